import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MAX_DEPTH, readManifest, TOP, writeManifest } from '../../../wire/transfer/manifest.js';

const text = (...choices) => fc.constantFrom(...choices).map((name) => Buffer.from(name, 'latin1'));
const NONE = Buffer.alloc(0);

const entry = fc.record({
  kind: fc.constantFrom('file', 'folder', 'folder', 'link'),
  name: text('a', '.b', '\xff', '...', 'x'.repeat(250)),
  target: text('..', '/etc', '\xfe'),
  sizeBytes: fc.nat(),
  mode: fc.nat(0o1777),
  mtimeMs: fc.double({ min: -1e12, max: 1e13, noNaN: true }),
  pick: fc.nat(),
});

const tree = fc.array(entry, { maxLength: 12 }).map((drafts) => {
  const folders = [TOP];
  return drafts.map(({ pick, name, target, sizeBytes, ...rest }, index) => {
    const parent = folders[pick % folders.length];
    if (rest.kind === 'folder') folders.push(index);
    return {
      ...{ ...rest, parent, name: Buffer.concat([name, Buffer.from(String(index))]) },
      sizeBytes: rest.kind === 'file' ? sizeBytes : 0,
      target: rest.kind === 'link' ? target : NONE,
    };
  });
});

describe('a manifest', () => {
  it('reads back what it wrote', () => {
    fc.assert(
      fc.property(
        tree,
        (entries) => void expect(readManifest(writeManifest(entries))).toEqual(entries),
      ),
    );
  });

  it('is nothing or a safe tree, whichever bytes are changed', () => {
    const byte = fc.oneof(fc.constantFrom(0, 1, 2, 0x2e, 0x2f, 0xff), fc.nat(255));
    fc.assert(
      fc.property(tree, fc.array(fc.tuple(fc.nat(), byte), { maxLength: 4 }), (sent, changes) => {
        const bytes = writeManifest(sent);
        for (const [at, value] of changes) bytes[at % bytes.length] = value;
        const entries = readManifest(bytes) ?? [];
        entries.forEach(({ parent, name, mode, mtimeMs }, index) => {
          expect(parent === TOP || (parent < index && entries[parent].kind === 'folder')).toBe(
            true,
          );
          expect(['', '.', '..']).not.toContain(name.toString());
          expect([name.includes('/'), name.includes(0), mode & 0o6000]).toEqual([false, false, 0]);
          expect(Number.isFinite(mtimeMs)).toBe(true);
        });
      }),
      { numRuns: 1000 },
    );
  });

  it('is only so deep', () => {
    const folder = {
      kind: 'folder',
      name: Buffer.from('d'),
      target: NONE,
      sizeBytes: 0,
      mode: 0,
      mtimeMs: 0,
    };
    const chain = (length) =>
      writeManifest(Array.from({ length }, (_, n) => ({ ...folder, parent: n - 1 })));
    expect(readManifest(chain(MAX_DEPTH))).toHaveLength(MAX_DEPTH);
    expect(readManifest(chain(MAX_DEPTH + 1))).toBeUndefined();
  });
});
