import fc from 'fast-check';
import { expect, it } from 'vitest';
import { answer } from '../../../probe/responder.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { bucketOf } from '../../../wire/neighbor/buckets.js';
import { decodeProbe, encodeProbe, probeIdOf } from '../../../wire/neighbor/probe.js';
import { seededRandom } from '../../../math/random.js';
import { FORMS, probeOf } from './packet-forms.js';
import { extensions, messages, requests, word } from './probe-messages.js';

const KEY = Buffer.from('a key that two routers share');
const keys = fc.constantFrom(undefined, KEY);

it('keeps the layout of version 1', () => {
  const nonce = { id: 0x01020304, secret: 0x05060708 };
  expect(encodeProbe({ type: 'request', ...nonce, since: 9 }).toString('hex')).toBe(
    '5455460101000000010203040506070800000009'.padEnd(160, '0'),
  );
  const counts = { counted: true, epoch: 10, packets: 11, bytes: 12, heard: Array(32).fill(0xee) };
  const times = { holdSeconds: 13e-6, arrivedAt: 14e-6 };
  expect(
    encodeProbe({ type: 'reply', ...nonce, ...counts, ...times, b0: 0.5 }).toString('hex'),
  ).toBe(
    '54554601020200000102030405060708' +
      '0000000a0000000b0000000c0000000d' +
      '000000000000000e3fe0000000000000' +
      'ee'.repeat(32),
  );
});

it('reads back any message, with a key or without', () => {
  fc.assert(
    fc.property(messages, keys, (message, key) => {
      expect(decodeProbe(encodeProbe(message, key), key)).toEqual(message);
    }),
  );
});

it('never answers with more bytes than it got, whichever side has a key', () => {
  fc.assert(
    fc.property(
      requests,
      keys,
      keys,
      fc.nat(800),
      extensions,
      (request, theirs, ours, length, extension) => {
        const counts = { epoch: 1, packets: 2, bytes: 3, arrivedAt: 1, extension };
        const arrival = { ...counts, lastHeard: new Uint32Array(512).fill(2) };
        const whole = encodeProbe(request, theirs);
        for (const bytes of [whole, whole.subarray(0, length)]) {
          const read = decodeProbe(bytes, ours);
          if (typeof read === 'string') continue;
          const reply = encodeProbe(answer(read, arrival, 0.01, 1), ours);
          expect(reply.length).toBeLessThanOrEqual(bytes.length);
        }
      },
    ),
  );
});

it('with a key, refuses no key, another key, and a change to any bit', () => {
  fc.assert(
    fc.property(messages, (message) => {
      expect(decodeProbe(encodeProbe(message), KEY)).toBe('unauthenticated');
      expect(decodeProbe(encodeProbe(message, KEY.subarray(1)), KEY)).toBe('unauthenticated');
      const good = encodeProbe(message, KEY);
      for (let bit = 0; bit < 8 * good.length; bit++) {
        const changed = Buffer.from(good);
        changed[bit >> 3] ^= 1 << (bit & 7);
        expect(decodeProbe(changed, KEY)).toBeTypeOf('string');
      }
    }),
    { numRuns: 4 },
  );
});

it('sorts 200,000 damaged messages into faults and messages with sound numbers', () => {
  const random = seededRandom(3);
  const below = (limit) => Math.floor(random() * limit);
  const clean = fc.sample(messages, 16).map((message) => encodeProbe(message));
  const buffer = Buffer.alloc(800);
  const cuts = Array.from({ length: 801 }, (_, length) => buffer.subarray(0, length));
  const counts = { malformed: 0, request: 0, reply: 0, unsound: 0 };
  for (let i = 0; i < 2e5; i++) {
    buffer.set(clean[i % 16]);
    for (let n = below(12); n >= 0; n--) buffer[below(96)] = below(256);
    const read = decodeProbe(cuts[i % 3 ? below(801) : clean[i % 16].length]);
    const { b0 = 1, holdSeconds = 0, arrivedAt = 0 } = read;
    const sound = b0 > 0 && b0 <= 1 && Number.isFinite(holdSeconds + arrivedAt);
    counts[sound ? (read.type ?? read) : 'unsound']++;
  }
  expect(counts.malformed + counts.request + counts.reply).toBe(2e5);
  expect(Math.min(counts.malformed, counts.request, counts.reply)).toBeGreaterThan(2000);
});

it.each(FAMILIES)(
  'knows a probe in %s, but not one that was forwarded, cut or fragmented',
  (family) => {
    const { build, hosts, taggedHeaderBytes } = FORMS[family];
    const idOf = (change, end = taggedHeaderBytes + 20) =>
      probeIdOf(build(1, ...hosts, { ...probeOf(family, 0xffff_fff0), ...change }), 0, end);
    expect([idOf({}), idOf({}, taggedHeaderBytes + 19)]).toEqual([0xffff_fff0, -1]);
    const payload = Buffer.concat([Buffer.alloc(8), probeOf(family, 7).payload]);
    const others = [
      { ttl: 254 },
      { protocol: 6 },
      { payload, fragment: { offset: 0, more: true } },
      { payload, fragment: { offset: 1, more: false } },
      { payload: Buffer.alloc(80) },
    ];
    expect(others.map((change) => idOf(change, 100))).toEqual(others.map(() => -1));
  },
);

it('gives addresses that differ in one byte by under 128 different buckets', () => {
  fc.assert(
    fc.property(
      word.filter((address) => address < 0x8000_0000 || address >>> 28 === 0xe),
      fc.nat(3),
      (address, byte) => {
        const base = (address & ~(0x7f << (8 * byte))) >>> 0;
        const buckets = Array.from({ length: 128 }, (_, i) => bucketOf(base + i * 256 ** byte));
        return (
          new Set(buckets).size === 128 && buckets.every((bucket) => bucket >= 0 && bucket < 256)
        );
      },
    ),
  );
});
