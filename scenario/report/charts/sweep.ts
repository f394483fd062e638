import type { Unit } from '../../results/metrics.js';
import type { Summary } from '../../results/summary.js';
import { least, most } from '../../../math/statistics.js';
import { type LineChart, scaleFor } from './chart.js';
import { plotChart } from './summary.js';

const MAX_CHARTS = 12;
const LABELS = {
  ratio: 'Ratio',
  percent: 'Proportion',
  rate: 'Rate',
  seconds: 'Time',
  number: 'Value',
};

interface SweptAxis {
  key: string;
  label: string;
  /** One for each run. */
  xs: number[];
}

interface SweptOutcome {
  title: string;
  label: string;
  unit: Unit;
  values: number[];
  margins: number[];
}

/** Fairness, and each expectation's figure, against the swept quantity with the most values. */
export function sweepCharts(runs: Summary[]): LineChart[] {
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

  const figures = outcomesOf(runs).flatMap(({ title, label, unit, values, margins }) => {
    const scale = scaleFor(unit, values);
    const lines = [...new Set(names)].map((name) => ({
      name,
      points: values
        .map((value, i): [number, number, number] => [
          xs[i],
          scale.apply(value),
          scale.apply(margins[i]),
        ])
        .filter(([, y], i) => names[i] === name && Number.isFinite(y))
        .sort(([a], [b]) => a - b),
    }));
    if (lines.every(({ points }) => points.length < 2)) return [];
    return plotChart({ title, xLabel: axis.label, yLabel: label + scale.suffix, logX, lines });
  });
  return figures.slice(0, MAX_CHARTS);
}

/** A parameter will do if its values are numbers, bare or all with one unit. */
function axisOf(runs: Summary[]): SweptAxis | undefined {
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

function outcomesOf(runs: Summary[]): SweptOutcome[] {
  const fairnessOf = (title: string, key: 'mean' | 'lowest'): SweptOutcome => ({
    title,
    label: 'Rate ÷ fair share',
    unit: 'ratio',
    values: runs.map(({ fairness }) => fairness[key]),
    margins: runs.map(({ fairness }) => fairness.margin?.[key] ?? NaN),
  });
  const units = new Map(
    runs.flatMap(({ checks }) => checks.map((c) => [c.title, c.unit] as const)),
  );
  const all: SweptOutcome[] = [
    fairnessOf('Mean of the receivers', 'mean'),
    fairnessOf('Worst served receiver', 'lowest'),
    ...[...units].map(([title, unit]) => {
      const checks = runs.map((run) => run.checks.find((check) => check.title === title));
      return {
        title,
        label: LABELS[unit],
        unit,
        values: checks.map((check) => check?.value ?? NaN),
        margins: checks.map((check) => check?.margin?.value ?? NaN),
      };
    }),
  ];
  // Expectations are often about the first two.
  const drawn = all.map(({ values }) => values.join());
  return all.filter((_, i) => drawn.indexOf(drawn[i]) === i);
}
