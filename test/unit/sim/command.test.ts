import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { TUFNET } from '../../../lab/daemons/daemon.js';

const [node, ...main] = TUFNET;
const sim = (...args) =>
  spawnSync(node, [...main, 'sim', 'paper-06-redundancy', '--variant', 'wasteful', ...args], {
    encoding: 'utf8',
  });

test('two processes given one seed print the same figures', () => {
  const first = sim('--json', '--seed', '5');
  expect(first.status).toBe(0);
  expect(JSON.parse(first.stdout)).toMatchObject({ engine: 'sim', seed: 5, passed: true });
  expect(sim('--json', '--seed', '5').stdout).toBe(first.stdout);
});

test('a missed expectation gives exit status 1, and a bad seed 2', () => {
  expect(sim('--set', 'strategy={ strategy: static, rate: 500kbit }').status).toBe(1);
  expect(sim('--seed', 'x')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--seed'),
  });
});
