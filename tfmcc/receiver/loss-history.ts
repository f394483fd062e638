import { INTERVAL_WEIGHTS, MIN_DISCOUNT } from '../constants.js';

/** Consecutive lost packets, or one marked packet, with nominal arrival times (§5.2). */
export interface LossRun {
  first: number;
  count: number;
  firstAt: number;
  stepSeconds: number;
}

interface LossEvent {
  sequence: number;
  startedAt: number;
  /**
   * §5.5: the discount factor DF when this event began. It lowers the weight of all intervals older
   * than the one that this event ended.
   */
  discount: number;
}

const N = INTERVAL_WEIGHTS.length;
/** Twice what the average needs, so that undoing recent events leaves a full history. */
const MAX_EVENTS = 2 * N + 2;
const MAX_RUNS = 128;

/** The parts of `run` on either side of `sequence`, which lies in it. */
export function splitRun<T extends LossRun>(run: T, sequence: number): T[] {
  const before = sequence - run.first;
  const after = {
    ...run,
    first: sequence + 1,
    count: run.count - before - 1,
    firstSeconds: run.firstAt + (before + 1) * run.stepSeconds,
  };
  return [{ ...run, count: before }, after].filter((part) => part.count > 0);
}

export const holds = (run: LossRun, sequence: number): boolean =>
  sequence >= run.first && sequence < run.first + run.count;

/** §5.2 to §5.6: from lost packets to the loss event rate. Sequence numbers here never wrap. */
export class LossHistory {
  /** §5.6: a made-up interval before the first event, chosen to match the rate at that time. */
  initialInterval = 1;
  /** Loss events so far. */
  eventCount = 0;
  /** Oldest first, as are the runs. */
  private events: LossEvent[] = [];
  private runs: (LossRun & { rttSeconds: number; marked: boolean })[] = [];
  /** The parts of §5.5's sums that change only with an event. */
  private closed = { mean: 0, total: 0, weight: 0 };

  /** There are enough real intervals, so the made-up first one no longer counts. */
  get isFull(): boolean {
    return this.eventCount > N;
  }

  add(run: LossRun, rttSeconds: number, marked = false): void {
    if (this.runs.push({ ...run, rttSeconds, marked }) > MAX_RUNS) this.runs.shift();
    this.aggregate(run, rttSeconds);
  }

  /** §5.1: a late packet fills its hole. False if it was not among the remembered losses. */
  fill(sequence: number): boolean {
    const index = this.runs.findIndex((run) => !run.marked && holds(run, sequence));
    if (index < 0) return false;
    const from = this.runs[index].first;
    this.runs.splice(index, 1, ...splitRun(this.runs[index], sequence));
    this.replay(from);
    if (this.runs.length > MAX_RUNS) this.runs.shift();
    return true;
  }

  /** The paper's Appendix A, and §5.6: regroups the losses once the real RTT is known. */
  remodel(rttSeconds: number, initialInterval: number): void {
    if (this.eventCount <= MAX_EVENTS) this.initialInterval = initialInterval;
    for (const run of this.runs) run.rttSeconds = rttSeconds;
    if (this.runs.length > 0) this.replay(this.runs[0].first);
  }

  /**
   * The made-up first interval is only a guess, so it grows to match a longer run without loss.
   * Otherwise one early loss would hold the rate down for eight intervals, which can be minutes.
   */
  stretchInitialInterval(highest: number): void {
    const last = this.eventCount === 1 ? this.runs.at(-1) : undefined;
    const lossFree = last ? highest - (last.first + last.count - 1) : 0;
    if (lossFree <= this.initialInterval) return;
    this.initialInterval = lossFree;
    this.sumClosedIntervals();
  }

  /** §5.4 and §5.5: p, given the highest sequence number received. Zero before any loss. */
  lossEventRate(highest: number): number {
    const last = this.events.at(-1);
    if (!last) return 0;
    const open = Math.max(1, highest - last.sequence + 1);
    const discount = this.discountAt(open);
    const { mean, total, weight } = this.closed;
    return 1 / Math.max(1, mean, (open + total * discount) / (1 + weight * discount));
  }

  private discountAt(openInterval: number): number {
    return Math.min(1, Math.max(MIN_DISCOUNT, (2 * this.closed.mean) / openInterval));
  }

  private aggregate(run: LossRun, rttSeconds: number): void {
    const last = this.events.at(-1);
    const step = Math.max(run.stepSeconds, 1e-12);
    let index = 0;
    if (last) {
      const wait = last.startedAt + rttSeconds - run.firstAt;
      index = Math.max(wait < 0 ? 0 : Math.floor(wait / step) + 1, last.sequence + 1 - run.first);
    }
    const stride = Math.floor(rttSeconds / step) + 1;
    // An outage may span any number of events, but only the last few matter.
    const skipped = Math.max(0, Math.floor((run.count - index) / stride) - MAX_EVENTS);
    this.eventCount += skipped;
    for (index += skipped * stride; index < run.count; index += stride) {
      this.begin(run.first + index, run.firstAt + index * run.stepSeconds);
    }
  }

  private begin(sequence: number, startedAt: number): void {
    const last = this.events.at(-1);
    const discount = last ? this.discountAt(sequence - last.sequence) : 1;
    if (this.events.push({ sequence, startedAt, discount }) > MAX_EVENTS) {
      // The interval that is being dropped takes the place of the made-up one.
      this.initialInterval = this.events[1].sequence - this.events[0].sequence;
      this.events.shift();
    }
    this.eventCount++;
    this.sumClosedIntervals();
  }

  private replay(fromSequence: number): void {
    const kept = this.events.filter((event) => event.sequence < fromSequence);
    this.eventCount -= this.events.length - kept.length;
    this.events = kept;
    this.sumClosedIntervals();
    for (const run of this.runs) if (run.first >= fromSequence) this.aggregate(run, run.rttSeconds);
  }

  private sumClosedIntervals(): void {
    const { events } = this;
    const sums = { total0: 0, weight0: 0, total1: 0, weight1: 0 };
    let discount = 1;
    for (let i = 1; i <= Math.min(N, events.length); i++) {
      const at = events.length - i;
      const interval =
        at > 0 ? events[at].sequence - events[at - 1].sequence : this.initialInterval;
      const weight0 = (INTERVAL_WEIGHTS[i] ?? 0) * discount;
      const weight1 = INTERVAL_WEIGHTS[i - 1] * discount;
      sums.total0 += interval * weight0;
      sums.weight0 += weight0;
      sums.total1 += interval * weight1;
      sums.weight1 += weight1;
      discount *= events[at].discount;
    }
    const mean = events.length > 0 ? sums.total1 / sums.weight1 : 0;
    this.closed = { mean, total: sums.total0, weight: sums.weight0 };
  }
}
