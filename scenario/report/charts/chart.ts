import type { Unit } from '../../results/metrics.js';
import { most } from '../../../math/statistics.js';
import { markup, Markup } from '../markup.js';

/** A chart as data: draw.ts draws it in the page, and ../svg/ draws it for a file. */
export type Chart = LineChart | BarChart;

interface Frame {
  title: string;
  width: number;
  height: number;
  /** Both with units. */
  xLabel: string;
  yLabel: string;
  legend?: LegendEntry[];
  /** A few words beside the title. */
  note?: string;
}

export type LegendEntry = Pick<ChartLine, 'name' | 'color' | 'dashed'>;

export interface ChartLine {
  name: string;
  color: string;
  /** Left out when the values are `stepX` apart. */
  x?: number[];
  /** NaN, which is stored as null, leaves a gap. */
  y: (number | null)[];
  /** How far each value's confidence interval reaches to either side. */
  margin?: (number | null)[];
  /** What the others are held against. */
  dashed?: boolean;
}

export interface LineChart extends Frame {
  kind: 'lines';
  lines: ChartLine[];
  stepX?: number;
  logX?: boolean;
  dots?: boolean;
  shadeUntilX?: number;
}

export interface BarChart extends Frame {
  kind: 'bars';
  /** A value of 1 is marked with a dashed line. */
  bars: {
    panel: string;
    row: string;
    color: string;
    value: number;
    margin?: number;
    text: string;
  }[];
}

/** Okabe and Ito's colours, which stay distinct to the colour-blind. */
const PALETTE = ['#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9', '#8c8c8c'];
export const INK = '#1c2430';

export function colorOf(index: number): string {
  return PALETTE[index] ?? `hsl(${Math.round(index * 137.5) % 360} 55% 42%)`;
}

export interface Scale {
  /** For the end of an axis label. */
  suffix: string;
  apply(value: number): number;
}

const STEPS: Record<Unit, [size: number, name: string][]> = {
  rate: [
    [1, 'bit/s'],
    [1e3, 'kbit/s'],
    [1e6, 'Mbit/s'],
    [1e9, 'Gbit/s'],
  ],
  seconds: [
    [1e-3, 'ms'],
    [1, 's'],
  ],
  percent: [[0.01, '%']],
  ratio: [[1, '']],
  number: [[1, '']],
};

/** The unit in which these values read best. */
export function scaleFor(unit: Unit, values: number[]): Scale {
  const top = most(values.filter(Number.isFinite));
  const [size, name] = STEPS[unit].findLast(([step]) => step <= top) ?? STEPS[unit][0];
  return { suffix: name && ` (${name})`, apply: (value) => Number((value / size).toPrecision(4)) };
}

export function legend(entries: LegendEntry[]): Markup {
  const keys = entries.map(
    ({ name, color, dashed }) =>
      markup`<span><i class="${dashed ? 'dashed' : 'solid'}" style="color:${color}"></i>${name}</span>`,
  );
  return markup`<div class="legend">${keys}</div>`;
}

export function figure({ legend: entries, note, ...chart }: Chart): Markup {
  const caption = [entries && legend(entries), note && markup`<span class="note">${note}</span>`];
  // An attribute would do, but escaping every quote in it doubles the page.
  const json = JSON.stringify(chart).replaceAll('<', '\\u003c');
  return markup`<figure style="width:${chart.width}px"><figcaption><b>${chart.title}</b>${caption}</figcaption><script type="application/json">${new Markup(json)}</script></figure>\n`;
}

export function grid(charts: Chart[]): Markup {
  return markup`<div class="grid">${charts.map(figure)}</div>`;
}
