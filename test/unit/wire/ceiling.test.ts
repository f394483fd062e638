import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  CEILING_HEADER_BYTES,
  decodeCeilingMessage,
  encodeCeilingMessage,
  isCeilingMessage,
  MAX_CEILING_BYTES,
} from '../../../wire/neighbor/ceiling.js';
import { decodeProbe } from '../../../wire/neighbor/probe.js';

const KEY = Buffer.from('a key that two routers share');
const word = fc.integer({ min: 0, max: 0xffff_ffff });
const half = fc.nat(0xffff);
const echo = { id: word, secret: word, page: half };
const entries = (address) => fc.array(fc.tuple(address, word), { maxLength: 30 });
const messages = fc.oneof(
  fc.record({
    type: fc.constant('request'),
    ...echo,
    bytes: fc.integer({ min: CEILING_HEADER_BYTES, max: MAX_CEILING_BYTES }),
  }),
  fc.record({
    type: fc.constant('report'),
    ...echo,
    pages: half,
    pageBytes: half,
    ceilings: fc
      .tuple(entries(word), entries(fc.bigInt(0n, 2n ** 128n - 1n)))
      .map((families) => families.flat()),
  }),
);
const keys = fc.constantFrom(undefined, KEY);

it('adds the source after each tag, when that was asked for', () => {
  const echo = { type: 'report', id: 1, secret: 2, page: 0, bySource: true };
  const ceilings = [
    [0xef010101, 7, 0x0a000001],
    [(0xff3en << 112n) | 1n, 8, 0xf0000001],
  ];
  const report = { ...echo, pages: 1, pageBytes: 60, ceilings };
  const bytes = encodeCeilingMessage(report);
  expect([bytes[5], bytes.toString('hex', 24, 36)]).toEqual([2, 'ef010101000000070a000001']);
  expect(decodeCeilingMessage(bytes)).toEqual(report);
});

it('keeps the layout of version 1', () => {
  const ceilings = [
    [0xef010101, 7],
    [(0xff3en << 112n) | 1n, 8],
  ];
  const report = { type: 'report', id: 1, secret: 2, page: 3, pages: 4, pageBytes: 5, ceilings };
  expect(encodeCeilingMessage(report).toString('hex')).toBe(
    '545543010200000300000001000000020004000500010001' +
      'ef01010100000007' +
      'ff3e000000000000000000000000000100000008',
  );
});

it('reads back what it wrote, which no responder takes for a probe', () => {
  fc.assert(
    fc.property(messages, keys, (message, key) => {
      const bytes = encodeCeilingMessage(message, key);
      expect(decodeCeilingMessage(bytes, key)).toEqual(message);
      expect([isCeilingMessage(bytes), decodeProbe(bytes, key)]).toEqual([true, 'malformed']);
    }),
  );
});

it('with a key, refuses a message that has none, another, or one bit changed', () => {
  fc.assert(
    fc.property(messages, fc.nat(), (message, bit) => {
      const changed = encodeCeilingMessage(message, KEY);
      changed[(bit >> 3) % changed.length] ^= 1 << (bit & 7);
      const others = [undefined, Buffer.from('a guess')].map((k) =>
        encodeCeilingMessage(message, k),
      );
      for (const bytes of [changed, ...others]) {
        expect(decodeCeilingMessage(bytes, KEY)).toBeOneOf(['unauthenticated', 'malformed']);
      }
    }),
  );
});

it('refuses a report that is cut short or has bytes left over', () => {
  const reports = messages.filter(({ type }) => type === 'report');
  fc.assert(
    fc.property(reports, fc.nat(), (report, length) => {
      const bytes = encodeCeilingMessage(report);
      expect(decodeCeilingMessage(bytes.subarray(0, length % bytes.length))).toBe('malformed');
      expect(decodeCeilingMessage(Buffer.concat([bytes, Buffer.of(0)]))).toBe('malformed');
    }),
  );
});

it('makes of any bytes either a fault, or a message that is no longer than they are', () => {
  const head = fc.tuple(fc.constantFrom(0, 1, 2, 3), fc.nat(3));
  fc.assert(
    fc.property(head, fc.uint8Array({ maxLength: 1300, size: 'max' }), keys, (start, rest, key) => {
      const bytes = Buffer.concat([Buffer.from('TUC\x01'), Buffer.from(start), rest]);
      const message = decodeCeilingMessage(bytes, key);
      const length = typeof message === 'string' ? 0 : encodeCeilingMessage(message).length;
      expect(length).toBeLessThanOrEqual(Math.min(bytes.length, MAX_CEILING_BYTES));
    }),
    { numRuns: 500 },
  );
});
