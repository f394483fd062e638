import { type Clock, Timer } from '../clock.js';
import type { DelayLine } from '../delay-line.js';
import type { Random } from '../../math/random.js';
import type { Qdisc } from './qdisc.js';
import type { Branch, Egress, Packet, Transit } from './packet.js';

/** What a kernel takes to forward a packet over a veth, so that no round trip is zero. */
const HOP_SECONDS = 10e-6;

/** Sees each packet before the queue, tagged or not, probes included. */
export interface PortFilter {
  readonly k: number;
  admit(packet: Packet, branch: Branch): boolean;
}

/** One direction of a link: filter, queue, random loss, delay. */
export class Port implements Egress {
  filter: PortFilter | undefined = undefined;
  /** Sees each packet that reaches the far end. */
  onArrival: ((packet: Packet, branch: Branch) => void) | undefined = undefined;
  /** Sees each packet that leaves the queue. */
  tap: ((packet: Packet) => void) | undefined = undefined;
  sentPackets = 0;
  sentBytes = 0;
  droppedPackets = 0;
  private readonly departure = new Timer(() => this.drain(true));

  /** Without a qdisc the link is not shaped. */
  constructor(
    private readonly clock: Clock,
    /** The node that it leaves. */
    readonly node: string,
    readonly qdisc: Qdisc | undefined,
    public delaySeconds: number,
    public lossRatio: number,
    private readonly delayLine: DelayLine<Transit>,
    private readonly random: Random,
  ) {}

  send(packet: Packet, branch: Branch): void {
    if (this.filter?.admit(packet, branch) === false) return;
    const transit = { packet, branch };
    if (!this.qdisc) return this.transmit(transit);
    if (!this.qdisc.enqueue(transit)) {
      this.droppedPackets++;
      return;
    }
    branch.queuedPackets++;
    this.drain(false);
  }

  arrive(packet: Packet, branch: Branch): void {
    this.onArrival?.(packet, branch);
  }

  /** Sends what the shaper allows. A sender is woken only by the timer, never inside its own call. */
  drain(wakesSenders: boolean): void {
    const { qdisc, clock } = this;
    if (!qdisc) return;
    for (let next = qdisc.dequeue(clock.now); next; next = qdisc.dequeue(clock.now)) {
      const { branch } = next;
      branch.queuedPackets--;
      this.transmit(next);
      if (wakesSenders) branch.onDeparture?.();
    }
    clock.set(this.departure, qdisc.readySeconds);
  }

  private transmit(transit: Transit): void {
    const { packet, branch } = transit;
    this.sentPackets++;
    this.sentBytes += packet.bytes;
    branch.sentBytes += packet.bytes;
    this.tap?.(packet);
    if (this.lossRatio > 0 && this.random() < this.lossRatio) return;
    this.delayLine.push(transit, this.delaySeconds + HOP_SECONDS);
  }
}
