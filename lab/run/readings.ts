import type { Variant } from '../../scenario/model.js';
import { mean } from '../../math/statistics.js';
import { emptySeries, type Series } from '../../scenario/results/trace.js';

/** Values read at odd moments, to be turned into one value a sample. */
export class Readings<T> {
  private readonly entries: { seconds: number; value: T }[] = [];

  constructor(private readonly variant: Variant) {}

  add(seconds: number, value: T): void {
    this.entries.push({ seconds, value });
  }

  /** How much a counter grew in each sample, taking it to grow evenly between two readings. */
  growth(counter: (value: T) => number): Series {
    const { sampleSeconds } = this.variant;
    const series = emptySeries(this.variant);
    this.entries.slice(1).forEach((after, index) => {
      const before = this.entries[index];
      const [from, to] = [before.seconds / sampleSeconds, after.seconds / sampleSeconds];
      const grown = counter(after.value) - counter(before.value);
      for (let i = Math.max(0, Math.floor(from)); i <= to && i < series.length; i++) {
        const part = to > from ? (Math.min(to, i + 1) - Math.max(from, i)) / (to - from) : 1;
        series[i] += grown * part;
      }
    });
    return series;
  }

  bitsPerSecond(bytes: (value: T) => number): Series {
    return this.growth(bytes).map((grown) => (8 * grown) / this.variant.sampleSeconds);
  }

  /** What `summarise` makes of each sample's readings; NaN for a sample without any. */
  gauge(level: (value: T) => number, summarise = mean): Series {
    const groups = emptySeries(this.variant).map((): number[] => []);
    for (const { seconds, value } of this.entries) {
      groups[Math.floor(seconds / this.variant.sampleSeconds)]?.push(level(value));
    }
    return groups.map((levels) => (levels.length > 0 ? summarise(levels) : NaN));
  }
}
