import {
  type AckEvent,
  type CongestionControl,
  type CongestionState,
  MAX_WINDOW_SEGMENTS,
  TCP_INIT_CWND,
} from './congestion-control.js';

/** Slow start, growth by a law of the subclass, and proportional rate reduction (RFC 6937). */
export abstract class LossBased implements CongestionControl {
  readonly pacingRate = Infinity;
  cwnd = TCP_INIT_CWND;
  protected ssthresh = Infinity;
  private credit = 0;
  private priorCwnd = 0;
  private prrDelivered = 0;
  private prrOut = 0;

  /** In congestion avoidance: how many segments must be acknowledged for the window to gain one. */
  protected abstract acksPerIncrease(event: AckEvent): number;

  /** The window that a loss leaves. */
  protected abstract backOff(): number;

  onSend(): void {
    this.prrOut++;
  }

  onAck(event: AckEvent): void {
    if (event.state === 'recovery') this.reduce(event);
    else if (event.advanced && event.windowLimited) this.grow(event);
  }

  onTransition(from: CongestionState, to: CongestionState): void {
    if (from === 'open') {
      this.priorCwnd = this.cwnd;
      this.ssthresh = Math.max(Math.floor(this.backOff()), 2);
      this.credit = this.prrDelivered = this.prrOut = 0;
    }
    if (to === 'loss') this.cwnd = 1;
    else if (from === 'recovery') this.cwnd = this.ssthresh;
  }

  /** Linux counts segments acknowledged, not ACKs, so delayed ACKs do not slow the growth. */
  private grow(event: AckEvent): void {
    const slowStart = Math.max(0, Math.min(event.delivered, this.ssthresh - this.cwnd));
    this.cwnd += slowStart;
    if (event.delivered > slowStart) {
      const price = this.acksPerIncrease(event);
      // ACKs counted while growth was slower add one segment now, and not a burst of them.
      this.credit = Math.min(this.credit, price) + event.delivered - slowStart;
      const steps = Math.floor(this.credit / price);
      this.credit -= steps * price;
      this.cwnd += steps;
    }
    this.cwnd = Math.min(this.cwnd, MAX_WINDOW_SEGMENTS);
  }

  private reduce({ delivered, inFlight, advanced, lost }: AckEvent): void {
    if (delivered === 0) return;
    this.prrDelivered += delivered;
    const room = this.ssthresh - inFlight;
    const progress = advanced && lost === 0 ? 1 : 0;
    const allowed =
      room < 0
        ? Math.ceil((this.ssthresh * this.prrDelivered) / this.priorCwnd) - this.prrOut
        : Math.min(room, Math.max(this.prrDelivered - this.prrOut, delivered) + progress);
    this.cwnd = inFlight + Math.max(allowed, this.prrOut === 0 ? 1 : 0);
  }
}

/** RFC 5681: one segment more each round trip, and half after a loss. */
export class Reno extends LossBased {
  protected acksPerIncrease(): number {
    return this.cwnd;
  }

  protected backOff(): number {
    return this.cwnd / 2;
  }
}
