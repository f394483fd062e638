import { DEFAULT_PACKET_BYTES, MAX_PACKET_INTERVAL_SECONDS } from '../constants.js';

/** After a brief dip, X may return quickly to its mean over about this long. */
const USUAL_SECONDS = 2;
/**
 * After slow start, X takes at least this long to double. On a slow LAN, the RFC's one more packet
 * per RTT would be far faster.
 */
const MIN_GROWTH_SECONDS = 0.2;

/** X, and how it moves towards what the CLR asks for (§3.3, §3.6). Rates are in bit/s. */
export class SendingRate {
  slowStart = true;
  /** s, the mean packet size. */
  packetBytes: number;
  private x = 0;
  private target = 0;
  /** Bit/s gained each second while below the target. */
  private slope = 0;
  /** X's recent mean under the present CLR, and how fast X may climb back to it. */
  private usual = 0;
  private returnSlope = 0;
  /** §3.6: X', the rate from before a pause. The slow start that follows the pause ends there. */
  private resumeRate = Infinity;

  constructor(
    private readonly initialRttSeconds: number,
    private readonly min = 0,
    private readonly max = Infinity,
    packetBytes = DEFAULT_PACKET_BYTES,
  ) {
    this.packetBytes = packetBytes;
    this.reset();
  }

  get value(): number {
    return this.x;
  }

  /**
   * Falls to `rate` at once, or rises to it by one packet per R_max every `rttSeconds`. A brief dip
   * is undone in one RTT: a host that stalls looks like a long RTT, and would cost seconds.
   */
  aim(rate: number, maxRttSeconds: number, rttSeconds: number): void {
    if (rate < this.x) this.jump(rate);
    this.target = rate;
    const step = (8 * this.packetBytes) / maxRttSeconds;
    this.slope = (this.slowStart ? Math.max(step, rate - this.x) : step) / rttSeconds;
    this.returnSlope = (this.usual - this.x) / rttSeconds;
  }

  rise(seconds: number): void {
    if (!this.slowStart)
      this.usual += ((this.x - this.usual) * seconds) / (seconds + USUAL_SECONDS);
    if (this.target <= this.x) return;
    const limit = this.slowStart ? Math.min(this.target, this.resumeRate) : this.target;
    const returned = Math.min(this.x + this.returnSlope * seconds, this.usual);
    const slope = Math.min(this.slope, this.slowStart ? Infinity : this.x / MIN_GROWTH_SECONDS);
    const risen = Math.max(this.x + slope * seconds, returned);
    this.x = Math.max(this.x, Math.min(risen, limit, this.max));
    if (this.slowStart && this.x >= this.resumeRate) this.endSlowStart();
  }

  /** Call when the CLR changes: the recent mean belongs to another receiver's path. */
  forgetUsual(): void {
    this.usual = this.returnSlope = 0;
  }

  /** Keeps the rate as it is until the next `aim`. */
  freeze(): void {
    this.target = this.x;
  }

  /** §3.1: one packet per R_max. */
  reset(): void {
    this.beginSlowStart();
    this.jump((8 * this.packetBytes) / this.initialRttSeconds);
  }

  beginSlowStart(): void {
    this.slowStart = true;
    this.resumeRate = Infinity;
  }

  halve(): void {
    this.jump(this.x / 2);
  }

  /** Call before the halvings of a pause, so that slow start can undo them. */
  pause(): void {
    if (!this.slowStart) this.resumeRate = this.x;
    this.slowStart = true;
    this.freeze();
  }

  endSlowStart(): void {
    this.slowStart = false;
    this.resumeRate = Infinity;
    this.freeze();
  }

  jump(rate: number): void {
    const lowest = Math.max(this.min, (8 * this.packetBytes) / MAX_PACKET_INTERVAL_SECONDS);
    this.x = this.target = Math.min(Math.max(rate, lowest), this.max);
  }
}
