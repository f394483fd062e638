import { isSameQueue, QUEUE_SECONDS, type Reading } from './attribution.js';

/** Two probes that left together saw one queue change alike to within this, plus a part. */
const TOLERANCE = { seconds: 0.0005, part: 0.05 };
/** With no queue to go by, losses above this are alike within this factor. */
const LOSS = { least: 0.02, factor: 2 };
/** Of each comparison in a pair's score. */
const WEIGHT = 0.25;
/** A pair becomes kin above the first score, and stays so down to the second. Equal ports often agree by chance. */
const SCORE = { kin: 0.87, strangers: 0.5 };

interface Step {
  spanSeconds: number;
  waitSeconds: number;
  changeSeconds: number;
  lossRatio: number;
}

/** Undefined when the steps prove nothing, as when neither is congested, or one has lost a probe. */
function areAlike(a: Step, b: Step): boolean | undefined {
  if (Math.abs(a.spanSeconds - b.spanSeconds) > QUEUE_SECONDS) return undefined;
  const [shorter, longer] = [a.waitSeconds, b.waitSeconds].sort((x, y) => x - y);
  if (longer > QUEUE_SECONDS) {
    const tolerance = TOLERANCE.seconds + TOLERANCE.part * Math.abs(a.changeSeconds);
    const apart = Math.abs(a.changeSeconds - b.changeSeconds);
    if (apart > tolerance || !isSameQueue(longer, Math.max(shorter, QUEUE_SECONDS))) return false;
    // Two fast ports that are each held at the same queue length look alike too.
    return Math.abs(a.changeSeconds) > TOLERANCE.seconds || undefined;
  }
  const most = Math.max(a.lossRatio, b.lossRatio);
  return most > LOSS.least ? most <= LOSS.factor * Math.min(a.lossRatio, b.lossRatio) : undefined;
}

/**
 * Finds the neighbours that share a bottleneck which the router cannot see. The probes of one
 * interval leave together, so one queue holds each for the same time, and two queues do not.
 */
export class SharedBottleneckDetector<T extends object> {
  private readonly lastWaits = new WeakMap<T, number>();
  private readonly pairs = new WeakMap<T, WeakMap<T, { score: number; isKin: boolean }>>();

  /** Takes readings of probes that left together, and returns the families of two or more. */
  observe(readings: ReadonlyMap<T, Reading>): Set<T>[] {
    const steps = [...readings].map(([who, { waitSeconds, sample }]) => {
      const changeSeconds = waitSeconds - (this.lastWaits.get(who) ?? 0);
      this.lastWaits.set(who, waitSeconds);
      const lossRatio = sample.sentBytes > 0 ? sample.lossRatio : NaN;
      return {
        who,
        spanSeconds: sample.spanSeconds,
        waitSeconds,
        changeSeconds,
        lossRatio,
        family: new Set([who]),
      };
    });
    steps.forEach((a, index) => {
      for (const b of steps.slice(0, index)) {
        if (!this.areKin(a.who, b.who, areAlike(a, b)) || a.family === b.family) continue;
        const joining = a.family;
        for (const who of joining) b.family.add(who);
        for (const step of steps) if (step.family === joining) step.family = b.family;
      }
    });
    return [...new Set(steps.map(({ family }) => family))].filter(({ size }) => size > 1);
  }

  private areKin(a: T, b: T, alike: boolean | undefined): boolean {
    let pair = this.pairs.get(a)?.get(b) ?? this.pairs.get(b)?.get(a);
    if (!pair && alike) {
      pair = { score: 0, isKin: false };
      this.pairs.set(a, (this.pairs.get(a) ?? new WeakMap<T, typeof pair>()).set(b, pair));
    }
    if (!pair || alike === undefined) return pair?.isKin ?? false;
    pair.score += WEIGHT * (Number(alike) - pair.score);
    return (pair.isKin = pair.score > (pair.isKin ? SCORE.strangers : SCORE.kin));
  }
}
