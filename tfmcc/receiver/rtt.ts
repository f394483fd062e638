import type { Echo } from '../../wire/tfmcc/codec.js';
import { RTT_FLOAT, secondsBetween, timestampOf } from '../../wire/tfmcc/numbers.js';
import { MIN_RTT_SECONDS } from '../constants.js';

/** §4.3.2: q, the weight of the old estimate. */
const Q_CLR = 0.9;
const Q_OTHERS = 0.5;
/**
 * The long-term mean spans this many RTTs, about one cycle of TCP's window, and at least a second.
 */
const MEAN_RTTS = 50;
const MEAN_SECONDS = 1;
const RESOLUTION_SECONDS = 1e-6;

/** §4.3.2 and §4.3.3: a receiver's RTT, from echoes and from one-way delays between them. */
export class ReceiverRtt {
  /** R', smoothed over about half an RTT. Undefined until the first measurement. */
  seconds: number | undefined;
  meanSeconds = 0;
  /** The last measurement, unsmoothed. */
  sampleSeconds = Infinity;
  /** R at the last measurement. */
  private measured = 0;
  /** Arrival time less send time at the last measurement; it includes the clocks' offset. */
  private oneWay = 0;
  private firstAt = 0;
  private updatedAt = 0;

  /** False if the echo cannot be right. */
  onEcho(echo: Echo, sentTimestamp: number, now: number): boolean {
    const arrivalTimestamp = timestampOf(now);
    const raw = echo.isRtt ? echo.value / 1e6 : secondsBetween(echo.value, arrivalTimestamp);
    if (raw < -MIN_RTT_SECONDS || raw > RTT_FLOAT.max) return false;
    const sample = (this.sampleSeconds = Math.max(raw, RESOLUTION_SECONDS));
    if (this.seconds === undefined) {
      this.seconds = this.meanSeconds = this.measured = sample;
      this.firstAt = this.updatedAt = now;
    } else {
      const q = echo.isClr ? Q_CLR : Q_OTHERS;
      this.measured = q * this.adjusted(sentTimestamp, now) + (1 - q) * sample;
    }
    this.oneWay = (arrivalTimestamp - sentTimestamp) >>> 0;
    return true;
  }

  onPacket(sentTimestamp: number, now: number): void {
    if (this.seconds === undefined || now <= this.updatedAt) return;
    const adjusted = this.adjusted(sentTimestamp, now);
    const elapsed = now - this.updatedAt;
    const rtt = Math.max(this.seconds, MIN_RTT_SECONDS);
    const span = Math.min(Math.max(MEAN_RTTS * rtt, MEAN_SECONDS), now - this.firstAt);
    this.seconds += ((adjusted - this.seconds) * elapsed) / (elapsed + rtt / 2);
    this.meanSeconds += ((adjusted - this.meanSeconds) * elapsed) / (elapsed + span);
    this.updatedAt = now;
  }

  private adjusted(sentTimestamp: number, now: number): number {
    const change = secondsBetween(this.oneWay, timestampOf(now) - sentTimestamp);
    return Math.min(RTT_FLOAT.max, Math.max(this.measured + change, RESOLUTION_SECONDS));
  }
}
