import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { TUFNET } from '../../../lab/daemons/daemon.js';
import { loadStrategy } from '../../../daemon/strategy-module.js';
import { createSimulator, parseScenario, runScenario } from '../../../sim/index.js';
import { scratchFiles } from '../../support/scratch.js';

const EXAMPLE = 'contrib/strategies/short-queue.mjs';
const FLOODS = `version: 1
duration: 12s
links: [{ from: s, to: r, rate: 2mbit, delay: 5ms, filter: tcp-friendly }]
flows:
  - { name: small, from: s, to: r, rate: 1500kbit }
  - { name: large, from: s, to: r, rate: 4mbit }
expect: [{ metric: share, min: 0.85 }]`;

const { write } = scratchFiles();
const [node, ...main] = TUFNET;
const sim = (...args) =>
  spawnSync(node, [...main, 'sim', write('floods.yaml', FLOODS), ...args], { encoding: 'utf8' });

test('one seed gives the same figures in any process and on any number of threads', () => {
  const first = sim('--json', '--seed', '5..7', '--jobs', '2');
  expect(first.status).toBe(0);
  expect(JSON.parse(first.stdout)).toMatchObject({ engine: 'sim', seed: 5, seeds: [5, 6, 7] });
  expect(sim('--json', '--seed', '5..7', '--jobs', '1').stdout).toBe(first.stdout);
});

test('--strategy steers the filters in each thread, and a miss gives exit status 1', () => {
  const fixed = write('fixed.mjs', 'export default class { flowRate = 3e5; onSample() {} }');
  const { status, stdout } = sim('--json', '--seed', '1..2', '--jobs', '2', '--strategy', fixed);
  const rates = JSON.parse(stdout).runs.map(({ receivers }) => receivers[1].bitsPerSecond / 3e5);
  expect([status, ...rates]).toEqual([1, expect.closeTo(1, 1), expect.closeTo(1, 1)]);
});

test('a bad seed gives exit status 2', () => {
  expect(sim('--seed', 'x')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--seed'),
  });
});

test('the example strategy shares a link out, and the guide shows it as it is', async () => {
  const simulator = createSimulator(await loadStrategy(EXAMPLE));
  const { passed, runs } = await runScenario(parseScenario(FLOODS, 'floods.yaml'), simulator);
  expect([passed, runs[0].links[0].queueLossRatio]).toEqual([true, 0]);
  const code = readFileSync(EXAMPLE, 'utf8').replace(/^(\/\/.*\n)+\n/, '');
  expect(readFileSync('docs/guide/experiments.md', 'utf8')).toContain(code);
});

test.each([
  ['export const a = 1;', /default export must be a function or a class/],
  ['export default () => ({ flowRate: 1 });', /needs a method onSample/],
  ['export default () => ({ onSample() {} });', /and a flowRate/],
  ['throw new Error("oops");', /cannot be loaded: oops/],
])('the module %j is refused', async (code, message) => {
  const file = write(`${code.length}.mjs`, code);
  await expect(loadStrategy(file).then((create) => create({}))).rejects.toThrow(message);
});

test.each([
  ['this.flowRate = NaN', /in .*\.mjs failed: its flowRate is NaN/],
  ['null.x', /failed: Cannot read .*, at .*\.mjs:1/],
])('a strategy that does %s ends the run, and is named', async (code, message) => {
  const module = `export default () => ({ flowRate: 1e6, onSample() { ${code}; } });`;
  const simulator = createSimulator(await loadStrategy(write(`faulty${code.length}.mjs`, module)));
  await expect(runScenario(parseScenario(FLOODS, 'a.yaml'), simulator)).rejects.toThrow(message);
});
