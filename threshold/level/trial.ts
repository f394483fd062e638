import { LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { RandomLoss } from './random-loss.js';
import {
  joined,
  lossOf,
  saturatedRate,
  servedRate,
  steadyRate,
  surplus,
  withoutBursts,
  type Losses,
  type Reading,
} from './readings.js';

export type Verdict =
  /** The link was the limit. It `isEmpty` when the delay that is left is the path's own. */
  | { name: 'congested'; capacity: number; isEmpty: boolean; randomLosses?: Losses }
  /** Less was sent, less arrived, and the loss or the delay stayed. */
  | { name: 'futile'; isQueue: boolean; lossRatio: number; randomLosses?: Losses };

/** An experiment: send less than the link delivers, and see what that relieves. */
export class Trial {
  /** The bit/s that the link was last seen to serve, before any random loss is allowed for. */
  private served: number;
  private depth = TRIAL.depth;
  private before: Reading;
  private readings: Reading[] = [];
  private cuts = 0;
  private cutSeconds: number;
  private provenRate: number | undefined;

  constructor(
    congested: Reading[],
    private readonly startSeconds: number,
    private readonly randomLoss: RandomLoss,
  ) {
    this.cutSeconds = startSeconds;
    this.served = saturatedRate(congested, servedRate);
    this.before = withoutBursts(congested);
    this.deepen(joined(congested).queueSeconds / (1 + 2 * this.before.lagSeconds));
  }

  /** The bit/s to share out meanwhile. */
  get room(): number {
    return this.served * (1 - this.depth);
  }

  /** The tagged bit/s below which no trial cuts, whatever untagged flows claim. */
  get leastTagged(): number {
    const { taggedBits, seconds } = this.before;
    return (taggedBits / seconds) * (1 - QUEUE.deepestCut);
  }

  /** `isContested` while untagged flows take whatever room the cut makes. */
  onReading(reading: Reading, isContested: boolean, nowSeconds: number): Verdict | undefined {
    if (reading.sentSeconds < this.cutSeconds) return undefined;
    const { before, randomLoss, readings } = this;
    const isOverdue = reading.sentSeconds - this.startSeconds > TRIAL.mostSeconds;
    // The histogram lags a load that is still growing, and then the cut has not happened yet.
    const sentRate = (reading.sentBits + reading.untaggedBits) / reading.seconds;
    if (sentRate > 1.5 * this.served && readings.length === 0 && !isOverdue) return undefined;
    readings.push(reading);
    const whole = joined(readings);
    const isTelling = lossOf(before) * whole.packets >= TRIAL.expectedLosses;
    const waitsForLoss = randomLoss.isExceededBy(before) && !isTelling && !isOverdue;
    if (readings.length < READING.lasting || waitsForLoss) return undefined;

    const served = steadyRate(readings, servedRate);
    const steady = withoutBursts(readings);
    const isBusy = (rate: number): boolean => rate > this.served * (1 - TRIAL.depth / 2);
    if (isContested && isBusy(served)) {
      const capacity = Math.max(served, this.served) / (1 - randomLoss.ratio);
      return { name: 'congested', capacity, isEmpty: false };
    }

    const sent = (whole.sentBits + whole.untaggedBits) / whole.seconds;
    if (isBusy(served) && isBusy(sent) && !isOverdue) {
      // The histogram is off, so less was cut than was meant.
      this.deepen(this.depth + 1 - this.room / sent);
      [this.readings, this.cutSeconds] = [[], nowSeconds];
      return undefined;
    }
    const wasLossy = randomLoss.isExceededBy(before);
    const lossFell = wasLossy && lossOf(steady) < (2 * randomLoss.ratio + lossOf(before)) / 3;
    const isLossy = randomLoss.isExceededBy(steady) || (wasLossy && !lossFell);
    const lossMoved = isLossy && Math.abs(surplus(steady, lossOf(before))) > LOSS.deviations;
    const drained = (this.depth / 3) * (whole.seconds - readings[0].seconds);
    const fall = readings[0].queueSeconds - whole.queueSeconds;
    const isDraining = fall > drained && isBusy(servedRate(reading)) && !isLossy;
    const emptied = !isLossy && whole.queueSeconds < before.standingSeconds / 4;
    const isFilling = reading.standingSeconds - readings[0].queueSeconds > drained;
    if (isDraining || emptied || lossFell) this.provenRate ??= this.served;
    if (isDraining) this.deepen(2 * this.depth);
    else if (
      (lossMoved || isFilling) &&
      !(isOverdue && this.cuts > 0) &&
      ++this.cuts < TRIAL.mostCuts
    ) {
      // Still too much was sent. Unless the first cut cured most of it, the link has slowed since.
      if (!lossFell) this.provenRate = undefined;
      [this.served, this.cutSeconds] = [served, nowSeconds];
    } else {
      return this.conclude(isLossy ? joined(lossMoved ? [steady] : [before, steady]) : undefined);
    }
    [this.before, this.readings] = [steady, []];
    return undefined;
  }

  private conclude(losses: Losses | undefined): Verdict {
    const isQueue =
      this.readings.filter(({ queueSeconds }) => queueSeconds > QUEUE.targetSeconds / 2).length >
      this.readings.length / 2;
    const lossRatio = losses ? lossOf(losses) : 0;
    // Loss beside a queue is overflow, whoever causes it.
    const randomLosses = isQueue ? undefined : losses;
    if (this.provenRate === undefined) return { name: 'futile', isQueue, lossRatio, randomLosses };
    const capacity = this.provenRate / (1 - (randomLosses ? lossRatio : this.randomLoss.ratio));
    return { name: 'congested', capacity, isEmpty: !losses || !isQueue, randomLosses };
  }

  private deepen(depth: number): void {
    this.depth = Math.min(QUEUE.deepestCut, Math.max(this.depth, depth));
  }
}
