import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { PartialFile } from '../../../transfer/disk/partial-file.js';
import { scratchDirectory } from './support.js';

async function written() {
  const directory = scratchDirectory();
  const file = await PartialFile.create(directory, 4096);
  await file.handle.write('new', 0);
  await file.flush(3);
  return { directory, file, read: (name) => readFileSync(join(directory, name), 'utf8') };
}

describe('a partial file', () => {
  it('leaves nothing when it is given up', async () => {
    const { directory, file } = await written();
    await file.close();
    expect(readdirSync(directory)).toEqual([]);
  });

  it('takes its name, without its padding, when committed', async () => {
    const { directory, file, read } = await written();
    file.commit('f', false);
    await file.close();
    expect([readdirSync(directory), read('f')]).toEqual([['f'], 'new']);
  });

  it('loses neither file when the name was taken meanwhile', async () => {
    const { directory, file, read } = await written();
    writeFileSync(join(directory, 'f'), 'old');
    expect(() => file.commit('f', false)).toThrow(/appeared during the transfer.*\.received$/);
    await file.close();
    expect(readdirSync(directory).sort().map(read)).toEqual(['old', 'new']);
  });

  it('overwrites a symbolic link, and not its target', async () => {
    const { directory, file, read } = await written();
    writeFileSync(join(directory, 'target'), 'old');
    symlinkSync('target', join(directory, 'f'));
    file.commit('f', true);
    await file.close();
    expect([read('f'), read('target')]).toEqual(['new', 'old']);
  });
});
