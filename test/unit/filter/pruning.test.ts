import { expect, it } from 'vitest';
import { obeyedCeilings } from '../../../filter/pruning.js';
import { followedLimits } from '../../../filter/segment/following.js';

const [GROUP, HOST] = [0xef010101, 0x0a000505];
const reporting = (address, tag?, hears = true) => ({
  address,
  hears,
  poller: { ceilings: new Map(tag ? [GROUP, HOST].map((to) => [to, tag]) : []) },
});

// Neighbour 1 is the next hop to the host.
it.each([
  ['never', true, [reporting(1, 100)], [undefined, undefined]],
  ['auto', true, [reporting(2, 100)], [100, 100]],
  ['auto', false, [reporting(1, 100)], [undefined, 100]],
  ['auto', false, [reporting(2, 100)], [undefined, undefined]],
  ['auto', false, [reporting(2, 50), reporting(1, 100)], [undefined, 100]],
  ['auto', true, [reporting(1, 100), reporting(2)], [undefined, 100]],
  ['always', false, [reporting(1, 100), reporting(2, 300)], [300, 100]],
  ['always', false, [reporting(1, 100), reporting(2)], [undefined, 100]],
  ['always', false, [reporting(1, 100), reporting(2, undefined, false)], [100, 100]],
  ['always', false, [reporting(2, 50, false), reporting(3, 50, false)], [undefined, undefined]],
])('prune: %s, point-to-point %s, case %#', (prune, pointToPoint, neighbors, expected) => {
  const wiring = { pointToPoint, isNextHop: (to, neighbor) => to === HOST && neighbor === 1 };
  const obeyed = obeyedCeilings(prune, { neighbors, wiring, mayHear: ({ hears }) => hears });
  expect([obeyed.get(GROUP), obeyed.get(HOST)]).toEqual(expected);
});

const port = (level, heard, isSilent = false) => ({ level, heard, isSilent });

it.each([
  ['slowest', [port(100, [GROUP, HOST]), port(300, [GROUP])], [100, 100]],
  ['fastest', [port(100, [GROUP, HOST]), port(300, [GROUP])], [300, 100]],
  ['fastest', [port(100, [GROUP, HOST]), port(Infinity, [GROUP])], [undefined, 100]],
  ['slowest', [port(100, [GROUP, HOST], true), port(300, [GROUP])], [300, 100]],
])('follow: %s, case %#', (follow, ports, expected) => {
  const limits = followedLimits(ports, follow);
  expect([limits.get(GROUP), limits.get(HOST)]).toEqual(expected);
});
