import { LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { RandomLoss } from './random-loss.js';
import {
  joined,
  lossOf,
  servedRate,
  steadyRate,
  surplus,
  withoutBursts,
  type Losses,
  type Reading,
} from './readings.js';

export type Verdict =
  /** The link was the limit. It `isEmpty` when the delay that is left is the path's own. */
  | { name: 'congested'; capacity: number; isEmpty: boolean; losses?: Losses }
  /** Less was sent, less arrived, and the loss or the delay stayed. */
  | { name: 'futile'; losses?: Losses; queueSeconds: number };

/** An experiment: send less than the link delivers, and see what that relieves. */
export class Trial {
  /** The bit/s that the link was last seen to serve, before any random loss is allowed for. */
  private served: number;
  private depth = TRIAL.depth;
  private before: Reading;
  private readings: Reading[] = [];
  private cuts = 0;
  private provenRate: number | undefined;

  constructor(
    congested: Reading[],
    private cutSeconds: number,
    private readonly randomLoss: RandomLoss,
  ) {
    this.served = steadyRate(congested, servedRate);
    this.before = withoutBursts(congested);
    this.deepen(joined(congested).queueSeconds / (1 + 2 * this.before.lagSeconds));
  }

  /** The bit/s to share out meanwhile. */
  get room(): number {
    return this.served * (1 - this.depth);
  }

  /** `isContested` while untagged flows take whatever room the cut makes. */
  onReading(reading: Reading, isContested: boolean, nowSeconds: number): Verdict | undefined {
    if (reading.sentSeconds < this.cutSeconds) return undefined;
    const { before, randomLoss, readings } = this;
    const isOverdue = reading.sentSeconds - this.cutSeconds > TRIAL.mostSeconds;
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
    if (isContested && (isBusy(served) || whole.standingSeconds > QUEUE.targetSeconds)) {
      const capacity = Math.max(served, this.served) / (1 - randomLoss.ratio);
      return { name: 'congested', capacity, isEmpty: false };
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
    else if ((lossMoved || isFilling) && ++this.cuts < TRIAL.mostCuts) {
      // Still too much was sent. Unless the first cut cured most of it, the link has slowed since.
      if (!lossFell) this.provenRate = undefined;
      [this.served, this.cutSeconds] = [served, nowSeconds];
    } else {
      return this.conclude(
        whole,
        isLossy ? joined(lossMoved ? [steady] : [before, steady]) : undefined,
      );
    }
    [this.before, this.readings] = [steady, []];
    return undefined;
  }

  private conclude(whole: Reading, losses: Losses | undefined): Verdict {
    if (this.provenRate === undefined) {
      return { name: 'futile', losses, queueSeconds: whole.standingSeconds };
    }
    const kept = 1 - (losses ? losses.lostPackets / losses.packets : this.randomLoss.ratio);
    return { name: 'congested', capacity: this.provenRate / kept, isEmpty: true, losses };
  }

  private deepen(depth: number): void {
    this.depth = Math.min(QUEUE.deepestCut, Math.max(this.depth, depth));
  }
}
