import { createHash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { decodeBlock, repairSymbols } from '../../../transfer/coding/raptorq.js';

const T = 64;
const blockOf = (k, size = T) =>
  createHash('shake128', { outputLength: k * size })
    .update(String(k))
    .digest();
const split = (bytes, firstId, size = T) =>
  Array.from({ length: bytes.length / size }, (_, index) => ({
    id: firstId + index,
    data: bytes.subarray(index * size, (index + 1) * size),
  }));

describe('RaptorQ', () => {
  it('rebuilds a block from any K + 3 of its source and repair symbols', () => {
    const choice = fc.integer({ min: 1, max: 60 }).chain((k) => {
      const ids = Array.from({ length: 2 * k + 3 }, (_, id) => id);
      return fc.tuple(fc.constant(k), fc.shuffledSubarray(ids, { minLength: k + 3 }));
    });
    fc.assert(
      fc.property(choice, ([k, ids]) => {
        const block = blockOf(k);
        const all = split(Buffer.concat([block, repairSymbols(block, T, k + 3)]), 0);
        const received = ids.slice(0, k + 3).map((id) => all[id]);
        expect(decodeBlock(k, T, received)?.equals(block)).toBe(true);
      }),
    );
  });

  it('stays systematic at the largest block', () => {
    const [k, size] = [1024, 8192];
    const block = blockOf(k, size);
    const symbols = [
      ...split(block, 0, size).slice(5),
      ...split(repairSymbols(block, size, 7), k, size),
    ];
    expect(decodeBlock(k, size, symbols)?.equals(block)).toBe(true);
  });

  it('numbers repair symbols the same however many are skipped', () => {
    const block = blockOf(13);
    expect(repairSymbols(block, T, 4, 6)).toEqual(repairSymbols(block, T, 10).subarray(6 * T));
  });

  it('does not count repeats towards K', () => {
    const repair = split(repairSymbols(blockOf(5), T, 4), 5);
    expect(decodeBlock(5, T, [...repair, ...repair])).toBeUndefined();
  });

  it('survives any symbols and any shape, and still decodes afterwards', () => {
    const id = fc.oneof(fc.nat(40), fc.nat(2 ** 24), fc.integer(), fc.double());
    const data = fc.oneof(fc.uint8Array({ minLength: T, maxLength: T }), fc.uint8Array());
    const symbols = fc.array(fc.record({ id, data }), { maxLength: 80, size: 'max' });
    const size = fc.oneof({ weight: 5, arbitrary: fc.constant(T) }, fc.integer());
    fc.assert(
      fc.property(fc.integer({ min: -1, max: 14 }), size, symbols, (k, bytes, received) => {
        expect([undefined, k * bytes]).toContain(decodeBlock(k, bytes, received)?.length);
      }),
      { numRuns: 300 },
    );
    const block = blockOf(11);
    expect(decodeBlock(11, T, split(repairSymbols(block, T, 13), 11))).toEqual(block);
  });

  it('refuses to encode what the library would trap on', () => {
    expect(() => repairSymbols(Buffer.alloc(0), T, 1)).toThrow(RangeError);
    expect(() => repairSymbols(Buffer.alloc(100), T, 1)).toThrow(RangeError);
    expect(() => repairSymbols(Buffer.alloc(140), 70, 1)).toThrow(RangeError);
    expect(() => repairSymbols(Buffer.alloc(T), T, 2 ** 30)).toThrow(RangeError);
  });
});
