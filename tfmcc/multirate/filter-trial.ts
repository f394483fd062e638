import type { PathEstimator } from '../receiver/path-estimator.js';
import { trialRestSeconds } from './constants.js';

/** How long a path may be overloaded, for a filter on it to notice and set a threshold. */
const TRIAL_SECONDS = 2;
/** In a trial, the sender may send this multiple of what arrives. */
const TRIAL_FACTOR = 8;
/** If the sender exceeds this multiple of the path's fair rate, it does so for a faster receiver. */
const OVERLOAD_FACTOR = 1.5;
/** With no loss for this long, the path carries what it is sent. */
const LOSSLESS_SECONDS = 0.5;

/**
 * A filter shows itself only when it is offered more than its link carries. So a receiver that has
 * seen a queue's loss still lets the sender exceed its fair rate, until that has happened for two
 * seconds in all. It happens only if another receiver can use more.
 */
export class FilterTrial {
  /** False after a filter was seen not to protect the whole path, until the next trial. */
  trustsFilter = true;
  private leftSeconds = TRIAL_SECONDS;
  private failures = 0;
  private nextTrialAt = Infinity;
  /** The fair rate from before an overload began. Losses in an overload say nothing about it. */
  private heldRate: number | undefined;
  private lastLossAt = -Infinity;

  constructor(private readonly path: PathEstimator) {}

  get fairRate(): number {
    return this.heldRate ?? this.path.calculatedRate;
  }

  /** How much the sender may send during a trial. Zero while no trial is allowed. */
  get limit(): number {
    const { haveLoss, receiveRate } = this.path;
    return haveLoss && this.leftSeconds > 0 ? TRIAL_FACTOR * (receiveRate.bitsPerSecond() ?? 0) : 0;
  }

  /** Call at each loss. True if the overload accounts for it. */
  claimsLoss(now: number): boolean {
    this.lastLossAt = now;
    return this.heldRate !== undefined;
  }

  step(sendingRate: number, usableRate: number, elapsedSeconds: number, now: number): void {
    const { path, heldRate } = this;
    if (now >= this.nextTrialAt) this.renew();
    const isLosing = now - this.lastLossAt < LOSSLESS_SECONDS;
    if (path.haveLoss && this.leftSeconds > 0 && sendingRate > OVERLOAD_FACTOR * usableRate) {
      this.use(elapsedSeconds, now);
      if (isLosing) this.heldRate ??= path.calculatedRate;
    }
    if (heldRate === undefined || (isLosing && sendingRate >= OVERLOAD_FACTOR * heldRate)) return;
    // If the overload found no filter, it has slowed TCP flows badly. Half the rate lets them recover.
    const resumed = this.leftSeconds > 0 ? heldRate : heldRate / 2;
    path.assumeRate(isLosing ? resumed : Math.max(heldRate, sendingRate), now);
    this.heldRate = undefined;
  }

  /** A filter has shown its threshold. The losses so far came from the trial, and are forgotten. */
  succeed(): void {
    this.renew();
    this.heldRate = undefined;
    this.path.forgetLosses();
  }

  distrustFilter(now: number): void {
    this.use(TRIAL_SECONDS, now);
    this.trustsFilter = false;
  }

  private use(seconds: number, now: number): void {
    this.leftSeconds -= seconds;
    if (this.leftSeconds > 0) return;
    this.nextTrialAt = now + trialRestSeconds(this.failures++);
  }

  private renew(): void {
    this.leftSeconds = TRIAL_SECONDS;
    this.nextTrialAt = Infinity;
    this.trustsFilter = true;
  }
}
