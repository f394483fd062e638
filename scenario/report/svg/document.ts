import { most } from '../../../math/statistics.js';
import { type Chart, INK } from '../charts/chart.js';
import { type Content, markup } from '../markup.js';
import { drawBars } from './bars.js';
import { drawLines } from './lines.js';
import * as svg from './shapes.js';

const SHEET_PIXELS = 1180;
const GAP_PIXELS = 16;
const LINE_PIXELS = 16;
const KEY_PIXELS = 20;

/** A chart's title, and its legend and note in as many lines as they need. */
function headingOf({ title, legend = [], note, width }: Chart): { drawn: Content; height: number } {
  let [x, y] = [Infinity, 12];
  const entries = [...legend, ...(note ? [{ name: note, color: '', dashed: false }] : [])];
  const keys = entries.map(({ name, color, dashed }) => {
    const indent = color ? KEY_PIXELS : 0;
    const length = indent + svg.CHAR_PIXELS * name.length;
    if (x + length > width) [x, y] = [0, y + LINE_PIXELS];
    const stroke = [x, x + indent - 4].map((end): svg.Point => [end, y - 4]);
    const label = svg.text([x + indent, y], name, 'start');
    x += length + 10;
    return [color && svg.polyline(stroke, color, dashed ? 1.2 : 3, dashed ? '4 2' : 'none'), label];
  });
  return { drawn: [svg.text([0, 12], title, 'start', 'bold'), keys], height: y + 6 };
}

/** One SVG file with these charts in rows. It uses no script, style sheet or other file. */
export function renderSvg(title: string, charts: Chart[]): string {
  let [x, y, width, height] = [GAP_PIXELS, GAP_PIXELS, 0, 0];
  const groups = charts.map((chart) => {
    const heading = headingOf(chart);
    const chartWidth = most([chart.width, 1.1 * svg.CHAR_PIXELS * chart.title.length]);
    if (x > GAP_PIXELS && x + chartWidth > SHEET_PIXELS) [x, y] = [GAP_PIXELS, height];
    const body = chart.kind === 'bars' ? drawBars(chart) : drawLines(chart);
    const group = markup`<g class="figure" transform="translate(${svg.px(x)} ${y})">${heading.drawn}<g transform="translate(0 ${heading.height})">${body}</g></g>\n`;
    x += chartWidth + GAP_PIXELS;
    width = Math.max(width, Math.ceil(x));
    height = Math.max(height, y + heading.height + chart.height + GAP_PIXELS);
    return group;
  });
  const { source } = markup`<?xml version="1.0" encoding="UTF-8"?>
<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="Helvetica, Arial, sans-serif" font-size="11" fill="${INK}">
<title>${title}</title>
${svg.box([0, 0], [width, height], '#fff')}${groups}</svg>
`;
  // XML has no way to write these characters, and a name in a scenario may hold them.
  return source.replace(/(?![\t\n\r])[\p{Cc}\uFFFE\uFFFF]/gu, '\uFFFD');
}
