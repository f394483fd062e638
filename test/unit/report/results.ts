import { parseScenario } from '../../../scenario/format/load.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';

export const simulate = (text, set = {}) =>
  runScenario(parseScenario(text, 'test.yaml', { engine: 'sim', set }), simulator);

/** One expectation is met in each variant, and one missed. */
export const PAIR = `
version: 1
description: Two flows share a link
variants: [{ name: fifo, tuf: false }, { name: tuf }]
duration: 4s
settle: 2s
links:
  - { from: source, to: router }
  - { from: router, to: home, rate: 1mbit, delay: 5ms, filter: fill }
flows:
  - { name: flood, from: source, to: home, rate: 3mbit }
  - { name: late, from: source, to: home, rate: 200kbit, start: 1s }
expect:
  - { metric: utilization, min: 90% }
  - { name: out of reach, metric: rate, flow: flood, min: 2mbit, published: "1.5" }
`;

export const REPEATED = `
version: 1
sweep: { loss: [10%, 20%], flow: [1mbit], seed: 1..3 }
duration: 2s
switches: lan
links: [{ from: source, to: lan }, { from: lan, to: home, loss: $loss }]
flows: [{ name: stream, from: source, to: home, rate: $flow }]
`;

export const HOSTILE = `</script><img src=x onerror="alert(1)"><!-- ', "&amp;`;

/** The same result with `text` wherever a scenario's author has a say. */
export function withText(result, text) {
  const names = new Set(['Two flows share a link', 'test', 'fifo', 'flood', 'out of reach', '1.5']);
  const replace = (value) => {
    if (Array.isArray(value)) return value.map(replace);
    if (typeof value === 'string' && /home$/.test(value)) return `${text} ${value}`;
    if (typeof value !== 'object' || value === null) return names.has(value) ? text : value;
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, replace(inner)]));
  };
  const changed = { ...replace(result), notes: text };
  Object.assign(changed.runs[0].trace, {
    remarks: [text],
    figures: [{ name: text, value: -1 }],
    plots: [{ title: text, xLabel: text, yLabel: text, lines: [{ name: text, points: [[1, 1]] }] }],
  });
  return changed;
}
