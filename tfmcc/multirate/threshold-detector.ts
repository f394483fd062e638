import { most } from '../../math/statistics.js';
import { REORDER_PACKETS } from '../constants.js';

/** Packets are judged in windows of this many arrivals, or of `FEW_ARRIVALS` if most were lost. */
const ARRIVALS = 64;
const FEW_ARRIVALS = 12;
const MIN_SECONDS = 0.05;
const MAX_SECONDS = 1;
/** A window records at most this many losses. More would not change its verdict. */
const MAX_LOSSES = 2 ** 16;

/**
 * Evidence is the negative natural logarithm of a probability. By chance alone, a full queue gives
 * about 1 in each window. So more than that is subtracted from each, and only a filter adds up.
 */
const CHANCE_EVIDENCE = 2.5;
const ENOUGH_EVIDENCE = 14;

/** What a stretch of a multi-rate stream showed. Packets that share a tag count as one. */
export interface LossWindow {
  seconds: number;
  arrivals: number;
  /** The rate that the highest tag to arrive stands for. Unlike a receive rate, no stall lowers it. */
  passedRate: number;
  /** Losses are confined to the highest tags too often for chance. */
  hasThreshold: boolean;
  /** The fraction lost of the low tags: those under half of the highest that arrived. */
  lowLoss: number;
  /** Those losses, counting all of one RTT as one. */
  lowLossEvents: number;
  /** The same for losses of any tag, which is what counts where there is no filter. */
  lossEvents: number;
}

/** The packets of one window. A tag is given as the rate that it stands for. */
class WindowSamples {
  /** Tags up to this were sent all through the window, so only they can be compared. */
  lowestSendingRate = Infinity;
  readonly arrived: number[] = [];
  readonly lost: number[] = [];
  readonly lossTimes: number[] = [];

  constructor(readonly startAt: number) {}
}

/** How unlikely it is that a queue, which ignores tags, happened to lose all of the `above` highest ones. */
function evidenceOfThreshold(arrived: number, lost: number, above: number): number {
  const sent = arrived + lost;
  return Math.max(above * Math.log(sent / lost), arrived * Math.log(sent / (sent - above)));
}

const countOf = (tags: number[], test: (tag: number) => boolean): number =>
  tags.reduce((count, tag) => count + Number(test(tag)), 0);

/** Counts all losses within `eventSeconds` of the first as one event, as TCP does. */
function countEvents(lossTimes: number[], eventSeconds: number): number {
  let [events, eventEndAt] = [0, -Infinity];
  for (const lostAt of lossTimes) {
    if (lostAt < eventEndAt) continue;
    eventEndAt = lostAt + eventSeconds;
    events++;
  }
  return events;
}

/** Tells a filter, which drops only above a threshold, from a queue, which drops tags of any value. */
export class ThresholdDetector {
  private samples: WindowSamples | undefined;
  /** The sending rates at the last few arrivals. A loss is declared a few packets after it happened. */
  private readonly sendingRates: number[] = [];
  private evidence = 0;

  /** `maxSeconds`: a window closes after this long, however few packets it has. */
  constructor(private readonly maxSeconds = MAX_SECONDS) {}

  get isFull(): boolean {
    return (this.samples?.lost.length ?? MAX_LOSSES) >= MAX_LOSSES;
  }

  onLoss(share: number, seconds: number): void {
    this.samples?.lost.push(share * most(this.sendingRates));
    this.samples?.lossTimes.push(seconds);
  }

  /** Returns the window that this arrival closes, if it does. */
  onArrival(
    share: number,
    sendingRate: number,
    now: number,
    eventSeconds: number,
  ): LossWindow | undefined {
    const { samples, sendingRates } = this;
    if (sendingRates.push(sendingRate) > REORDER_PACKETS + 1) sendingRates.shift();
    this.samples ??= new WindowSamples(now);
    if (!samples) return undefined;
    const arrivals = samples.arrived.push(share * sendingRate);
    samples.lowestSendingRate = Math.min(samples.lowestSendingRate, sendingRate);
    const seconds = now - samples.startAt;
    const enough = arrivals >= (samples.lost.length > arrivals ? FEW_ARRIVALS : ARRIVALS);
    if (seconds < (enough ? MIN_SECONDS : this.maxSeconds)) return undefined;
    this.samples = new WindowSamples(now);
    return {
      seconds,
      arrivals,
      passedRate: most(samples.arrived) * (1 + 0.5 / arrivals),
      ...this.judge(samples, eventSeconds),
    };
  }

  /** Forgets the open window. The next arrival begins a new one. */
  restart(): void {
    this.samples = undefined;
  }

  private judge(
    samples: WindowSamples,
    eventSeconds: number,
  ): Pick<LossWindow, 'hasThreshold' | 'lowLoss' | 'lowLossEvents' | 'lossEvents'> {
    const isComparable = (tag: number): boolean => tag <= samples.lowestSendingRate;
    const arrived = samples.arrived.filter(isComparable);
    const top = Math.max(0, most(arrived));
    const lost = countOf(samples.lost, isComparable);
    const above = countOf(samples.lost, (tag) => tag > top && isComparable(tag));
    if (lost > 0 && arrived.length > 0) {
      const gain = evidenceOfThreshold(arrived.length, lost, above) - CHANCE_EVIDENCE;
      this.evidence = Math.max(0, Math.min(this.evidence, ENOUGH_EVIDENCE) + gain);
    }

    const lowLossTimes = samples.lossTimes.filter((_, i) => samples.lost[i] < top / 2);
    const lowSent = lowLossTimes.length + countOf(arrived, (tag) => tag < top / 2);
    return {
      hasThreshold: above > 0 && this.evidence >= ENOUGH_EVIDENCE,
      lowLoss: lowLossTimes.length / Math.max(1, lowSent),
      lowLossEvents: countEvents(lowLossTimes, eventSeconds),
      lossEvents: countEvents(samples.lossTimes, eventSeconds),
    };
  }
}
