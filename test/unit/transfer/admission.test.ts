import { dirname, resolve } from 'node:path';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { admit } from '../../../transfer/receive/admission.js';
import { nameFault, quoteName } from '../../../transfer/disk/file-name.js';
import { layoutOf, MAX_FILE_BYTES, planLayout } from '../../../transfer/coding/layout.js';

const announce = (name, changes = {}) => ({
  name: Buffer.from(name),
  sizeBytes: 3000,
  symbolBytes: 1416,
  blockSymbols: 3,
  statusSeconds: 1,
  ...changes,
});

describe('a name from the network', () => {
  it.each([
    '',
    '.',
    '..',
    '../x',
    '/etc/x',
    'a/b',
    'a\\b',
    '.profile',
    'a\0b',
    'a\nb',
    '\x1b[2J',
    'txt.\u202eexe',
    'x'.repeat(256),
    [0xc0, 0xaf],
  ])('is refused if it is %j', (name) => {
    expect(() => admit(announce(name))).toThrow(expect.objectContaining({ reason: 'bad-name' }));
  });

  it.each(['a b.tar.gz', 'données-日本語', 'a..b', '$(x);"', 'x'.repeat(255)])(
    'is accepted if it is %j',
    (name) => {
      const layout = admit(announce(name));
      expect(layout).toMatchObject({ blocks: 1 });
    },
  );

  it('is either refused or names an entry of the output directory', () => {
    const piece = fc.oneof(fc.constantFrom('.', '..', '/', 'a'), fc.string({ unit: 'binary' }));
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 4 }), (pieces) => {
        const name = pieces.join('');
        if (!nameFault(Buffer.from(name))) expect(dirname(resolve('/out', name))).toBe('/out');
        expect(quoteName(name)).not.toMatch(/\p{Cc}/u);
      }),
      { numRuns: 1000 },
    );
  });
});

describe('an announced size', () => {
  it.each([
    [3001, 3000],
    [16 * 2 ** 30 + 1, undefined],
    [2 ** 64, Infinity],
  ])('of %d is refused under a limit of %d', (sizeBytes, maxBytes) => {
    const admission = () => admit(announce('f', { sizeBytes }), maxBytes);
    expect(admission).toThrow(expect.objectContaining({ reason: 'too-large' }));
  });

  it('is refused if its symbols would swell the index', () => {
    const tiny = announce('f', { sizeBytes: 2 ** 33, symbolBytes: 64, blockSymbols: 4096 });
    expect(() => admit(tiny)).toThrow(/out of range/);
  });

  it('gives no layout, or a bounded one that covers the file', () => {
    const symbolBytes = fc.oneof(fc.nat(0xffff), fc.constantFrom(64, 1416, 65_528));
    const size = fc.oneof(fc.nat(), fc.maxSafeNat());
    fc.assert(
      fc.property(size, symbolBytes, fc.nat(5000), (...figures) => {
        const layout = layoutOf(...figures);
        if (!layout) return;
        expect(layout.blocks).toBeLessThanOrEqual(2 ** 16);
        expect(layout.blockBytes).toBeLessThanOrEqual(8 * 2 ** 20);
        expect(layout.blocks * layout.blockBytes).toBeGreaterThanOrEqual(layout.sizeBytes);
      }),
      { numRuns: 1000 },
    );
  });

  it('is planned with less than one symbol of padding a block, up to the limit', () => {
    const size = fc.oneof(fc.nat(1e7), fc.integer({ min: 0, max: MAX_FILE_BYTES }));
    fc.assert(
      fc.property(size, fc.integer({ min: 1100, max: 9000 }), (sizeBytes, room) => {
        const { blocks, blockBytes, symbolBytes } = planLayout(sizeBytes, room);
        expect(blocks * blockBytes - sizeBytes).toBeLessThanOrEqual(blocks * symbolBytes);
      }),
    );
  });
});
