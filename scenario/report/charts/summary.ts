import { formatValue } from '../../results/check.js';
import type { Run } from '../../results/result.js';
import type { Plot } from '../../results/trace.js';
import { colorOf, figure, INK, legend, type Line } from './chart.js';
import type { Markup } from '../markup.js';

const MAX_BARS = 32;
const MAX_COMPARED_RUNS = 4;
/** Dots on more points than this only thicken the line. */
const MAX_DOTS = 100;

export function ratiosOf({ receivers }: Run): number[] {
  return receivers.map(({ shareRatio }) => shareRatio).filter(Number.isFinite);
}

export function plotFigure({ lines, ...plot }: Plot, reference?: Omit<Line, 'color'>): Markup {
  const drawn: Line[] = lines.map(({ name, points }, i) => ({
    name,
    color: colorOf(i),
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
  }));
  if (reference) drawn.push({ ...reference, color: INK, dashed: true });
  const dots = lines.every(({ points }) => points.length <= MAX_DOTS);
  const chart = { ...plot, width: 570, height: 280, lines: drawn, dots };
  return figure({ kind: 'lines', ...chart }, legend(drawn));
}

/** A panel for each run and a bar for each receiver, if they are few enough. */
export function comparisonFigure(runs: Run[]): Markup | undefined {
  const bars = runs.flatMap(({ variant, receivers }, run) =>
    receivers
      .filter(({ shareRatio }) => Number.isFinite(shareRatio))
      .map(({ flow, node, shareRatio, bitsPerSecond }) => ({
        panel: variant.name,
        row: `${flow} at ${node}`,
        color: colorOf(run),
        value: Number(shareRatio.toPrecision(4)),
        text: formatValue(bitsPerSecond, 'rate'),
      })),
  );
  const rows = new Set(bars.map(({ row }) => row)).size;
  if (rows === 0 || rows > MAX_BARS || runs.length > MAX_COMPARED_RUNS) return undefined;
  return figure(
    {
      kind: 'bars',
      title: 'Receiver by receiver',
      width: [570, 760, 920, 1160][runs.length - 1],
      height: Math.max(130, 66 + 21 * rows),
      xLabel: 'Mean rate ÷ max-min fair share',
      yLabel: 'Flow and receiver',
      bars,
    },
    legend([{ name: 'fair share', color: INK, dashed: true }]),
  );
}

/** Every receiver of one run, however many. */
export function rankFigure(run: Run): Markup {
  const ratios = ratiosOf(run).sort((a, b) => a - b);
  return plotFigure(
    {
      title: 'All receivers',
      xLabel: 'Each flow at each receiver, from the worst served to the best',
      yLabel: 'Rate ÷ fair share',
      lines: [{ name: 'mean rate', points: ratios.map((ratio, i) => [i + 1, ratio]) }],
    },
    { name: 'fair share', x: [1, ratios.length], y: [1, 1] },
  );
}
