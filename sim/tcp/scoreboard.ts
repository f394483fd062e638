import { Fifo } from '../fifo.js';
import type { Ack, TcpSegment } from './receiver.js';

/** A sender's record of which segments are in flight, which have arrived, and which are lost. */
export class Scoreboard {
  /** The first sequence number never sent, and the first not acknowledged. */
  next = 0;
  cumulative = 0;
  /** How many different segments have arrived. */
  delivered = 0;
  inFlight = 0;
  private deliveredAt = 0;
  private transmissions = 0;
  private readonly sent = new Fifo<TcpSegment>();
  private readonly lost = new Fifo<TcpSegment>();

  /** `newest` is the last transmission known to have arrived: at first, the handshake. */
  constructor(public newest: TcpSegment) {}

  /** Segments that have arrived beyond a gap. */
  get sacked(): number {
    return this.delivered - this.cumulative;
  }

  /** A repeat of a lost segment, or else a new one. */
  send(now: number): TcpSegment {
    let repeat = this.lost.shift();
    while (repeat && repeat.sequence < this.cumulative) repeat = this.lost.shift();
    const isIdle = this.next === this.cumulative;
    const segment: TcpSegment = {
      sequence: repeat?.sequence ?? this.next++,
      order: ++this.transmissions,
      sentAt: now,
      inFlight: true,
      nextArrival: undefined,
      priorDelivered: this.delivered,
      priorDeliveredAt: isIdle ? now : this.deliveredAt,
      priorSentAt: isIdle ? now : this.newest.sentAt,
    };
    this.sent.push(segment);
    this.inFlight++;
    return segment;
  }

  acknowledge(ack: Ack, now: number): void {
    while (this.newest !== ack.newest) {
      this.newest = this.newest.nextArrival as TcpSegment;
      this.land(this.newest);
    }
    this.delivered = ack.delivered;
    this.deliveredAt = now;
    this.cumulative = ack.cumulative;
  }

  /**
   * The segments delivered a second while the newest one was in flight. The longer of the time to
   * send them and the time to acknowledge them counts, so that a burst of ACKs cannot inflate it.
   */
  deliveryRate(minRttSeconds: number): number {
    const { priorDelivered, priorDeliveredAt, priorSentAt, sentAt } = this.newest;
    const seconds = Math.max(sentAt - priorSentAt, this.deliveredAt - priorDeliveredAt);
    return seconds < minRttSeconds ? 0 : (this.delivered - priorDelivered) / seconds;
  }

  /** The oldest segment in flight that a later one has overtaken. */
  overtaken(): TcpSegment | undefined {
    for (let s = this.sent.peek(); s && s.order <= this.newest.order; s = this.sent.peek()) {
      if (s.inFlight) return s;
      this.sent.shift();
    }
    return undefined;
  }

  giveUp(segment: TcpSegment): void {
    this.land(segment);
    this.lost.push(segment);
  }

  /** After a timeout: all that has not arrived is to be sent again, in order. */
  giveUpAll(): void {
    const missing: TcpSegment[] = [];
    for (let s = this.lost.shift(); s; s = this.lost.shift()) missing.push(s);
    for (let s = this.sent.shift(); s; s = this.sent.shift()) if (s.inFlight) missing.push(s);
    for (const segment of missing.sort((a, b) => a.sequence - b.sequence)) this.giveUp(segment);
  }

  private land(segment: TcpSegment): void {
    if (segment.inFlight) this.inFlight--;
    segment.inFlight = false;
  }
}
