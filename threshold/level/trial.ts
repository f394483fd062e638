import { median } from '../../math/statistics.js';
import { LOSS, QUEUE, READING, TRIAL } from './constants.js';
import type { RandomLoss } from './random-loss.js';
import {
  drainedSeconds,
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

export interface Verdict {
  /** In bit/s. Absent when the cut was futile: less arrived, and the loss or the delay stayed. */
  capacity?: number;
  /** Untagged flows took the room, so the link was never seen empty. */
  isTaken?: boolean;
  /** What the cut left. */
  isQueue: boolean;
  /** Too long a queue to be the path's own delay, or for the link to have been relieved. */
  isBloated?: boolean;
  lossRatio: number;
  randomLosses?: Losses;
}

/** An experiment: send less than the link delivers, and see what that relieves. */
export class Trial {
  /** The bit/s that the link was last seen to serve, before any random loss is allowed for. */
  private served: number;
  private provenRate: number | undefined;
  private depth = TRIAL.depth;
  private cuts = 1;
  private wasDraining = false;
  private cutSeconds: number;
  private before: Reading;
  private round: Reading[] = [];

  constructor(
    full: Reading[],
    private readonly startSeconds: number,
    private readonly randomLoss: RandomLoss,
  ) {
    this.cutSeconds = startSeconds;
    this.served = saturatedRate(full, servedRate);
    this.before = withoutBursts(full);
  }

  /** The bit/s to share out meanwhile. */
  get room(): number {
    return this.served * (1 - Math.min(QUEUE.deepestCut, this.depth));
  }

  /** The tagged bit/s below which no trial cuts, whatever untagged flows claim. */
  get leastTagged(): number {
    const tagged = this.before.taggedBits / this.before.seconds;
    return Math.max(tagged - (this.served - this.room), tagged * (1 - QUEUE.deepestCut));
  }

  /** `isContested` while untagged flows would take whatever room the cut makes. */
  onReading(reading: Reading, isContested: boolean, nowSeconds: number): Verdict | undefined {
    const { before, round, randomLoss } = this;
    if (reading.sentSeconds < this.cutSeconds) return undefined;
    const isOverdue = reading.sentSeconds - this.startSeconds > TRIAL.mostSeconds;
    // The histogram lags a load that is still growing, and then the cut has not happened yet.
    const sentRate =
      reading.sentBits / reading.spanSeconds + reading.untaggedBits / reading.seconds;
    if (round.length === 0 && this.isBusy(sentRate) && !isContested && !isOverdue) {
      this.depth += TRIAL.depth / 4;
      return undefined;
    }
    round.push(reading);
    const { packets, lostPackets } = joined(round);
    const isTelling = Math.max(lossOf(before) * packets, 3 * lostPackets) >= TRIAL.expectedLosses;
    const waitsForLoss = randomLoss.isExceededBy(before) && !isTelling && !isOverdue;
    if (round.length < READING.lasting || waitsForLoss) return undefined;

    const served = steadyRate(round, servedRate);
    if (isContested && this.isBusy(served)) {
      return {
        capacity: this.served / (1 - randomLoss.ratio),
        isTaken: true,
        isQueue: true,
        lossRatio: 0,
      };
    }
    return this.judge(served, isOverdue, nowSeconds);
  }

  private isBusy(rate: number): boolean {
    return rate > this.served * (1 - TRIAL.depth / 2);
  }

  private judge(served: number, isOverdue: boolean, nowSeconds: number): Verdict | undefined {
    const { before, round, randomLoss } = this;
    const [first, last, steady] = [round[0], round[round.length - 1], withoutBursts(round)];
    const wasLossy = randomLoss.isExceededBy(before);
    const lossFell = wasLossy && lossOf(steady) < (2 * randomLoss.ratio + lossOf(before)) / 3;
    const isLossy = randomLoss.isExceededBy(steady) || (wasLossy && !lossFell);
    const lossMoved = isLossy && Math.abs(surplus(steady, lossOf(before))) > LOSS.deviations;
    const notable = (TRIAL.depth / 3) * (joined(round).seconds - first.seconds);
    const isLong = last.standingSeconds > QUEUE.bloatSeconds;
    // The wait in a long queue is known less exactly than what went in and what came out.
    const drained = Math.max(
      first.queueSeconds - last.queueSeconds,
      isLong ? drainedSeconds(joined(round.slice(1))) : 0,
    );
    const slack = isLong ? last.packetBits / last.seconds : 0;
    const isDraining = drained > notable && this.isBusy(servedRate(last) + slack);
    const isFilling = last.standingSeconds - first.queueSeconds > notable;
    const emptied = last.queueSeconds < before.standingSeconds / 4;
    // A trial starts when loss peaks, so a small fall in loss that goes on proves nothing.
    const lossLeapt = lossMoved && Math.abs(lossOf(steady) - lossOf(before)) > LOSS.heavy;
    if (isLossy ? lossFell && lossLeapt : lossFell || isDraining || emptied)
      this.provenRate ??= this.served;

    const mayCutAgain = this.cuts < (isOverdue ? 2 : TRIAL.mostCuts);
    // A long queue takes many rounds to drain, and a stall may spoil any one of them.
    const mayStillDrain = this.wasDraining && isLong;
    this.wasDraining = isDraining;
    if ((isDraining || mayStillDrain) && !isLossy) this.depth *= 2;
    else if ((lossLeapt || isFilling) && mayCutAgain) {
      // Still too much was sent. Unless the first cut cured most of it, the link has slowed since.
      if (!lossFell) this.provenRate = undefined;
      [this.served, this.cutSeconds, this.cuts] = [served, nowSeconds, this.cuts + 1];
    } else
      return this.conclude(isLossy ? joined(lossMoved ? [steady] : [before, steady]) : undefined);
    [this.before, this.round] = [steady, []];
    return undefined;
  }

  private conclude(losses: Losses | undefined): Verdict {
    const leftSeconds = median(this.round.map(({ queueSeconds }) => queueSeconds));
    const isQueue = leftSeconds > QUEUE.targetSeconds / 2;
    const isBloated = leftSeconds > QUEUE.bloatSeconds;
    const lossRatio = losses ? lossOf(losses) : 0;
    // Loss beside a queue is overflow, whoever causes it.
    const whole = joined(this.round);
    const hasEased = surplus(whole, this.randomLoss.ratio) < -LOSS.deviations;
    const randomLosses = isQueue ? undefined : (losses ?? (hasEased ? whole : undefined));
    const kept =
      1 - Math.min(LOSS.mostRandom, randomLosses ? lossOf(randomLosses) : this.randomLoss.ratio);
    return {
      capacity: isBloated ? undefined : this.provenRate && this.provenRate / kept,
      isQueue,
      isBloated,
      lossRatio,
      randomLosses,
    };
  }
}
