import { most } from '../../../math/statistics.js';
import { formatValue } from '../../results/check.js';
import type { Summary } from '../../results/summary.js';
import type { Plot } from '../../results/trace.js';
import { type BarChart, colorOf, INK, type ChartLine, type LineChart } from './chart.js';

const MAX_BARS = 32;
const MAX_COMPARED_VARIANTS = 4;
/** Dots on more points than this only thicken the line. */
const MAX_DOTS = 100;

/** A point may have a third number: how far its confidence interval reaches. */
export interface PlotWithMargins extends Omit<Plot, 'lines'> {
  lines: { name: string; points: [x: number, y: number, margin?: number][] }[];
}

export function plotChart(
  { lines, ...plot }: PlotWithMargins,
  reference?: Omit<ChartLine, 'color'>,
): LineChart {
  const drawn: ChartLine[] = lines.map(({ name, points }, i) => ({
    name,
    color: colorOf(i),
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    margin: points.some(([, , margin]) => margin) ? points.map(([, , m]) => m || 0) : undefined,
  }));
  if (reference) drawn.push({ ...reference, color: INK, dashed: true });
  const dots = lines.every(({ points }) => points.length <= MAX_DOTS);
  const legend = drawn.map(({ name, color, dashed }) => ({ name, color, dashed }));
  return { kind: 'lines', ...plot, width: 570, height: 280, lines: drawn, dots, legend };
}

/** A bar for each receiver of each variant. If those are too many, three bars for each variant. */
export function comparisonChart(summaries: Summary[]): BarChart | undefined {
  const byReceiver = summaries.flatMap(({ variant, receivers }, index) =>
    receivers.map(({ flow, node, shareRatio, bitsPerSecond, margin }) => ({
      panel: variant.name,
      row: `${flow} at ${node}`,
      color: colorOf(index),
      value: shareRatio,
      margin: margin?.shareRatio,
      text: formatValue(bitsPerSecond, 'rate'),
    })),
  );
  const byVariant = summaries.flatMap(({ variant, fairness }) =>
    (['lowest', 'mean', 'highest'] as const).map((panel, index) => ({
      panel,
      row: variant.name,
      color: colorOf(index),
      value: fairness[panel],
      margin: fairness.margin?.[panel],
      text: fairness[panel].toFixed(2),
    })),
  );
  return (
    barChart('Receiver by receiver', 'Flow and receiver', byReceiver) ??
    barChart('Variant by variant', 'Variant', byVariant)
  );
}

function barChart(title: string, yLabel: string, all: BarChart['bars']): BarChart | undefined {
  const bars = all
    .filter(({ value }) => Number.isFinite(value))
    .map(({ value, margin, ...bar }) => ({
      ...bar,
      value: Number(value.toPrecision(4)),
      margin: margin ? Number(margin.toPrecision(3)) : undefined,
    }));
  const rows = [...new Set(bars.map(({ row }) => row))];
  const panels = new Set(bars.map(({ panel }) => panel)).size;
  if (rows.length === 0 || rows.length > MAX_BARS || panels > MAX_COMPARED_VARIANTS) {
    return undefined;
  }
  const labelPixels = 7 * most(rows.map((row) => row.length));
  return {
    kind: 'bars',
    title,
    width: Math.max([570, 760, 920, 1160][panels - 1], labelPixels + 200 * panels),
    height: Math.max(130, 66 + 21 * rows.length),
    xLabel: 'Mean rate ÷ max-min fair share',
    yLabel,
    bars,
    legend: [{ name: 'fair share', color: INK, dashed: true }],
  };
}

/** Every receiver of one variant, however many. */
export function rankChart({ receivers }: Summary): LineChart {
  const ranked = receivers
    .filter(({ shareRatio }) => Number.isFinite(shareRatio))
    .sort((a, b) => a.shareRatio - b.shareRatio);
  const points = ranked.map(({ shareRatio, margin }, i): [number, number, number?] => [
    i + 1,
    shareRatio,
    margin?.shareRatio,
  ]);
  return plotChart(
    {
      title: 'All receivers',
      xLabel: 'Each flow at each receiver, from the worst served to the best',
      yLabel: 'Rate ÷ fair share',
      lines: [{ name: 'mean rate', points }],
    },
    { name: 'fair share', x: [1, ranked.length], y: [1, 1] },
  );
}
