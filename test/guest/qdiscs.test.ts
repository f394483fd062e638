// The simulator's qdiscs against the kernel's. One run has a link of each kind, side by side:
//   source ── router ═╦═ fq_codel, cake, netem, fq, classes, recorded
import { expect, test } from 'vitest';
import { mean } from '../../math/statistics.js';
import { readScenario } from '../../scenario/format/load.js';
import { runScenario } from '../../scenario/run.js';
import { simulator } from '../../sim/runner.js';
import { runLab } from '../support/lab.js';
import { scratchFiles } from '../support/scratch.js';

const SCENARIO = `version: 1
tuf: false
duration: 12s
settle: 4s
links:
  - { from: source, to: router }
  - { for: { q: [fq_codel, cake] }, from: router, to: $q, rate: 1mbit, delay: 10ms, qdisc: $q }
  - { from: router, to: netem, rate: 500kbit, delay: 300ms, qdisc: netem }
  - { from: router, to: fq, qdisc: fq, flow_rate: 300kbit, queue: 20 packets }
  - { from: router, to: recorded, trace: recorded.csv, qdisc: fq_codel }
  - from: router
    to: classes
    rate: 600kbit
    classes: [{ rate: 400kbit, flows: classes-flood, qdisc: fq_codel }, { rate: 200kbit }]
flows:
  - for: { q: [fq_codel, cake, netem, fq, recorded, classes] }
    name: $q-flood
    from: source
    to: $q
    rate: 700kbit
  - { for: { q: [fq_codel, cake, classes] }, name: $q-other, from: source, to: $q, rate: 600kbit }
`;

const { write } = scratchFiles();

test('sim and lab agree within a tenth on the rate and delay behind each qdisc', async () => {
  const rows = Array.from({ length: 120 }, (_, i) => [
    i / 10,
    i % 40 < 8 ? 0 : 2e5 + (i % 7) * 1e5,
  ]);
  write('recorded.csv', rows.join('\n'));
  const file = write('qdiscs.yaml', SCENARIO);
  const [real] = (await runLab(file)).runs;
  const [virtual] = (await runScenario(readScenario(file), simulator)).runs;

  // Rates are compared by flow and delays by link. docs/measurements/scenarios.md has both by flow.
  const figuresOf = ({ receivers }) => [
    ...receivers.map(({ flow, bitsPerSecond }) => [`rate of ${flow}`, bitsPerSecond]),
    ...[...new Set(receivers.map(({ node }) => node))].map((to) => [
      `delay to ${to}`,
      mean(receivers.filter(({ node }) => node === to).map(({ delaySeconds }) => delaySeconds)),
    ]),
  ];
  const simulated = figuresOf(virtual);
  const ratios = figuresOf(real).map(([what, lab], i) => ({
    what,
    lab,
    ratio: simulated[i][1] / lab,
  }));
  expect(ratios).toHaveLength(15);
  expect(ratios.filter(({ ratio }) => !(Math.abs(ratio - 1) < 0.1))).toEqual([]);
});
