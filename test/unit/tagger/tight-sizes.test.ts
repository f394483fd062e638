import { expect, it } from 'vitest';
import { TightSizes } from '../../../tagger/tight-sizes.js';

const range = (first, last) => Array.from({ length: last - first + 1 }, (_, i) => first + i);

it('holds the eight sizes that fit a learned MTU only without a tag, for ten minutes', () => {
  const tight = new TightSizes('ipv6');
  expect([tight.learn(1400, 0), tight.learn(1400, 100)]).toEqual([true, false]);
  expect([[...tight.sizes].sort(), tight.lowestMtu]).toEqual([range(1393, 1400), 1400]);
  expect([tight.expire(699), tight.expire(701)]).toEqual([false, true]);
  expect([tight.sizes.size, tight.lowestMtu]).toEqual([0, Infinity]);
});

it.each([0, 1279, 65_536])('takes no IPv6 MTU of %i', (mtu) => {
  expect(new TightSizes('ipv6').learn(mtu, 0)).toBe(false);
});

it("keeps 64 MTUs, and a route's among them, however many errors come", () => {
  const tight = new TightSizes('ipv6');
  tight.learn(1280, Infinity);
  for (let i = 0; i < 500; i++) tight.learn(2000 + 10 * i, i);
  expect([tight.sizes.size, tight.sizes.has(1280), tight.sizes.has(6990)]).toEqual([
    8 * 64,
    true,
    true,
  ]);
});
