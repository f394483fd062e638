import { least, median } from '../../math/statistics.js';
import { LOSS, PROBE, QUEUE, READING } from './constants.js';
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

export type ProbeResult =
  /** The loss stopped or the queue drained, so the link was full of our own traffic. */
  | 'relieved'
  /** Untagged flows took the room at once, so the link is full and they want more of it. */
  | 'room-taken'
  /** There is no queue, and the loss stayed as it was. */
  | 'random-loss'
  /** There is no loss, and the delay stayed as it was. */
  | 'path-delay'
  /** Less arrived and the congestion stayed, so its cause is traffic that we do not control. */
  | 'not-relieved'
  /** The daemon stalled during the probe, which therefore shows nothing. */
  | 'interrupted';

/**
 * At the `onset` the probe gives up early. A `recheck` cuts again if the link has slowed meanwhile.
 * One for `random-loss` lasts long enough to measure a loss that a few readings would not show.
 */
export type ProbePurpose = 'onset' | 'recheck' | 'random-loss';

/** What the latest round of readings shows, compared with the round before it. */
interface RoundComparison {
  isLossy: boolean;
  lossFell: boolean;
  /** The loss changed by more than chance explains, and by a large step. */
  lossLeapt: boolean;
  isDraining: boolean;
  isFilling: boolean;
  hasEmptied: boolean;
}

/**
 * An experiment: send a little less than the link delivers, and see what that relieves. It runs in
 * rounds of three readings or more, and goes on for as long as a queue keeps draining.
 */
export class DrainProbe {
  /** When it has ended: the bit/s that the full link served, before any random loss. */
  provenRate: number | undefined;
  /** When it has ended: the losses with no queue, if it got to see any such time. */
  randomLosses: Losses | undefined;
  /** When it has ended: whether the delay that is left is that of the empty path. */
  hasFoundBaseDelay = false;

  private readonly firstLoss: number;
  private served: number;
  /** The same, before any rise. A shaper that makes up for a stall looks like a faster link. */
  private leastServed: number;
  private depth = PROBE.depth;
  private cutsLeft: number;
  private roundsSinceDraining = Infinity;
  private cutAt: number;
  private before: Reading;
  private round: Reading[] = [];

  constructor(
    full: Reading[],
    private readonly startedAt: number,
    private readonly randomLoss: RandomLoss,
    private readonly purpose: ProbePurpose,
  ) {
    this.cutAt = startedAt;
    this.cutsLeft = PROBE.mostCuts - 1;
    this.served = this.leastServed = saturatedRate(full, servedRate);
    this.before = withoutBursts(full);
    this.firstLoss = lossOf(this.before);
  }

  /** The bit/s that the link served before the cut. */
  get servedRate(): number {
    return this.served;
  }

  /** The bit/s to share out while it runs. */
  get room(): number {
    return this.served * (1 - Math.min(QUEUE.deepestCut, this.depth));
  }

  /** The tagged bit/s below which it does not cut, whatever untagged flows claim. */
  get leastTaggedRate(): number {
    // An idle shaper lets a saved burst through, so the first reading may be above the link's rate.
    const tagged = Math.min(this.served, this.before.taggedBits / this.before.seconds);
    return Math.max(tagged - (this.served - this.room), tagged * (1 - QUEUE.deepestCut));
  }

