import fc from 'fast-check';
import { expect, it } from 'vitest';
import { unfilteredExits } from '../../../daemon/ceiling/stacking.js';
import { isPointToPoint } from '../../../daemon/ceiling/wiring.js';
import { rangesOf } from '../../../kernel/capture/departure-tap.js';
import { parseAddress } from '../../../wire/ip/address.js';

function addressOf(text) {
  const [, address, peer, length] = /^(\S+?)(?: peer (\S+))?\/(\d+)$/.exec(text);
  return { address: parseAddress(address), peer: peer && parseAddress(peer), length: +length };
}

it.each([
  [['10.0.0.1/30'], true],
  [['10.0.0.0/31', 'fd00::1/64', 'fe80::1/64'], true],
  [['10.0.0.1 peer 10.9.9.9/32'], true],
  [['fd00::/127', 'fe80::1/64'], true],
  [['10.0.0.1/29'], false],
  [['10.0.0.1/32'], false],
  [['10.0.0.1 peer 10.9.9.0/24'], false],
  [['10.0.0.1/30', '10.1.0.1/24'], false],
  [['10.0.0.1/24', 'fd00::/127'], false],
  [['fe80::1/64'], false],
  [[], false],
])('a link with %j is point-to-point: %s, and a GRE tunnel always is', (texts, expected) => {
  const on = (kind) => isPointToPoint({ kind, pointToPoint: kind !== '' }, texts.map(addressOf));
  expect(['', 'tun', 'wireguard', 'gre'].map(on)).toEqual([expected, expected, expected, true]);
});

it('takes a VPN with a peer address for a hub unless its neighbour is that peer', () => {
  const [link, own] = [{ kind: 'tun', pointToPoint: true }, addressOf('10.8.0.1 peer 10.8.0.2/32')];
  const withNeighbor = (text) => isPointToPoint(link, [own], [parseAddress(text)]);
  expect(['10.8.0.2', '10.8.0.6'].map(withNeighbor)).toEqual([true, false]);
});

const LINKS = [
  { name: 'lo', loopback: true },
  { name: 'down', up: false },
  { name: 'br0', kind: 'bridge' },
  { name: 'port1', master: 2 },
  { name: 'port2', master: 2 },
  { name: 'trunk' },
  { name: 'vlan1', kind: 'vlan', parent: 5 },
  { name: 'vlan2', kind: 'vlan', parent: 5 },
].map((link, index) => ({ index, up: true, kind: '', ...link }));

it.each([
  ['port1', '', 'port2 trunk'],
  ['br0', '', 'trunk'],
  ['trunk', '', 'port1 port2'],
  ['vlan1', '', 'port1 port2 vlan2'],
  ['vlan1', 'trunk', 'port1 port2 trunk'],
])('with a filter on %s and an address on "%s", watches %s', (filtered, addressed, expected) => {
  const filters = LINKS.filter(({ name }) => name === filtered);
  const exits = unfilteredExits(filters, LINKS, ({ name }) => name === addressed);
  expect(exits.map(({ name }) => name).join(' ')).toBe(expected);
});

it('covers any destinations with ranges that fit a socket filter, and a few exactly', () => {
  const word = fc.integer({ min: 0, max: 0xffff_ffff });
  fc.assert(
    fc.property(fc.uniqueArray(word, { maxLength: 300, size: 'max' }), (words) => {
      const ranges = rangesOf(words.map((w, i) => (i % 2 ? w : (0xffn << 120n) | BigInt(w))));
      expect(ranges.length).toBeLessThanOrEqual(84);
      expect(words.filter((w) => !ranges.some(([low, high]) => w >= low && w <= high))).toEqual([]);
      const covered = ranges.reduce((sum, [low, high]) => sum + high - low + 1, 0);
      expect(covered === words.length || words.length > 84).toBe(true);
    }),
  );
});
