import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_MESSAGE_BYTES } from '../../../tfmcc/endpoint/options.js';
import { SEAL_BYTES } from '../../../wire/transfer/seal.js';
import { RECEIVER_STATES } from '../../../wire/transfer/report.js';
import { readTransferMessage, writeTransferMessage } from '../../../wire/transfer/packets.js';

const u16 = fc.nat(0xffff);
const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const ofType = (type, fields) =>
  fc.record({ type: fc.constant(type), file: u16, ...fields }, { noNullPrototype: true });

const u32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const receivers = fc.array(u32, { minLength: 1, maxLength: 64 });
const announcement = {
  sizeBytes: fc.maxSafeNat(),
  symbolBytes: u16,
  blockSymbols: u16,
  statusSeconds: fc.integer({ min: 1, max: 0xffff }),
  sha256: bytes(32, 32),
  name: bytes(0, 255),
};
const status = {
  state: fc.constantFrom(...RECEIVER_STATES),
  progress: u16.map((steps) => steps / 0xffff),
};
const runs = (maxLength) =>
  fc.array(fc.tuple(fc.nat(2 ** 27), fc.nat(2 ** 27)), { maxLength, size: 'max' }).map((pairs) => {
    let end = 0;
    return pairs.map(([gap, count]) => ({ first: (end += gap + count) - count, count }));
  });
const report = fc.record({
  ...{
    ...status,
    machine: u32,
    place: u32,
    missingSymbols: u32,
    symbolsPerSecond: u32,
    round: u16,
  },
  ...{
    hostName: fc.string({ unit: 'binary', maxLength: 16 }),
    greeting: fc.boolean(),
    takesZeros: fc.boolean(),
    wanted: runs(100),
  },
});
const optional = (value) => fc.option(value, { nil: undefined });

const kind = fc.constantFrom('list', 'spans', 'pieces');

const message = fc.oneof(
  ofType('symbol', { block: u16, id: u16, data: bytes(1, 1500) }),
  ofType('announcement', { announcement: fc.record(announcement) }),
  ofType('offer', {
    offer: fc.record({
      ...{ ...announcement, sha256: optional(bytes(32, 32)), edition: bytes(8, 8) },
      ...{ archive: fc.boolean(), carousel: fc.boolean(), ageSeconds: u32.map((n) => n / 100) },
      ...{ catalog: fc.boolean(), storedPart: fc.nat(255).map((n) => 2 ** (-n / 16)) },
      attributes: optional(fc.record({ mode: fc.nat(0o1777), mtimeMs: fc.integer() })),
    }),
  }),
  ofType('status', status),
  ofType('report', { report }),
  ofType('receipt', { receivers }),
  ofType('welcome', { receivers }),
  ofType('poll', { round: u16, from: u32, receivers }),
  ofType('zeros', { first: u32, count: fc.nat(4096) }),
  ofType('query', { kind, wanted: runs(64) }),
  ofType('page', { kind, number: fc.nat(2 ** 24 - 1), data: bytes(1, 1500) }),
);

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

describe('file transfer messages', () => {
  it('reads back what it wrote', () => {
    fc.assert(
      fc.property(message, (sent) => {
        expect(readTransferMessage(writeTransferMessage(sent))).toEqual(sent);
      }),
    );
  });

  it('keeps the documented layout of version 1', () => {
    const sha256 = Buffer.alloc(32, 0xaa);
    const figures = { sizeBytes: 2 ** 32 + 5, symbolBytes: 1416, blockSymbols: 1024 };
    const announcement = { ...figures, statusSeconds: 3, sha256, name: Buffer.from('a') };
    const samples = [
      [{ type: 'symbol', block: 2, id: 3, data: hex('ff') }, '0101 1234 0002 0003 ff'],
      [
        { type: 'announcement', announcement },
        `0102 1234 0000000100000005 0588 0400 0003 ${'aa'.repeat(32)} 61`,
      ],
      [{ type: 'status', state: 'no-space', progress: 1 }, '0103 1234 05 00 ffff'],
      [{ type: 'receipt', receivers: [7, 8] }, '0104 1234 00000007 00000008'],
    ];
    for (const [fields, expected] of samples) {
      expect(writeTransferMessage({ file: 0x1234, ...fields })).toEqual(hex(expected));
    }
  });

  it('turns any bytes into nothing, or into a message that reads back the same', () => {
    const plausible = fc
      .tuple(fc.nat(10), fc.oneof(bytes(0, 12), bytes(0, 330)))
      .map(([type, rest]) => Buffer.from([1, type, ...rest]));
    const damaged = fc
      .tuple(message, fc.nat(60), fc.nat(255), fc.nat(3))
      .map(([sent, at, value, cut]) => {
        const packet = writeTransferMessage(sent);
        packet[at] = value;
        return packet.subarray(0, packet.length - cut);
      });
    fc.assert(
      fc.property(fc.oneof(bytes(0, 60), plausible, damaged), (packet) => {
        const read = readTransferMessage(packet);
        if (read) expect(readTransferMessage(writeTransferMessage(read))).toEqual(read);
      }),
      { numRuns: 2000 },
    );
  });

  it('cuts a long list short, so that a sealed report fits a message', () => {
    fc.assert(
      fc.property(report, runs(600), (sent, wanted) => {
        const longest = { ...sent, hostName: 'h'.repeat(64), wanted };
        const packet = writeTransferMessage({ type: 'report', file: 0, report: longest });
        expect(packet.length + SEAL_BYTES).toBeLessThanOrEqual(MAX_MESSAGE_BYTES);
        const read = readTransferMessage(packet).report.wanted;
        expect(read).toEqual(wanted.slice(0, Math.max(read.length, 110)));
      }),
      { numRuns: 20 },
    );
  });

  it('ignores every other version', () => {
    const version = fc.nat(255).filter((value) => value !== 1 && value !== 2);
    fc.assert(
      fc.property(message, version, (sent, other) => {
        expect(readTransferMessage(writeTransferMessage(sent).fill(other, 0, 1))).toBeUndefined();
      }),
    );
  });

  it('reads a state from a later release as a failure', () => {
    expect(readTransferMessage(hex('0103 0000 c8 00 0000'))).toMatchObject({ state: 'failed' });
  });
});
