import type { Unit } from '../../results/metrics.js';
import type { Run } from '../../results/result.js';
import { least, mean, most } from '../../../math/statistics.js';
import { scaleFor } from './chart.js';
import type { Markup } from '../markup.js';
import { plotFigure, ratiosOf } from './summary.js';

const MAX_CHARTS = 12;
const LABELS = {
  ratio: 'Ratio',
  percent: 'Proportion',
  rate: 'Rate',
  seconds: 'Time',
  number: 'Value',
};

interface Axis {
  key: string;
  label: string;
  /** One for each run. */
  xs: number[];
}

interface Outcome {
  title: string;
  label: string;
  unit: Unit;
  values: number[];
}

/** Fairness, and each expectation's figure, against the swept quantity with the most values. */
export function sweepFigures(runs: Run[]): Markup[] {
  const axis = axisOf(runs);
  if (!axis) return [];
  const { key, xs } = axis;
  const logX = least(xs) > 0 && most(xs) >= 100 * least(xs);
  const manyFamilies = new Set(runs.map(({ variant }) => variant.family)).size > 1;
  const names = runs.map(({ variant: { family, swept } }) => {
    const others = Object.entries(swept).filter(([other]) => other !== key);
    const words = [...(manyFamilies ? [family] : []), ...others.map((pair) => pair.join('='))];
    return words.join(' ') || 'measured';
  });

  const figures = outcomesOf(runs).flatMap(({ title, label, unit, values }) => {
    const scale = scaleFor(unit, values);
    const lines = [...new Set(names)].map((name) => ({
      name,
      points: values
        .map((value, i): [number, number] => [xs[i], scale.apply(value)])
        .filter(([, y], i) => names[i] === name && Number.isFinite(y))
        .sort(([a], [b]) => a - b),
    }));
    if (lines.every(({ points }) => points.length < 2)) return [];
    return plotFigure({ title, xLabel: axis.label, yLabel: label + scale.suffix, logX, lines });
  });
  return figures.slice(0, MAX_CHARTS);
}

/** A parameter will do if its values are numbers, bare or all with one unit. */
function axisOf(runs: Run[]): Axis | undefined {
  const axes = Object.keys(runs[0].variant.swept).flatMap((key) => {
    const parts = runs.map(({ variant }) => /^([\d.]+) ?(\D*)$/.exec(String(variant.swept[key])));
    const [unit, ...otherUnits] = new Set(parts.map((part) => part?.[2]));
    if (unit === undefined || otherUnits.length > 0) return [];
    return {
      key,
      label: unit ? `${key} (${unit})` : key,
      xs: parts.map((part) => Number(part?.[1])),
    };
  });
  return axes.sort((a, b) => new Set(b.xs).size - new Set(a.xs).size)[0];
}

function outcomesOf(runs: Run[]): Outcome[] {
  const fairness = { label: 'Rate ÷ fair share', unit: 'ratio' } as const;
  const ratios = runs.map(ratiosOf);
  const units = new Map(
    runs.flatMap(({ checks }) => checks.map((c) => [c.title, c.unit] as const)),
  );
  const all: Outcome[] = [
    { title: 'Mean of the receivers', ...fairness, values: ratios.map(mean) },
    { title: 'Worst served receiver', ...fairness, values: ratios.map(least) },
    ...[...units].map(([title, unit]) => ({
      title,
      label: LABELS[unit],
      unit,
      values: runs.map(({ checks }) => checks.find((c) => c.title === title)?.value ?? NaN),
    })),
  ];
  // Expectations are often about the first two.
  const drawn = all.map(({ values }) => values.join());
  return all.filter((_, i) => drawn.indexOf(drawn[i]) === i);
}
