import { type Clock, Timer } from '../clock.js';
import type { DelayLine } from '../delay-line.js';
import type { Random } from '../../math/random.js';
import type { Qdisc } from './qdisc.js';
import type { Branch, Packet, Transit } from './route.js';

/** What a kernel takes to forward a packet over a veth, so that no round trip is zero. */
const HOP_SECONDS = 10e-6;

/** Sees each tagged packet before the queue, and again at the far end. */
export interface Gate {
  readonly k: number;
  admit(packet: Packet, destination: number): boolean;
  arrived(packet: Packet, destination: number): void;
}

/** One direction of a link: filter, queue, random loss, delay. */
export class Port {
  gate: Gate | undefined = undefined;
  /** Sees each packet that leaves the queue. */
  tap: ((packet: Packet) => void) | undefined = undefined;
  sentPackets = 0;
  sentBytes = 0;
  droppedPackets = 0;
  private readonly departure = new Timer(() => this.drain(true));

  /** Without a qdisc the link is not shaped. */
  constructor(
    private readonly clock: Clock,
    readonly qdisc: Qdisc | undefined,
    public delaySeconds: number,
    public lossRatio: number,
    private readonly delayLine: DelayLine<Transit>,
    private readonly random: Random,
  ) {}

  send(packet: Packet, branch: Branch): void {
    if (packet.tag >= 0 && this.gate?.admit(packet, branch.destination) === false) return;
    const transit = { packet, branch };
    if (!this.qdisc) return this.transmit(transit);
    if (!this.qdisc.enqueue(transit)) {
      this.droppedPackets++;
      return;
    }
    branch.queuedPackets++;
    this.drain(false);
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
