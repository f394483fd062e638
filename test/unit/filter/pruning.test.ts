import { expect, it } from 'vitest';
import { DestinationLoads } from '../../../ceiling/loads.js';
import { CeilingTable } from '../../../ceiling/table.js';
import { savedRate } from '../../../filter/savings.js';
import { obeyedCeilings } from '../../../filter/pruning.js';
import { followedLimits } from '../../../filter/segment/following.js';

const [GROUP, HOST, SOURCE] = [0xef010101, 0x0a000505, 0x0a000001];
const reporting = (address, tag?, hears = true) => ({
  address,
  hears,
  poller: { ceilings: new CeilingTable(tag ? [GROUP, HOST].map((to) => [to, tag, SOURCE]) : []) },
});

// Neighbour 1 is the next hop to the host.
it.each([
  ['never', true, [reporting(1, 100)], [undefined, undefined]],
  ['auto', true, [reporting(2, 100)], [100, 100]],
  ['auto', false, [reporting(1, 100)], [undefined, 100]],
  ['auto', false, [reporting(2, 100)], [undefined, undefined]],
  ['auto', false, [reporting(2, 50), reporting(1, 100)], [undefined, 100]],
  ['auto', true, [reporting(1, 100), reporting(2, 300)], [300, 100]],
  ['auto', true, [reporting(1, 100), reporting(2)], [undefined, 100]],
  ['always', false, [reporting(1, 100), reporting(2, 300)], [300, 100]],
  ['always', false, [reporting(1, 100), reporting(2)], [undefined, 100]],
  ['always', false, [reporting(1, 100), reporting(2, undefined, false)], [100, 100]],
  ['always', false, [reporting(2, 50, false), reporting(3, 50, false)], [undefined, undefined]],
])('prune: %s, all machines known: %s, case %#', (prune, isClosed, neighbors, expected) => {
  const wiring = { isNextHop: (to, neighbor) => to === HOST && neighbor === 1 };
  const obeyed = obeyedCeilings(prune, {
    neighbors,
    isClosed,
    wiring,
    mayHear: ({ hears }) => hears,
  });
  expect([obeyed.get(GROUP, SOURCE), obeyed.get(HOST, SOURCE)]).toEqual(expected);
});

it("uses a 0.2 router's ceiling for a group only while the group has one source", () => {
  const neighbors = [{ address: 1, poller: { ceilings: new CeilingTable([[GROUP, 100]]) } }];
  const loads = new DestinationLoads();
  const tagsAfter = (seconds, sources) => {
    loads.record(seconds, new Map([[GROUP, { streams: sources.map((source) => ({ source })) }]]));
    const obeyed = obeyedCeilings('auto', { neighbors, isClosed: true }, loads);
    return [SOURCE, SOURCE + 1].map((source) => obeyed.tagOf(GROUP, source));
  };
  expect(tagsAfter(1, [SOURCE])).toEqual([100, Infinity]);
  expect(tagsAfter(2, [SOURCE, SOURCE + 1])).toEqual([Infinity, Infinity]);
  expect(tagsAfter(9, [SOURCE])).toEqual([Infinity, Infinity]);
  expect(tagsAfter(13, [SOURCE])).toEqual([100, Infinity]);
});

const port = (level, heard, isSilent = false) => ({ path: [{ level }], heard, isSilent });

it.each([
  ['slowest', [port(100, [GROUP, HOST]), port(300, [GROUP])], [100, 100]],
  ['slowest', [port(100, [GROUP, HOST], true), port(300, [GROUP])], [300, 100]],
  ['fastest', [port(100, [HOST]), port(300, [GROUP])], [300, 100]],
  ['fastest', [port(100, [GROUP, HOST]), port(300, [GROUP])], [300, 100]],
  ['fastest', [port(100, [GROUP, HOST]), port(Infinity, [GROUP], true)], [undefined, 100]],
  ['fastest', [port(100, [GROUP, HOST])], [undefined, 100], true],
])('follow: %s, case %#', (follow, ports, expected, hasStranger = false) => {
  const limits = followedLimits(ports, {
    follow,
    levelOf: ({ level }) => level,
    hasUnknownListener: (to) => hasStranger && to === GROUP,
  });
  expect([limits.get(GROUP)?.tag, limits.get(HOST)?.tag]).toEqual(expected);
});

it('counts as saved only what the link would have carried without pruning', () => {
  const flow = (passedRate) => ({
    offeredRate: 11e6,
    passedRate,
    guaranteedRate: 0,
    highestTag: 1e5,
  });
  const [fast, slow] = [flow(9e6), flow(1e6)];
  expect(savedRate([fast, slow], [slow], 10e6) / 4e6).toBeCloseTo(1, 3);
  expect(savedRate([fast, slow], [slow], Infinity)).toBe(10e6);
});
