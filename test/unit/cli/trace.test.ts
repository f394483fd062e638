import { describe, expect, it } from 'vitest';
import { concludeTrace } from '../../../cli/trace/conclusion.js';
import { traceTable } from '../../../cli/trace/table.js';
import { walk } from '../../../daemon/trace/walk.js';
import { decodeTrace, encodeTrace } from '../../../wire/neighbor/trace.js';
import { FILTER, HOP } from './hops.js';

const GROUP = 0xef010101;
const M = 1e6;

/** Hop n has the address 10.0.0.n. `null` is a router that does not answer. */
function traceOf(...path) {
  const hops = path.map(
    (hop, n) =>
      hop && {
        ...HOP,
        hostName: `h${n}`,
        address: 0x0a000000 + n,
        source: 0x0a000000 + path.length - 1,
        upstream: 0x0a000001 + n,
        upstreamProbes: false,
        beyond: [2, 3, 4].map((more) => 0x0a000000 + n + more),
        isSource: n === path.length - 1,
        ...(n === 0 && { outInterface: '', hasJoined: true }),
        ...hop,
        filter: hop.filter ? { ...FILTER, ...hop.filter } : null,
      },
  );
  const distance = (route) => route.reduce((sum, skipped) => sum + skipped + 1, 0);
  return walk(GROUP, null, async (route) => hops[distance(route)] ?? undefined);
}

const rates = (into, out = into) => ({ inBitsPerSecond: into * M, outBitsPerSecond: out * M });
const thins = (into, out, thinnedBy, more = {}) => ({
  ...rates(into, out),
  filter: {
    ...{ offeredBitsPerSecond: into * M, passedBitsPerSecond: out * M, thinnedBy },
    ...{ fairBitsPerSecond: out * M, limit: 'capacity', ...more },
  },
});
const verdict = async (...path) => concludeTrace(await traceOf(...path)).text;

describe('the last sentence of a trace', () => {
  it.for([
    ['no link limits it', [rates(8), rates(8), rates(8)]],
    [
      /limited by eth1 of h1 .*passes 2 Mbit\/s of 8 Mbit\/s because of the link's capacity/,
      [rates(2), thins(5, 2, 'link'), thins(8, 5, 'link'), rates(8)],
    ],
    [
      /limited by eth1 of h1 .*2 Mbit\/s of 8 Mbit\/s because of the link's capacity/,
      [rates(2), thins(2, 2, null), thins(8, 2, 'ceiling'), rates(8)],
    ],
    [/limited by eth1 of h1 .*switch port/, [rates(2), thins(8, 2, 'port'), rates(8)]],
    [/limited by eth1 of h2 .*a ceiling/, [rates(2), null, thins(8, 2, 'ceiling'), rates(8)]],
    [
      /limited by eth1 of h2/,
      [rates(1.9), thins(2, 2, null, { lossRatio: 0.05 }), thins(8, 2, 'link'), rates(8)],
    ],
    [/loses 50% on eth1 of h1 .*no filter/, [rates(4), rates(8, 4), rates(8)]],
    [
      /loses 50% on eth1 of h1 .*only observes, and would pass 4 Mbit/,
      [rates(4), thins(8, 4, 'link', { observing: true }), rates(8)],
    ],
    [/loses 75% between h2 .* and h0 .*does not answer/, [rates(2), null, rates(8), rates(8)]],
    [/no hop that answered limits it, but 10.0.0.1 did not/, [rates(8), null, rates(8)]],
    [/arrives at h1 .* does not leave by eth1/, [rates(0), rates(8, 0), rates(8)]],
    [
      /leaves eth1 of h2 .* not arrive at h0 .*across 10.0.0.1/,
      [rates(0), null, rates(8), rates(8)],
    ],
    [/is not being sent out of eth1 of h2/, [rates(0), rates(0), rates(0)]],
    [/no program on this machine has joined/, [{ ...rates(0), hasJoined: false }, rates(8, 0), {}]],
    [/reaches none .* knows of no machine/, [rates(0), { ...rates(0), upstream: null }, {}]],
  ])('says %s', async ([wanted, path]) => expect(await verdict(...path)).toMatch(wanted));
});

describe('the walk', () => {
  it('passes three silent routers in a row, and ends at the fourth', async () => {
    const passed = await traceOf({}, null, null, null, {}, null);
    expect(passed.hops.map(({ address }) => address.slice(-1)).join('')).toBe('012345');
    expect(passed.end).toBe('source');
    expect(traceTable(passed)).toMatch(/^3 +10.0.0.3 +no answer/m);
    expect((await traceOf({}, null, null, null, null, {}, {})).end).toBe('no-answer');
  });

  it('ends at a loop, and on an endless path', async () => {
    expect((await walk(GROUP, null, async () => HOP)).end).toBe('loop');
    const endless = await walk(GROUP, null, async (route) => ({
      ...HOP,
      address: route.length + 1,
    }));
    expect([endless.end, endless.hops.length]).toEqual(['too-many-hops', 33]);
  });
});

describe('a trace message', () => {
  const reply = { type: 'reply', id: 1, secret: 2, hop: HOP };

  it('reads as it was written, and only with the same key', () => {
    const key = Buffer.alloc(16, 1);
    expect(decodeTrace(encodeTrace(reply, key), key)).toEqual(reply);
    expect(decodeTrace(encodeTrace(reply), key)).toBe('unauthenticated');
  });

  it('carries no control character to a terminal', () => {
    const bytes = encodeTrace(reply);
    bytes.write('\x1b[2J', bytes.indexOf('router'), 'latin1');
    expect(decodeTrace(bytes).hop.hostName).toBe('?[2Jer');
  });
});
