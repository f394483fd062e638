import { type Clock, Timer } from '../clock.js';

/** One transmission of one full-sized segment. Sequence numbers count segments. */
export interface TcpSegment {
  sequence: number;
  /** Counts transmissions, repeats included. */
  order: number;
  sentAt: number;
  /** Set by the sender while this is neither acknowledged nor declared lost. */
  inFlight: boolean;
  /** Set by the receiver to the transmission that arrived next. It stands in for SACK blocks. */
  nextArrival?: TcpSegment;
  /**
   * What the sender knew when this left, for measuring the delivery rate: how many segments had
   * arrived, when it learnt that, and when the last of them had been sent.
   */
  priorDelivered: number;
  priorDeliveredAt: number;
  priorSentAt: number;
}

/** The transmission before the first, which both ends know. */
export function handshakeAt(sentAt: number): TcpSegment {
  return {
    sequence: -1,
    order: 0,
    sentAt,
    inFlight: false,
    nextArrival: undefined,
    priorDelivered: 0,
    priorDeliveredAt: sentAt,
    priorSentAt: sentAt,
  };
}

export interface Ack {
  /** The first segment still missing. */
  cumulative: number;
  /** How many different segments have arrived. */
  delivered: number;
  /** The last transmission to arrive; `nextArrival` leads here from any earlier one. */
  newest: TcpSegment;
  /** The timestamp echo: when the oldest segment that this ACK answers was sent. */
  echoedAt: number;
}

const TCP_MAX_QUICKACKS = 16;
const TCP_DELACK_MIN_SECONDS = 0.04;

/** Linux's receiver: acknowledges every second segment, and at once around a gap or at the start. */
export class TcpReceiver {
  private cumulative = 0;
  private readonly beyondGap = new Set<number>();
  private unanswered = 0;
  private quickAcks = TCP_MAX_QUICKACKS;
  private echoedAt = 0;
  private readonly delayedAck = new Timer(() => this.acknowledge());

  /** `newest` is at first the handshake. */
  constructor(
    private readonly clock: Clock,
    private newest: TcpSegment,
    private readonly send: (ack: Ack) => void,
  ) {}

  /** Whether the segment was new. */
  onSegment(segment: TcpSegment): boolean {
    this.newest = this.newest.nextArrival = segment;
    const { sequence } = segment;
    const isNew = sequence >= this.cumulative && !this.beyondGap.has(sequence);
    const isPlain = sequence === this.cumulative && this.beyondGap.size === 0;
    if (sequence === this.cumulative) {
      do this.cumulative++;
      while (this.beyondGap.delete(this.cumulative));
    } else if (isNew) this.beyondGap.add(sequence);

    if (this.unanswered++ === 0) this.echoedAt = segment.sentAt;
    if (this.quickAcks-- > 0 || !isPlain || this.unanswered >= 2) this.acknowledge();
    else this.clock.set(this.delayedAck, this.clock.now + TCP_DELACK_MIN_SECONDS);
    return isNew;
  }

  private acknowledge(): void {
    this.clock.cancel(this.delayedAck);
    this.unanswered = 0;
    const { cumulative, newest, echoedAt } = this;
    this.send({ cumulative, delivered: cumulative + this.beyondGap.size, newest, echoedAt });
  }
}
