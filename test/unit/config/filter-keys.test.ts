import { expect, it } from 'vitest';
import { neighborsOf, pruneOf } from '../../../config/filter-keys.js';
import { parseConfig } from '../../../config/load.js';

const entryOf = (keys) => parseConfig(`filter: {interface: eth0, ${keys}}`, 'a.yaml').filter[0];
const many = (count) => Array.from({ length: count }, (_, i) => `fe80::${i + 1}`);

it.each([
  ['strategy: fill', []],
  ['neighbor: 10.0.0.2', [0x0a000002]],
  ['neighbor: Auto', 'auto'],
  ['neighbor: [10.0.0.2, "fe80::2"]', [0x0a000002, (0xfe80n << 112n) + 2n]],
])('reads the neighbours of %s', (keys, neighbors) => {
  expect(neighborsOf(entryOf(keys))).toEqual(neighbors);
});

it.each([
  ['strategy: tcp-friendly', 'auto'],
  ['strategy: fill', 'auto'],
  ['strategy: mimd', 'never'],
  ['strategy: aimd', 'never'],
  ['strategy: static, rate: 1mbit', 'never'],
  ['strategy: mimd, prune: always', 'always'],
])('with %s, prunes %s', (keys, prune) => {
  expect(pruneOf(entryOf(keys))).toBe(prune);
});

it.each([
  ['neighbor: []', 'at least one address, or auto'],
  ['neighbor: all', 'a list of addresses; or auto'],
  ['neighbor: [10.0.0.2, auto]', 'filter[0].neighbor[1]: found "auto"'],
  ['neighbor: [10.0.0.2, 239.1.1.1]', 'filter[0].neighbor[1]: found "239.1.1.1"'],
  ['neighbor: ["fe80::2", "FE80:0::2"]', 'fe80::2 is there already'],
  [`neighbor: ${JSON.stringify(many(257))}`, 'at most 256 addresses'],
  ['prune: yes', 'allowed: auto, always, never'],
  ['follow: quickest', 'allowed: slowest, fastest'],
])('refuses mistake %#', (keys, words) => {
  expect(() => entryOf(keys)).toThrow(words);
});
