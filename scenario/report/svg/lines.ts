import { least, most } from '../../../math/statistics.js';
import { INK, type ChartLine, type LineChart } from '../charts/chart.js';
import type { Content } from '../markup.js';
import { linearAxis, logAxis, type Span, tickText } from './axis.js';
import * as svg from './shapes.js';

interface PlottedValue {
  x: number;
  y: number;
  margin: number;
}

/** A line's stretches between its gaps. */
function stretchesOf({ x, y, margin }: ChartLine, stepX = 1): PlottedValue[][] {
  const stretches: PlottedValue[][] = [[]];
  y.forEach((value, i) => {
    if (value === null || !Number.isFinite(value)) return void stretches.push([]);
    const point = { x: x?.[i] ?? (i + 0.5) * stepX, y: value, margin: margin?.[i] || 0 };
    stretches[stretches.length - 1].push(point);
  });
  return stretches.filter((stretch) => stretch.length > 0);
}

/** Draws the chart below its heading, from the origin to its width and height. */
export function drawLines(chart: LineChart): Content {
  const { width, height, stepX, dots } = chart;
  const lines = chart.lines.map((line) => ({ ...line, stretches: stretchesOf(line, stepX) }));
  const values = lines.flatMap(({ stretches }) => stretches.flat());
  const [top, bottom, right] = [8, height - 38, width - 12];
  const lowest = least([0, ...values.map(({ y }) => y)]);
  const highest = 1.05 * most([0, ...values.map(({ y, margin }) => y + margin)]);
  const yAxis = linearAxis([lowest, highest], [bottom, top], height / 50, true);
  const left = 28 + svg.CHAR_PIXELS * most(yAxis.ticks.map((tick) => tickText(tick).length));
  const xs = values.length > 0 ? values.map(({ x }) => x) : [1];
  const ends: [number, number] = stepX ? [0, stepX * lines[0].y.length] : [least(xs), most(xs)];
  const span: Span = dots ? [left + 10, right - 10] : [left, right];
  const xAxis = chart.logX ? logAxis(ends, span) : linearAxis(ends, span, width / 80, false);
  const at = ({ x, y, margin }: PlottedValue, side = 0): svg.Point => [
    xAxis.place(x),
    Math.min(bottom, yAxis.place(y + side * margin)),
  ];

  const curve = ({ color, dashed }: ChartLine, stretch: PlottedValue[]): Content => {
    const uncertain = stretch.filter(({ margin }) => margin > 0);
    const band = [...stretch.map((v) => at(v, 1)), ...stretch.map((v) => at(v, -1)).reverse()];
    const points = stretch.map((value) => at(value));
    return [
      dots
        ? uncertain.map((value) => svg.whisker(at(value, -1), at(value, 1), color))
        : uncertain.length > 0 && svg.polygon(band, color, 0.2),
      svg.polyline(points, color, dashed ? 1.2 : 1.6, dashed ? svg.DASHES : undefined),
      !dashed && (dots || points.length === 1) && points.map((point) => svg.dot(point, color)),
    ];
  };
  const rule = (x1: number, y1: number, x2: number, y2: number, color = INK): Content =>
    svg.polyline([[x1, y1], [x2, y2]], color); // prettier-ignore
  const settledX = chart.shadeUntilX && xAxis.place(chart.shadeUntilX);
  return [
    settledX ? svg.box([left, top], [settledX, bottom], '#f0f2f5') : undefined,
    yAxis.ticks.map((tick) => {
      const y = yAxis.place(tick);
      const label = svg.text([left - 6, y + 4], tickText(tick), 'end');
      return [rule(left, y, right, y, tick === 0 ? INK : svg.GRID_COLOR), label];
    }),
    xAxis.ticks.map((tick) => {
      const x = xAxis.place(tick);
      return [rule(x, bottom, x, bottom + 4), svg.text([x, bottom + 16], tickText(tick))];
    }),
    svg.text([(left + right) / 2, height - 6], chart.xLabel),
    svg.upright([12, (top + bottom) / 2], chart.yLabel),
    lines.map((line) => line.stretches.map((stretch) => curve(line, stretch))),
  ];
}
