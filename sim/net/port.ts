import { type Clock, Timer } from '../clock.js';
import type { DelayLine } from '../delay-line.js';
import type { Random } from '../../math/random.js';
import type { LinkChange, Shape } from '../../scenario/model.js';
import { createQdiscs, type PortQdiscs } from '../qdisc/create.js';
import type { Qdisc } from '../qdisc/qdisc.js';
import type { TreeBranch, Egress, SimPacket, PacketCopy } from './packet.js';

/** What a kernel takes to forward a packet over a veth, so that no round trip is zero. */
const HOP_SECONDS = 10e-6;

/** Sees each packet before the queue, tagged or not, probes included. */
export interface PortFilter {
  readonly k: number;
  admit(packet: SimPacket, branch: TreeBranch): boolean;
}

/** One direction of a link: filter, queue, random loss, delay. */
export class SimPort implements Egress {
  filter: PortFilter | undefined = undefined;
  /** Sees each packet that reaches the far end. */
  onArrival: ((packet: SimPacket, branch: TreeBranch) => void) | undefined = undefined;
  /** Sees each packet that leaves the queue. */
  tap: ((packet: SimPacket) => void) | undefined = undefined;
  sentPackets = 0;
  sentBytes = 0;
  droppedPackets = 0;
  /** The root qdisc. Without one, packets go straight to the wire. */
  readonly qdisc: Qdisc | undefined;
  lossRatio: number;
  private readonly qdiscs: PortQdiscs;
  private readonly departure = new Timer(() => this.drain(true));

  constructor(
    private readonly clock: Clock,
    /** The node that it leaves. */
    readonly node: string,
    /** As it was at the start of the run. */
    readonly shape: Shape,
    public delaySeconds: number,
    private readonly delayLine: DelayLine<PacketCopy>,
    private readonly random: Random,
  ) {
    this.lossRatio = shape.lossRatio;
    this.qdiscs = createQdiscs(shape, delaySeconds, random, ({ branch }) => {
      branch.queuedPackets--;
      this.droppedPackets++;
    });
    this.qdisc = this.qdiscs.root;
  }

  change(
    { bitsPerSecond, delaySeconds, lossRatio }: Omit<LinkChange, 'atSeconds'>,
    isRecorded = false,
  ): void {
    const { tbf, netem } = this.qdiscs;
    this.lossRatio = lossRatio ?? this.lossRatio;
    this.delaySeconds = delaySeconds ?? this.delaySeconds;
    if (netem) netem.delaySeconds = this.delaySeconds;
    if (bitsPerSecond === undefined) return;
    if (isRecorded) tbf?.follow(bitsPerSecond, this.clock.now);
    else tbf?.setRate(bitsPerSecond);
    this.drain(true);
  }

  send(packet: SimPacket, branch: TreeBranch): void {
    if (this.filter?.admit(packet, branch) === false) return;
    const transit = { packet, branch };
    if (!this.qdisc) return this.transmit(transit);
    branch.queuedPackets++;
    this.qdisc.enqueue(transit, this.clock.now);
    this.drain(false);
  }

  arrive(packet: SimPacket, branch: TreeBranch): void {
    this.onArrival?.(packet, branch);
  }

  /**
   * Sends what the shaper allows. A TCP sender that waits for room is woken only when the timer
   * calls this, because it must not be called back from inside its own `send`.
   */
  private drain(wakesSenders: boolean): void {
    const { qdisc, clock } = this;
    if (!qdisc) return;
    while (qdisc.peek(clock.now)) {
      const next = qdisc.dequeue(clock.now);
      const { branch } = next;
      branch.queuedPackets--;
      this.transmit(next);
      if (wakesSenders) branch.onDeparture?.();
    }
    clock.set(this.departure, qdisc.readyAt);
  }

  private transmit(transit: PacketCopy): void {
    const { packet, branch } = transit;
    this.sentPackets++;
    this.sentBytes += packet.bytes;
    branch.sentBytes += packet.bytes;
    this.tap?.(packet);
    if (this.lossRatio > 0 && this.random() < this.lossRatio) return;
    this.delayLine.push(transit, (this.qdiscs.netem ? 0 : this.delaySeconds) + HOP_SECONDS);
  }
}
