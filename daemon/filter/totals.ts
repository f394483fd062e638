import type { FilterStatus, FilterTotals } from './status.js';

const NO_TOTALS: FilterTotals = {
  passedPackets: 0,
  passedBytes: 0,
  droppedPackets: 0,
  droppedBytes: 0,
  prunedPackets: 0,
  prunedBytes: 0,
  wouldDropPackets: 0,
  wouldDropBytes: 0,
  malformedPackets: 0,
  untaggedMulticastPackets: 0,
};

type Rates = Pick<FilterStatus, `${'passed' | 'dropped' | 'wouldDrop' | 'pruned'}BitsPerSecond`>;

/** A filter's counts over all the times that it has been attached, and their latest rates. */
export class RunningTotals {
  rates: Rates = {
    passedBitsPerSecond: 0,
    droppedBitsPerSecond: 0,
    wouldDropBitsPerSecond: 0,
    prunedBitsPerSecond: 0,
  };
  private earlier = NO_TOTALS;
  private last = { measuredAt: NaN, totals: NO_TOTALS };

  /** `current` gives the counts since the filter was last attached. */
  constructor(private readonly current: () => FilterTotals | undefined) {}

  read(): FilterTotals {
    const counts = this.current() ?? NO_TOTALS;
    const totals = { ...this.earlier };
    for (const key of Object.keys(totals) as (keyof FilterTotals)[]) totals[key] += counts[key];
    return totals;
  }

  /** Call just before the filter is detached. */
  carryOver(): void {
    this.earlier = this.read();
  }

  measureRates(now: number): void {
    const [totals, { last }] = [this.read(), this];
    const rate = (key: keyof FilterTotals): number =>
      (8 * (totals[key] - last.totals[key])) / (now - last.measuredAt) || 0;
    this.rates = {
      passedBitsPerSecond: rate('passedBytes'),
      droppedBitsPerSecond: rate('droppedBytes'),
      wouldDropBitsPerSecond: rate('wouldDropBytes'),
      prunedBitsPerSecond: rate('prunedBytes'),
    };
    this.last = { measuredAt: now, totals };
  }
}
