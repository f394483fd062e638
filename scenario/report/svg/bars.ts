import { most } from '../../../math/statistics.js';
import { type BarChart, INK } from '../charts/chart.js';
import type { Content } from '../markup.js';
import { linearAxis, tickText } from './axis.js';
import * as svg from './shapes.js';

/** Each panel keeps this much room at its right for the bars' texts. */
const TEXT_PIXELS = 84;

/** Draws the chart below its heading, from the origin to its width and height. */
export function drawBars({ bars, width, height, xLabel, yLabel }: BarChart): Content {
  const rows = [...new Set(bars.map(({ row }) => row))];
  const panels = [...new Set(bars.map(({ panel }) => panel))];
  const left = 32 + svg.CHAR_PIXELS * most(rows.map((row) => row.length));
  const [top, bottom] = [24, height - 38];
  const rowHeight = (bottom - top) / rows.length;
  const middleOf = (row: string): number => top + (rows.indexOf(row) + 0.5) * rowHeight;
  const panelWidth = (width - left) / panels.length;
  const highest = most([1, ...bars.map(({ value, margin = 0 }) => value + margin)]);

  const drawPanel = (panel: string, index: number): Content => {
    const start = left + index * panelWidth;
    const end = start + Math.max(panelWidth / 2, panelWidth - TEXT_PIXELS);
    const axis = linearAxis([0, highest], [start, end], 3, false);
    const rule = (value: number, from: number, to: number, dashes?: string): Content => {
      const points = [from, to].map((y): svg.Point => [axis.place(value), y]);
      return svg.polyline(points, INK, 1, dashes);
    };
    const drawBar = ({ row, value, margin = 0, color, text }: (typeof bars)[number]): Content => {
      const [y, half] = [middleOf(row), 0.375 * rowHeight];
      const [low, high] = [axis.place(Math.max(0, value - margin)), axis.place(value + margin)];
      return [
        svg.box([start, y - half], [axis.place(value), y + half], color),
        margin > 0 && svg.whisker([low, y], [high, y]),
        svg.text([Math.max(high, axis.place(1)) + 6, y + 4], text, 'start'),
      ];
    };
    return [
      svg.text([(start + end) / 2, top - 8], panel, 'middle', 'bold'),
      bars.filter((bar) => bar.panel === panel).map(drawBar),
      rule(0, top, bottom),
      rule(1, top, bottom, svg.DASHES),
      axis.ticks.map((tick) => [
        rule(tick, bottom, bottom + 4),
        svg.text([axis.place(tick), bottom + 16], tickText(tick)),
      ]),
    ];
  };
  return [
    rows.map((row) => svg.text([left - 6, middleOf(row) + 4], row, 'end')),
    panels.map(drawPanel),
    svg.text([(left + width) / 2, height - 6], xLabel),
    svg.upright([12, (top + bottom) / 2], yLabel),
  ];
}
