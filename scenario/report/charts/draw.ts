// These functions run in the browser. The page gets their source text, so they may use nothing
// but their arguments and each other.
import type * as Library from '@observablehq/plot';
import type { BarChart, Chart, LineChart } from './chart.js';

type Plot = typeof Library;

/** The little that is used of the DOM, whose own types would leak into the whole project. */
interface PageNode {
  textContent: string;
  closest(selector: string): PageNode | null;
  querySelectorAll(selector: string): Iterable<PageNode>;
  replaceWith(node: unknown): void;
  addEventListener(type: string, listener: () => void, capture: boolean): void;
}

function lineOptions(Plot: Plot, chart: LineChart): Library.PlotOptions {
  const { stepX = 1, lines, dots, shadeUntilX } = chart;
  const series = lines.map(({ name, x, y, margin }) =>
    y.map((value, i) => {
      const [mean, reach] = [value ?? NaN, margin?.[i] ?? 0];
      const [low, high] = [Math.max(Math.min(0, mean), mean - reach), mean + reach];
      return { name, x: x?.[i] ?? (i + 0.5) * stepX, y: mean, low, high };
    }),
  );
  const points = series.flat().filter(({ y }) => !Number.isNaN(y));
  const top = 1.05 * points.reduce((most, { high }) => Math.max(most, high), 0);
  const bottom = points.reduce((low, { y }) => Math.min(low, y), 0);
  const round = (value: number): number => Number(value.toPrecision(5));
  const title = ({ name, x, y }: (typeof points)[number]): string =>
    `${name}\n${chart.yLabel}: ${round(y)}\n${chart.xLabel}: ${round(x)}`;
  const xy = { x: 'x', y: 'y' };
  const interval = { x: 'x', y1: 'low', y2: 'high', className: 'interval' };
  // Rounding the axis outward at most doubles it, which may add a digit and a comma to its ticks.
  const widestTick = (bottom < 0 ? 2 * Math.min(bottom, -top) : 2 * top).toLocaleString('en-US', {
    maximumSignificantDigits: 2,
  });
  return {
    marginLeft: Math.max(48, 27 + 7 * widestTick.length),
    x: {
      type: chart.logX ? 'log' : 'linear',
      domain: chart.stepX ? [0, stepX * lines[0].y.length] : undefined,
      inset: dots ? 8 : 0,
      ticks: Math.round(chart.width / 70),
    },
    y: { domain: [bottom, top || 1], nice: true, ticks: chart.height / 40 },
    marks: [
      shadeUntilX ? Plot.rectX([0], { x1: 0, x2: shadeUntilX, fill: '#f0f2f5' }) : null,
      Plot.gridY({ ticks: chart.height / 40 }),
      Plot.ruleY([0]),
      lines.map(({ color, dashed, margin }, i) => [
        margin && dots
          ? Plot.ruleX(series[i], { ...interval, stroke: color, marker: 'tick' })
          : null,
        margin && !dots
          ? Plot.areaY(series[i], { ...interval, fill: color, fillOpacity: 0.2 })
          : null,
        Plot.line(series[i], {
          ...xy,
          stroke: color,
          strokeWidth: dashed ? 1.2 : 1.6,
          strokeDasharray: dashed ? '5 4' : undefined,
        }),
        !dashed && (dots || series[i].length === 1)
          ? Plot.dot(series[i], { ...xy, fill: color, r: 2.5 })
          : null,
      ]),
      Plot.tip(points, Plot.pointer({ ...xy, title })),
    ],
  };
}

function barOptions(Plot: Plot, { bars, width }: BarChart): Library.PlotOptions {
  const rows = [...new Set(bars.map(({ row }) => row))];
  const panels = [...new Set(bars.map(({ panel }) => panel))];
  const marginLeft = 36 + 7 * Math.max(...rows.map((row) => row.length));
  const panelWidth = (width - marginLeft) / panels.length;
  const highOf = ({ value, margin = 0 }: (typeof bars)[number]): number => value + margin;
  const lowOf = ({ value, margin = 0 }: (typeof bars)[number]): number =>
    Math.max(0, value - margin);
  const top = Math.max(1, ...bars.map(highOf));
  const uncertain = bars.filter(({ margin }) => margin);
  const place = { fx: 'panel', y: 'row' };
  return {
    marginLeft,
    marginTop: 26,
    color: { type: 'identity' },
    // Each panel's last 80 pixels are for the text.
    x: { domain: [0, top], insetRight: Math.min(80, panelWidth / 2), ticks: 3 },
    y: { domain: rows, padding: 0.25, tickSize: 0 },
    fx: { domain: panels, padding: 0.1 },
    marks: [
      Plot.axisFx({ label: null, fontWeight: 'bold', fontSize: 13 }),
      Plot.barX(bars, { ...place, x: 'value', fill: 'color' }),
      Plot.ruleY(uncertain, {
        ...place,
        x1: lowOf,
        x2: highOf,
        marker: 'tick',
        className: 'interval',
      }),
      Plot.ruleX([0]),
      Plot.ruleX([1], { strokeDasharray: '5 4' }),
      Plot.text(bars, {
        ...place,
        x: bars.map((bar) => Math.max(1, highOf(bar))),
        text: 'text',
        textAnchor: 'start',
        dx: 6,
      }),
    ],
  };
}

function draw(Plot: Plot, chart: Chart): unknown {
  const options = chart.kind === 'bars' ? barOptions(Plot, chart) : lineOptions(Plot, chart);
  const axis = (label: string): object => ({ label, labelAnchor: 'center', labelArrow: 'none' });
  return Plot.plot({
    marginTop: 10,
    ...options,
    width: chart.width,
    height: chart.height,
    marginBottom: 38,
    style: { fontSize: '11px', overflow: 'visible' },
    ariaLabel: chart.title,
    x: { ...options.x, ...axis(chart.xLabel) },
    y: { ...options.y, ...axis(chart.yLabel) },
  });
}

/** Charts in a folded section wait until it opens: a sweep can hold thousands. */
function start(Plot: Plot, page: PageNode): void {
  const drawShown = (): void => {
    for (const data of page.querySelectorAll('figure > script')) {
      if (data.closest('details:not([open])')) continue;
      data.replaceWith(draw(Plot, JSON.parse(data.textContent) as Chart));
    }
  };
  page.addEventListener('toggle', drawShown, true);
  drawShown();
}

export const DRAWING_SCRIPT = `${[lineOptions, barOptions, draw, start].join('\n')}
${start.name}(Plot, document);`;
