import { estimate } from '../../math/estimate.js';
import { least, mean, most } from '../../math/statistics.js';
import type { Variant } from '../model.js';
import { formatSeeds } from '../seeds.js';
import { type Check, formatEstimate, formatValue } from './check.js';
import type { LinkResult, ReceiverResult, Run } from './result.js';
import type { Figure, FlowTrace, LinkTrace, Plot } from './trace.js';

/**
 * Means over several seeds. `margin` has the same keys, and says how far each mean's 95%
 * confidence interval reaches to either side. With one seed there is none.
 */
export type Averaged<T> = T & { margin?: T };

/** Of rate ÷ fair share among a run's receivers. */
export interface Fairness {
  lowest: number;
  mean: number;
  highest: number;
}

/** One variant over all its seeds: what the tables and charts show. */
export interface Summary {
  /** As on its first seed. Neither its name nor its swept values mention the seed. */
  variant: Variant;
  seeds: number[];
  fairness: Averaged<Fairness>;
  receivers: Averaged<ReceiverResult>[];
  links: Averaged<LinkResult>[];
  checks: Averaged<Check>[];
  flows: Averaged<FlowTrace>[];
  linkTraces: Averaged<LinkTrace>[];
  figures: Averaged<Figure>[];
  plots: Plot[];
  remarks: string[];
}

export function summarize(runs: Run[]): Summary[] {
  return groupBy(runs, ({ variant }) => withoutSeed(variant).name).map((repeats) => {
    const across = <T extends object>(of: (run: Run) => T[], key: (item: T) => string): T[] =>
      groupBy(repeats.flatMap(of), key).map(averaged);
    const [{ variant, seed, trace }] = repeats;
    const isRepeated = repeats.length > 1;
    return {
      variant: withoutSeed(variant),
      seeds: repeats.map((run) => run.seed),
      fairness: averaged(repeats.map(fairnessOf)),
      receivers: across(
        (run) => run.receivers,
        ({ flow, node }) => `${flow} ${node}`,
      ),
      links: across(
        (run) => run.links,
        ({ link }) => link,
      ),
      checks: checksOf(repeats),
      // Each seed has its own history of limiting receivers, and those have no mean.
      flows: across(
        (run) => run.trace.flows.map((flow) => (isRepeated ? { ...flow, clr: undefined } : flow)),
        ({ flow }) => flow,
      ),
      linkTraces: across(
        (run) => run.trace.links,
        ({ link }) => link,
      ),
      figures: across(
        (run) => run.trace.figures ?? [],
        ({ name, flow, node, link }) => [name, flow, node, link].join(' '),
      ),
      plots: (trace.plots ?? []).map((plot) =>
        isRepeated ? { ...plot, title: `${plot.title} (seed ${seed})` } : plot,
      ),
      remarks: [...new Set(repeats.flatMap((run) => run.trace.remarks ?? []))],
    };
  });
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): T[][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups.values()];
}

function withoutSeed(variant: Variant): Variant {
  if (variant.seed === undefined) return variant;
  const { seed, ...swept } = variant.swept;
  const words = variant.name.split(' ').filter((word) => word !== `seed=${seed}`);
  return { ...variant, name: words.join(' ') || variant.family, swept };
}

function fairnessOf({ receivers }: Run): Fairness {
  const ratios = receivers.map(({ shareRatio }) => shareRatio).filter(Number.isFinite);
  if (ratios.length === 0) return { lowest: NaN, mean: NaN, highest: NaN };
  return { lowest: least(ratios), mean: mean(ratios), highest: most(ratios) };
}

/** Averages each number, also those in series. Anything else is taken from the first. */
function averaged<T extends object>(items: T[]): Averaged<T> {
  if (items.length === 1) return items[0];
  const combine = (values: unknown[], part: 'mean' | 'margin'): unknown => {
    const [first] = values;
    if (typeof first === 'number') return estimate(values.map(Number))[part];
    if (!Array.isArray(first)) return first;
    const lists = values as (unknown[] | undefined)[];
    return first.map((_, i) =>
      combine(
        lists.map((list) => list?.[i]),
        part,
      ),
    );
  };
  const keys = Object.keys(items[0]) as (keyof T)[];
  const columns = keys.map((key) => items.map((item) => item[key]));
  const all = (part: 'mean' | 'margin'): T =>
    Object.fromEntries(keys.map((key, i) => [key, combine(columns[i], part)])) as T;
  return { ...all('mean'), margin: all('margin') };
}

/** From the best to the worst. An expectation must hold on every seed, so the worst one counts. */
const OUTCOMES: Check['outcome'][] = ['skipped', 'shown', 'met', 'known-miss', 'missed'];

function checksOf(repeats: Run[]): Averaged<Check>[] {
  if (repeats.length === 1) return repeats[0].checks;
  const all = repeats.flatMap(({ seed, checks }) =>
    checks.map((check, index) => ({ seed, check, key: `${index} ${check.title}` })),
  );
  return groupBy(all, ({ key }) => key).map((group) => {
    const rank = most(group.map(({ check }) => OUTCOMES.indexOf(check.outcome)));
    const worst = group.filter(({ check }) => check.outcome === OUTCOMES[rank]);
    const [{ check: first }] = worst;
    if (first.outcome === 'skipped') return first;
    const checks = group.map(({ check }) => check).filter(({ outcome }) => outcome !== 'skipped');
    const { mean: value, margin } = estimate(checks.map((check) => check.value));
    const lowest = least(checks.map((check) => check.lowest));
    const highest = most(checks.map((check) => check.highest));
    const range = new Set([lowest, highest].map((end) => formatValue(end, first.unit)));
    const found = [
      formatEstimate(value, margin, first.unit),
      range.size > 1 && `all from ${[...range].join(' to ')}`,
      first.outcome.includes('miss') && `missed on ${formatSeeds(worst.map(({ seed }) => seed))}`,
    ];
    const margins = { ...first, value: margin };
    return {
      ...first,
      value,
      lowest,
      highest,
      found: found.filter(Boolean).join('; '),
      margin: margins,
    };
  });
}