  /** `isContested` is true while untagged flows would take whatever room the cut makes. */
  onReading(reading: Reading, isContested: boolean, now: number): ProbeResult | undefined {
    const { before, round, randomLoss } = this;
    if (reading.sentAt < this.cutAt) return undefined;
    const isOverdue = reading.sentAt - this.startedAt > PROBE.mostSeconds;
    // The histogram lags behind a load that is still growing, and then the cut is too shallow.
    const sentRate =
      reading.sentBits / reading.spanSeconds + reading.untaggedBits / reading.seconds;
    if (round.length === 0 && this.isBusy(sentRate, this.served) && !isContested && !isOverdue) {
      this.depth += PROBE.depth / 4;
      return undefined;
    }
    round.push(reading);
    const { packets, lostPackets } = joined(round);
    const isTelling = Math.max(lossOf(before) * packets, 3 * lostPackets) >= PROBE.expectedLosses;
    const mayBeLossy = randomLoss.isExceededBy(before) || this.purpose === 'random-loss';
    const waitsForLoss = mayBeLossy && !isTelling && !isOverdue && !this.isQueueUnmoved;
    if (round.length < READING.lasting || waitsForLoss) return undefined;

    // With no queue in sight, a busy link may be one that loses at random and has room to spare.
    if (isContested && this.wasQueued && this.isBusy(steadyRate(round, servedRate))) {
      this.provenRate = this.served;
      return 'room-taken';
    }
    const isFirstRound = this.roundsSinceDraining > 0 && this.provenRate === undefined;
    if (this.purpose === 'onset' && isFirstRound && this.isQueueUnmoved && !this.hasEndedOverload)
      return before.lostPackets > 0 ? 'not-relieved' : this.conclude(false);
    if (isOverdue) this.cutsLeft = Math.min(this.cutsLeft, 1);
    return this.endRound(isOverdue, now);
  }

  /** We send less and less of ours arrives, and yet the queue is as long: it is someone else's. */
  private get isQueueUnmoved(): boolean {
    const { before, round } = this;
    const leftSeconds = least(round.slice(-READING.lasting).map((one) => one.queueSeconds));
    const isAsLong =
      leftSeconds > Math.max(QUEUE.targetSeconds, PROBE.unmovedPart * before.standingSeconds);
    // The router's own qdisc counts all that it serves, so nobody can hide in it.
    const mayHide = before.lagSeconds > 0 && before.standingSeconds > QUEUE.targetSeconds;
    const { packetBits, seconds } = joined(round);
    return (
      isAsLong && mayHide && !this.isBusy(steadyRate(round, servedRate) + packetBits / seconds)
    );
  }

  /** A large part of our own packets was being lost, and the cut has stopped most of that. */
  private get hasEndedOverload(): boolean {
    const wasOverloaded = this.purpose === 'onset' && this.firstLoss > PROBE.overloadLoss;
    return wasOverloaded && lossOf(withoutBursts(this.round)) < this.firstLoss / 3;
  }

  private isBusy(rate: number, linkRate = this.leastServed): boolean {
    return rate > linkRate * (1 - PROBE.depth / 2);
  }

  private endRound(isOverdue: boolean, now: number): ProbeResult | undefined {
    const { round } = this;
    const { isLossy, lossFell, lossLeapt, isDraining, isFilling, hasEmptied } = this.compare();
    // A probe starts when the loss peaks, so a small fall in loss that goes on proves nothing.
    if (isLossy ? lossFell && lossLeapt : lossFell || isDraining || hasEmptied)
      this.provenRate ??= this.served;

    // A queue that drains shows the link's rate, which may have risen since the probe began.
    const drainRate = Math.max(this.leastServed, steadyRate(round, servedRate));
    if (isDraining && Math.abs(drainRate / this.served - 1) > READING.plainly)
      this.provenRate = this.served = drainRate;

    // A long queue takes many rounds to drain, and a stall may spoil two of them in a row.
    const last = round[round.length - 1];
    const patience = isLong(last) ? 2 : Number(last.bypassesProbe);
    const mayStillDrain = this.roundsSinceDraining < patience;
    this.roundsSinceDraining = isDraining ? 0 : this.roundsSinceDraining + 1;
    // A link that still serves as much has no hidden traffic on it, even if a newcomer overflows it.
    const isAccountedFor = isLong(last) && this.isBusy(steadyRate(round, servedRate)) && !isOverdue;
    if (((isDraining || mayStillDrain) && !isLossy) || isAccountedFor) this.depth *= 2;
    else if ((lossLeapt || isFilling) && this.cutsLeft-- > 0) {
      // Still too much was sent. Unless the first cut cured most of it, the link has slowed since.
      if (!lossFell) this.provenRate = undefined;
      this.served = this.leastServed = steadyRate(round, servedRate);
      this.cutAt = now;
    } else return this.conclude(isLossy, hasEmptied);
    this.before = withoutBursts(round);
    this.round = [];
    return undefined;
  }

