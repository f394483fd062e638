// Draws the trace in docs/development/controller.md, as SVG on standard output.
import { rateOfTag, TAG_INFINITY } from '../../wire/tag/units.js';
import { runLink } from './twins.js';

const SECONDS = 16;
const PLOT = { left: 50, width: 640, height: 130 };

const { trace, variant, receivers } = await runLink(
  {
    at: 'router',
    mbit: 10,
    rttMs: 20,
    queue: '100ms',
    seconds: SECONDS,
    settleSeconds: 1,
    flows: [
      { name: 'flood', rate: '13mbit', start: '1s' },
      { name: 'bulk', kind: 'cubic', start: '6s', stop: '12s' },
    ],
  },
  'filter',
);

interface Line {
  name: string;
  color: string;
  values: number[];
}

function panel(top: number, unit: string, most: number, lines: Line[]): string[] {
  const { left, width, height } = PLOT;
  const x = (seconds: number): string => (left + (width * seconds) / SECONDS).toFixed(1);
  const y = (value: number): string => (top + height * (1 - value / most)).toFixed(1);
  const path = (values: number[]): string =>
    values
      .map((value, i) => {
        const command = Number.isFinite(values[i - 1]) ? 'L' : 'M';
        const at = `${x((i + 1) * variant.sampleSeconds)} ${y(Math.min(most, value))}`;
        return Number.isFinite(value) ? command + at : '';
      })
      .join('');
  return [
    `<text x="8" y="${top - 12}">${unit}</text>`,
    ...[0, 1 / 3, 2 / 3, 1].map((part) => {
      const at = y(part * most);
      const label = `<text x="${left - 6}" y="${at}" dy="4" text-anchor="end">${Math.round(part * most)}</text>`;
      return `<path d="M${left} ${at}h${width}" stroke="#ddd"/>${label}`;
    }),
    ...lines.flatMap(({ name, color, values }, i) => [
      `<path d="${path(values)}" fill="none" stroke="${color}" stroke-width="1.8"/>`,
      `<text x="${left + 40 + 190 * i}" y="${top - 12}" fill="${color}">${name}</text>`,
    ]),
    ...[0, 2, 4, 6, 8, 10, 12, 14, 16].map(
      (seconds) =>
        `<text x="${x(seconds)}" y="${top + height + 16}" text-anchor="middle">${seconds} s</text>`,
    ),
  ];
}

const [flood, tcp] = receivers.map(({ rate }) => rate.map((value) => value / 1e6));
const { k = [], queueDelaySeconds = [] } = trace.links.find((link) => link.k) ?? {};
const levels = k.map((tag) => (tag < TAG_INFINITY ? rateOfTag(tag) / 1e6 : NaN));
const waits = queueDelaySeconds.map((seconds) => 1000 * seconds);
const parts = [
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 710 380" font-family="sans-serif" font-size="12">',
  '<rect width="710" height="380" fill="white"/>',
  ...panel(30, 'Mbit/s', 12, [
    { name: 'level (absent while open)', color: '#000', values: levels },
    { name: 'flood, delivered', color: '#d55e00', values: flood },
    { name: 'TCP, delivered', color: '#0072b2', values: tcp },
  ]),
  ...panel(220, 'ms', 120, [{ name: 'wait in the queue', color: '#009e73', values: waits }]),
  '</svg>',
];
process.stdout.write(`${parts.join('\n')}\n`);
