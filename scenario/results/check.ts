import { formatDuration, formatPercent, formatRate } from '../../config/units.js';
import type { Expectation, Selection } from '../format/expectation-schema.js';
import type { Measurements, MetricValue } from './measure.js';
import { METRICS, type Aggregate, type Unit } from './metrics.js';
import { counterpart } from '../format/plan.js';
import { jain, least, mean, most, sum } from '../../math/statistics.js';

/** An expectation held against a run. */
export interface Check {
  /**
   * `known-miss`: beyond a bound, but no worse than the scenario admits. `shown`: it has no bounds.
   * `skipped`: the variant that it compares with was not run.
   */
  outcome: 'met' | 'missed' | 'known-miss' | 'shown' | 'skipped';
  /** What was measured, what was wanted and what came out, in words. */
  title: string;
  wanted: string;
  found: string;
  published?: string;
  /** Of several values, the one nearest to a bound, or furthest beyond it. NaN: not measured. */
  value: number;
  lowest: number;
  highest: number;
  min?: number;
  max?: number;
  knownMiss?: number;
  unit: Unit;
}

export function formatValue(value: number, unit: Unit): string {
  if (Number.isNaN(value)) return 'not measured';
  if (!Number.isFinite(value)) return unit === 'seconds' ? 'never' : 'unbounded';
  if (unit === 'rate') return formatRate(value);
  if (unit === 'percent') return formatPercent(value);
  if (unit === 'seconds') return value === 0 ? '0 s' : formatDuration(value);
  return String(Number(Math.abs(value) >= 1000 ? value.toFixed(0) : value.toPrecision(4)));
}

/** A mean with the reach of its confidence interval, such as `4.8 ± 0.12 Mbit/s`. */
export function formatEstimate(mean: number, margin: number | undefined, unit: Unit): string {
  const text = formatValue(mean, unit);
  const [, digits, suffix] = /^(-?[\d.]+)(%|\s.*|)$/.exec(text) ?? [];
  if (margin === undefined || !Number.isFinite(margin) || digits === undefined) return text;
  if (Number(digits) === 0) return margin === 0 ? text : `0 ± ${formatValue(margin, unit)}`;
  // The margin is shown in the unit that the mean was given, which is a power of ten.
  const scale = 10 ** Math.round(Math.log10(Number(digits) / mean));
  const shown = Number(Number((margin * scale).toPrecision(2)).toFixed(4));
  return `${digits} ± ${shown}${suffix}`;
}

const COMBINE: Record<Aggregate, (values: number[]) => number> = {
  each: mean,
  mean,
  min: least,
  max: most,
  sum,
  jain,
};

function combine(readings: MetricValue[], aggregate: Aggregate): number {
  const values = readings.map(({ value }) => value);
  return values.length === 0 || values.some(Number.isNaN) ? NaN : COMBINE[aggregate](values);
}

export function check(expectation: Expectation, run: Measurements, all: Measurements[]): Check {
  const { metric, aggregate, relativeTo, min, max, knownMiss, unit, published } = expectation;
  const show = (value: number): string => formatValue(value, unit);
  const title = expectation.name ?? titleOf(expectation);
  const stated = {
    title,
    wanted: wantedBy(expectation, show),
    published,
    min,
    max,
    knownMiss,
    unit,
  };

  let readings = run.read(metric, expectation);
  if (aggregate !== 'each' || readings.length === 0) {
    readings = [{ subject: '', value: combine(readings, aggregate) }];
  }
  if (relativeTo) {
    const variants = all.map(({ variant }) => variant);
    const wanted = counterpart(run.variant, relativeTo, variants);
    const other = all.find(({ variant }) => variant === wanted);
    if (!other) {
      const nothing = { value: NaN, lowest: NaN, highest: NaN };
      return { outcome: 'skipped', ...stated, found: 'the other variant was not run', ...nothing };
    }
    const divisor = combine(other.read(metric, { ...expectation, ...relativeTo }), aggregate);
    readings = readings.map(({ subject, value }) => ({ subject, value: value / divisor }));
  }

  const tolerated = toleratedBy(expectation);
  const isTolerated = readings.every((reading) => margin(reading, tolerated) >= 0);
  const bounds = isTolerated ? expectation : tolerated;
  const worst = readings.reduce((a, b) => (margin(b, bounds) < margin(a, bounds) ? b : a));
  const values = readings.map(({ value }) => value);
  const [lowest, highest] = [least(values), most(values)];
  const miss = isTolerated ? 'known-miss' : 'missed';
  const outcome = (min ?? max) === undefined ? 'shown' : margin(worst, bounds) >= 0 ? 'met' : miss;
  const range = [...new Set([show(lowest), show(highest)])].join(' to ');
  const culprit = outcome === miss && readings.length > 1 ? ` (${worst.subject})` : '';
  return { outcome, ...stated, found: range + culprit, value: worst.value, lowest, highest };
}

type Bounds = Pick<Expectation, 'min' | 'max'>;

/** How far inside the bounds; the slack forgives the rounding of floating point. */
function margin({ value }: MetricValue, { min, max }: Bounds): number {
  const above = min === undefined ? Infinity : value - min;
  const below = max === undefined ? Infinity : max - value;
  return Number.isNaN(value) ? -Infinity : Math.min(above, below) + 1e-9;
}

/** The bounds, with one of them moved out to the known miss. */
function toleratedBy({ min, max, knownMiss }: Expectation): Bounds {
  if (knownMiss === undefined) return { min, max };
  return knownMiss < (min ?? -Infinity) ? { min: knownMiss, max } : { min, max: knownMiss };
}

function wantedBy({ min, max, knownMiss }: Expectation, show: (value: number) => string): string {
  const aside = knownMiss === undefined ? '' : `, known to miss as far as ${show(knownMiss)}`;
  if (min === undefined) return max === undefined ? '' : `at most ${show(max)}${aside}`;
  return (max === undefined ? `at least ${show(min)}` : `${show(min)} to ${show(max)}`) + aside;
}

function titleOf(expectation: Expectation): string {
  const { metric, aggregate, figure, relativeTo } = expectation;
  const prefix = { each: '', mean: 'mean', min: 'lowest', max: 'highest', sum: 'total' };
  const words = [
    aggregate === 'jain' ? 'Jain index of' : prefix[aggregate],
    figure ?? METRICS[metric].words,
    ...placeOf(expectation),
  ];
  if (relativeTo) {
    const swept = Object.entries(relativeTo.swept ?? {}).map((pair) => pair.join('='));
    const variant = [relativeTo.family, ...swept].filter(Boolean).join(' ');
    words.push(
      '÷',
      relativeTo.figure ?? 'that',
      ...placeOf(relativeTo),
      variant && `in ${variant}`,
    );
  }
  return words.filter(Boolean).join(' ');
}

function placeOf({ flows, nodes, links, layer, fromTime, toTime }: Selection): string[] {
  return [
    layer === undefined ? '' : `in layer ${layer + 1}`,
    flows ? `of ${flows.join(', ')}` : '',
    nodes ? `at ${nodes.join(', ')}` : '',
    links ? `on ${links.join(', ')}` : '',
    fromTime === undefined ? '' : `from ${fromTime} s`,
    toTime === undefined ? '' : `to ${toTime} s`,
  ];
}
