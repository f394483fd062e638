import type { ThresholdSettings } from '../../config/threshold.js';
import type { LinkSample } from '../../probe/sample.js';
import { SILENCE_DEFAULTS } from '../strategy.js';

const HALVING_SECONDS = 0.5;
const HEAVY_LOSS_RATIO = 0.15;
/** A silence that begins this soon after the last one ended was brought back by our own rate. */
const RELAPSE_SECONDS = 2.5;
/** Replies that measure nothing must not hold the limit down. */
const MAX_TRIAL_SECONDS = 5;

/** What to do with a sample: pass it on, skip it, or go on from a flow rate between these two. */
export type HalvingAdvice = 'usual' | 'wait' | { carried: number; tooHigh: number };

/**
 * The limit on each flow during and after a spell without probe replies. It may be extreme
 * congestion, so the rate halves (RR-3728 §3.2), down to a floor. Silence that outlasts the floor
 * is not congestion but a dead daemon next door, and the limit is lifted.
 */
export class Halving {
  /** In bit/s. */
  limit = Infinity;
  private spell: { startedAt: number; startRate: number } | undefined;
  private lossySpellEndedAt = -Infinity;

  constructor(private readonly settings: ThresholdSettings) {}

  get atFloor(): boolean {
    return this.spell !== undefined && this.limit === this.floor;
  }

  get outlastedFloor(): boolean {
    return this.spell !== undefined && this.limit === Infinity;
  }

  private get floor(): number {
    return this.settings.floor ?? SILENCE_DEFAULTS.floor;
  }

  /** `fastestRate` is the bit/s of the fastest flow that passes; Infinity on an idle link. */
  tick(now: number, silent: boolean, fastestRate: number): void {
    if (!silent) {
      if (this.spell || now - this.lossySpellEndedAt > MAX_TRIAL_SECONDS) this.lift();
      return;
    }
    if (fastestRate < Infinity) this.spell ??= { startedAt: now, startRate: fastestRate };
    if (!this.spell) return;
    const { floor } = this;
    const { startedAt, startRate } = this.spell;
    const elapsed = now - startedAt;
    const halvingsToFloor = Math.max(1, Math.ceil(Math.log2(startRate / floor)));
    const secondsAtFloor = elapsed - (halvingsToFloor - 1) * HALVING_SECONDS;
    const halved = Math.max(floor, startRate / 2 ** (1 + Math.floor(elapsed / HALVING_SECONDS)));
    const hold = this.settings.floor_hold ?? SILENCE_DEFAULTS.holdSeconds;
    this.limit = secondsAtFloor >= hold ? Infinity : halved;
  }

  /**
   * An outage loses as many packets as congestion does, so after either the limit doubles for as
   * long as the link bears it. `wantedRate` is what the fastest flow would have without the limit.
   */
  onSample(sample: LinkSample, now: number, wantedRate: number): HalvingAdvice {
    const { limit, spell } = this;
    const heavyLoss = sample.lossRatio > HEAVY_LOSS_RATIO;
    this.lift();
    if (limit >= wantedRate || (spell && !heavyLoss)) return 'usual';
    if (spell) {
      const relapse = spell.startedAt - this.lossySpellEndedAt < RELAPSE_SECONDS;
      this.lossySpellEndedAt = now;
      if (relapse) return { carried: limit, tooHigh: 2 * limit };
      this.limit = limit;
    } else {
      if (heavyLoss) return { carried: limit / 2, tooHigh: limit };
      this.limit = limit * 2 ** Math.min(1, sample.spanSeconds / (sample.rttSeconds ?? 0) || 1);
    }
    return 'wait';
  }

  private lift(): void {
    this.spell = undefined;
    this.limit = Infinity;
  }
}