  private compare(): RoundComparison {
    const { before, round, randomLoss } = this;
    const [first, last, steady] = [round[0], round[round.length - 1], withoutBursts(round)];
    const wasLossy = randomLoss.isExceededBy(before);
    const isLower = lossOf(steady) < (2 * randomLoss.ratio + lossOf(before)) / 3;
    const lossFell = wasLossy && isLower && !this.mayBeRandomPeak;
    const isLossy = randomLoss.isExceededBy(steady) || (wasLossy && !lossFell);
    const lossStep = Math.abs(lossOf(steady) - lossOf(before));

    const notableSeconds = (PROBE.depth / 3) * (joined(round).seconds - first.seconds);
    // In a long queue, or one that probes bypass, the counts say more than the probes' waits.
    const isCounted = isLong(last) || last.bypassesProbe;
    const drained = Math.max(
      first.queueSeconds - last.queueSeconds,
      isCounted ? drainedSeconds(joined(round.slice(1))) : 0,
    );
    const slack = isCounted ? last.packetBits / last.seconds : 0;
    return {
      isLossy,
      lossFell,
      lossLeapt: isLossy && this.hasLossMoved && lossStep > LOSS.heavy,
      isDraining: drained > notableSeconds && this.isBusy(servedRate(last) + slack),
      isFilling: last.standingSeconds - first.queueSeconds > notableSeconds,
      hasEmptied: last.queueSeconds < before.standingSeconds / 4,
    };
  }

  /**
   * A probe begins when the loss is high, so random loss too is likely to be lower during it. Light
   * loss with no queue was only a policer's if the cut, which is deeper than that, has ended it.
   */
  private get mayBeRandomPeak(): boolean {
    const { before, round, randomLoss } = this;
    const { packets, lostPackets } = joined(round.slice(1));
    const isLight = !this.wasQueued && lossOf(before) < PROBE.depth / 2;
    return isLight && lostPackets > 1 + 2 * randomLoss.ratio * packets;
  }

  private get wasQueued(): boolean {
    return [this.before, ...this.round].some((one) => one.queueSeconds > QUEUE.noiseSeconds);
  }

  private get hasLossMoved(): boolean {
    return Math.abs(surplus(withoutBursts(this.round), lossOf(this.before))) > LOSS.deviations;
  }

  private conclude(isLossy: boolean, hasEmptied = false): ProbeResult {
    const { before, round } = this;
    const waits = round.map(({ queueSeconds }) => queueSeconds);
    // A long queue may have emptied only at the round's end.
    const leftSeconds = hasEmptied
      ? Math.min(median(waits), waits[waits.length - 1])
      : median(waits);
    const isQueueLeft = leftSeconds > QUEUE.targetSeconds / 2;
    // Others may keep the queue full, but the overload was ours.
    if (isQueueLeft && this.hasEndedOverload) {
      this.provenRate ??= this.served;
      return 'relieved';
    }
    const isStillBusy = this.isBusy(steadyRate(round, servedRate));
    // No path is taken to have grown by this much at once. But if the link serves more than we send,
    // the queue is ours and is draining, and a stall has hidden that.
    if (leftSeconds > QUEUE.bloatSeconds) {
      if (isLossy || !isStillBusy) return 'not-relieved';
      this.provenRate ??= this.served;
      return 'relieved';
    }
    const steady = withoutBursts(round);
    // Loss beside a queue is overflow, whoever causes it. One good round does not outweigh much of it.
    const isOverflowing = !isStillBusy && lossOf(steady) > PROBE.overloadLoss;
    if (isQueueLeft && isLossy)
      return this.provenRate && !isOverflowing ? 'relieved' : 'not-relieved';

    const losses = this.hasLossMoved ? steady : joined([before, steady]);
    if (isLossy && lossOf(losses) > LOSS.mostRandom) return 'not-relieved';
    const hasEased = surplus(joined(round), this.randomLoss.ratio) < -LOSS.deviations;
    if (isLossy) this.randomLosses = losses;
    else if ((hasEased || this.purpose === 'random-loss') && !isQueueLeft)
      this.randomLosses = joined(round);
    this.hasFoundBaseDelay = true;
    if (this.provenRate) return 'relieved';
    return isQueueLeft ? 'path-delay' : 'random-loss';
  }
}

function isLong({ standingSeconds }: Reading): boolean {
  return standingSeconds > QUEUE.bloatSeconds;
}
