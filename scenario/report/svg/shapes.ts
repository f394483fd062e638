import { INK } from '../charts/chart.js';
import { markup, type Markup } from '../markup.js';

/** The mean width of a letter, in pixels. Nothing here can measure text. */
export const CHAR_PIXELS = 6.4;
export const GRID_COLOR = '#e4e8ed';
export const DASHES = '5 4';

export type Point = [x: number, y: number];

export const px = (value: number): number => Math.round(100 * value) / 100;

export function text([x, y]: Point, words: string, anchor = 'middle', weight = 'normal'): Markup {
  return markup`<text x="${px(x)}" y="${px(y)}" text-anchor="${anchor}" font-weight="${weight}">${words}</text>\n`;
}

/** Text that reads upwards, centred on the point. */
export function upright([x, y]: Point, words: string): Markup {
  return markup`<g transform="translate(${px(x)} ${px(y)}) rotate(-90)">${text([0, 0], words)}</g>`;
}

export function polyline(points: Point[], color = INK, width = 1, dashes = 'none'): Markup {
  return markup`<polyline points="${list(points)}" fill="none" stroke="${color}" stroke-width="${width}" stroke-dasharray="${dashes}"/>\n`;
}

export function polygon(points: Point[], color: string, opacity = 1): Markup {
  return markup`<polygon points="${list(points)}" fill="${color}" fill-opacity="${opacity}"/>\n`;
}

export function box([left, top]: Point, [right, bottom]: Point, color: string): Markup {
  return markup`<rect x="${px(left)}" y="${px(top)}" width="${px(right - left)}" height="${px(bottom - top)}" fill="${color}"/>\n`;
}

export function dot([x, y]: Point, color: string): Markup {
  return markup`<circle cx="${px(x)}" cy="${px(y)}" r="2.5" fill="${color}"/>\n`;
}

/** A level or upright error bar, with a cap at each end. */
export function whisker(from: Point, to: Point, color = INK): Markup {
  const [dx, dy] = from[0] === to[0] ? [3, 0] : [0, 3];
  const cap = ([x, y]: Point): Point[] => [
    [x - dx, y - dy],
    [x + dx, y + dy],
  ];
  return markup`<g class="interval">${polyline([...cap(from), from, to, ...cap(to)], color)}</g>`;
}

function list(points: Point[]): string {
  return points.map(([x, y]) => `${px(x)},${px(y)}`).join(' ');
}
