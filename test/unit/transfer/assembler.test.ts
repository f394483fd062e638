import { readFileSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { Assembler } from '../../../transfer/receive/assembler.js';
import { SPARE_SLOTS } from '../../../transfer/coding/block-slots.js';
import { runCodecJob } from '../../../transfer/coding/codec-jobs.js';
import { layoutOf, STRETCH } from '../../../transfer/coding/layout.js';
import { SymbolSource } from '../../../transfer/send/symbol-source.js';
import { seededRandom } from '../../../math/random.js';
import { bytesOf, scratchDirectory, sha256Of } from './support.js';

const T = 64;
const K = 10;
const codec = { run: async (job) => runCodecJob(job), close: async () => undefined };

async function pair(sizeBytes, { decoder = codec, flags = 'r+' } = {}) {
  const directory = scratchDirectory();
  const [from, to] = ['from', 'to'].map((name) => join(directory, name));
  const content = bytesOf(sizeBytes);
  writeFileSync(from, content);
  writeFileSync(to, '');
  const [input, output] = [await open(from), await open(to, flags)];
  const layout = layoutOf(sizeBytes, T, K);
  const source = new SymbolSource({
    layout,
    fd: input.fd,
    spoolDirectory: directory,
    codec,
    random: seededRandom(5),
    onWarning: expect.unreachable,
  });
  const assembler = new Assembler(layout, output, decoder, new AbortController().signal);
  onTestFinished(async () => {
    await source.close();
    await Promise.all([input.close(), output.close()]);
  });

  /** Sends until the receiver is done; `deliver` may change the symbol or return false. */
  async function run(deliver = () => true) {
    const data = Buffer.alloc(T);
    for (let n = 0; assembler.starved && n < 20_000; n++) {
      const { block, id } = source.next(1, data);
      if (deliver({ n, id, data })) assembler.add(block, id, data);
      await nextTurn();
    }
    return assembler.digest;
  }
  return { assembler, content, run, written: () => readFileSync(to).subarray(0, sizeBytes) };
}

describe('assembling a file on disk', () => {
  it.each([0, 1, T - 1, T, T + 1, K * T, K * T + 1, 5000])(
    'rebuilds %i bytes through 50% loss',
    async (size) => {
      const { content, run, written } = await pair(size);
      const random = seededRandom(size);
      expect(await run(() => random() < 0.5)).toEqual(sha256Of(content));
      expect(written()).toEqual(content);
    },
  );

  it('rebuilds it from the last repair symbols alone', async () => {
    const { content, run } = await pair(3000);
    expect(await run(({ id }) => id >= (STRETCH - 2) * K)).toEqual(sha256Of(content));
  });

  it('decodes nothing when nothing was lost', async () => {
    const { content, run } = await pair(3000, { decoder: { run: expect.unreachable } });
    expect(await run()).toEqual(sha256Of(content));
  });

  it.each([1, SPARE_SLOTS + 1])('goes on after %i failures to decode a block', async (failures) => {
    const decoder = { run: async (job) => failures-- <= 0 && runCodecJob(job) };
    const { content, run } = await pair(K * T, { decoder });
    expect(await run(({ n }) => n > 0)).toEqual(sha256Of(content));
  });

  it('is short of full progress while a block waits for one more symbol', async () => {
    const { assembler } = await pair(K * T, { decoder: { run: async () => false } });
    for (let id = 1; id <= K; id++) assembler.add(0, id, Buffer.alloc(T));
    expect(assembler.progress).toBe(1);
    await nextTurn();
    expect(Math.round(assembler.progress * 0xffff)).toBeLessThan(0xffff);
  });

  it('gives another digest when one symbol was altered', async () => {
    const { content, run } = await pair(3000);
    const digest = await run(({ n, data }) => (n === 3 ? data.fill(0) : true));
    expect(digest).not.toEqual(sha256Of(content));
  });

  it('counts neither repeats nor symbols from outside the layout as progress', async () => {
    const { assembler } = await pair(K * T);
    const verdicts = [
      [0, 0, T],
      [0, 0, T],
      [1, 0, T],
      [0, STRETCH * K, T],
      [0, 1, T + 8],
    ].map(([block, id, bytes]) => assembler.add(block, id, Buffer.alloc(bytes)));
    expect(verdicts).toEqual(['useful', 'surplus', 'malformed', 'malformed', 'malformed']);
    expect(assembler.progress).toBe(1 / K);
  });

  it('fails when a symbol cannot be written', async () => {
    const { assembler } = await pair(K * T, { flags: 'r' });
    assembler.add(0, 0, Buffer.alloc(T));
    await expect(assembler.digest).rejects.toMatchObject({ code: 'EBADF' });
  });
});
