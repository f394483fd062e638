import { closeSync, openSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { SPARE_SLOTS } from '../../../transfer/coding/block-slots.js';
import { layoutOf, STRETCH } from '../../../transfer/coding/layout.js';
import { PartialFile } from '../../../transfer/disk/partial-file.js';
import { ResumeState } from '../../../transfer/disk/resume-state.js';
import { Assembler } from '../../../transfer/receive/assembler.js';
import { Holdings } from '../../../transfer/receive/holdings.js';
import { bytesOf, inlineCodec, scratchDirectory, sha256Of, sourceOf } from './support.js';

const T = 64;
const K = 10;

/** A fountain, and a receiver that can be started again on the same files. */
function pair(sizeBytes, { decoder = inlineCodec } = {}) {
  const directory = scratchDirectory();
  const [fd, stateFd] = ['data', 'state'].map((name) => openSync(join(directory, name), 'w+'));
  onTestFinished(() => [fd, stateFd].forEach(closeSync));
  const content = bytesOf(sizeBytes);
  const layout = layoutOf(sizeBytes, T, K);
  const source = sourceOf(content, layout);
  source.plan(true, 1e6);
  const start = (dataFd = fd) => {
    const file = new PartialFile(dataFd, new ResumeState(stateFd, layout), layout);
    return new Assembler(file, decoder, new AbortController().signal);
  };

  /** Sends until the receiver has enough; `deliver` may change the symbol or return false. */
  async function feed(assembler, deliver = () => true, limit = 20_000) {
    const data = Buffer.alloc(T);
    for (let n = 0; assembler.holdings.missing > 0 && n < limit; n++) {
      const { block, id } = source.next(1, data);
      if (deliver({ n, id, data })) assembler.add(block, id, data);
      await nextTurn();
    }
    return assembler;
  }
  const run = async (deliver) => (await feed(start(), deliver)).digest;
  return { start, feed, run, content, written: () => readFileSync(join(directory, 'data')) };
}

describe('assembling a file on disk', () => {
  it.each([0, 1, T - 1, T, T + 1, K * T, K * T + 1, 5000])(
    'rebuilds %i bytes through 50% loss, and writes no more',
    async (size) => {
      const { content, run, written } = pair(size);
      const random = seededRandom(size);
      expect(await run(() => random() < 0.5)).toEqual(sha256Of(content));
      expect(written()).toEqual(content);
    },
  );

  it('rebuilds it from the last repair symbols alone', async () => {
    const { content, run } = pair(3000);
    expect(await run(({ id }) => id >= (STRETCH - 2) * K)).toEqual(sha256Of(content));
  });

  it('decodes nothing when nothing was lost', async () => {
    const { content, run } = pair(3000, { decoder: { run: expect.unreachable } });
    expect(await run()).toEqual(sha256Of(content));
  });

  it.each([1, SPARE_SLOTS + 1])('goes on after %i failures to decode a block', async (failures) => {
    const decoder = { run: async (...job) => failures-- <= 0 && inlineCodec.run(...job) };
    const { content, run } = pair(K * T, { decoder });
    expect(await run(({ n }) => n > 0)).toEqual(sha256Of(content));
  });

  it('asks for one more symbol when a block cannot be decoded', async () => {
    const assembler = pair(K * T, { decoder: { run: async () => false } }).start();
    const { holdings } = assembler;
    for (let id = 1; id <= K; id++) assembler.add(0, id, Buffer.alloc(T));
    expect([holdings.progress, [...holdings.wanted(0)]]).toEqual([1, []]);
    await nextTurn();
    expect(Math.round(holdings.progress * 0xffff)).toBeLessThan(0xffff);
    expect([...holdings.wanted(0)]).toEqual([{ first: 0, count: 1 }]);
  });

  it('gives another digest when one symbol was altered', async () => {
    const { content, run } = pair(3000);
    expect(await run(({ n, data }) => (n === 3 ? data.fill(0) : true))).not.toEqual(
      sha256Of(content),
    );
  });

  it('counts neither repeats nor symbols from outside the layout as progress', () => {
    const assembler = pair(K * T).start();
    const verdicts = [
      [0, 0, T],
      [0, 0, T],
      [1, 0, T],
      [0, STRETCH * K, T],
      [0, 1, T + 8],
    ].map(([block, id, bytes]) => assembler.add(block, id, Buffer.alloc(bytes)));
    expect(verdicts).toEqual(['useful', 'surplus', 'malformed', 'malformed', 'malformed']);
    expect(assembler.holdings.progress).toBe(1 / K);
  });

  it('fails when a symbol cannot be written', async () => {
    const { start, feed } = pair(K * T);
    const readOnly = openSync('/dev/null', 'r');
    onTestFinished(() => closeSync(readOnly));
    const assembler = start(readOnly);
    await Promise.all([
      expect(assembler.digest).rejects.toMatchObject({ code: 'EBADF' }),
      feed(assembler),
    ]);
  });
});

describe('a receiver that is started again', () => {
  it('has all that it held at its last checkpoint, repair symbols too', async () => {
    const { start, feed, content } = pair(5000);
    const first = await feed(start(), ({ n }) => n % 3 === 0, 150);
    await first.journal.settle();
    const second = start();
    expect(first.holdings.held).toBeGreaterThan(40);
    expect(second.resumedSymbols).toBe(first.holdings.held);
    expect(await (await feed(second)).digest).toEqual(sha256Of(content));
  });

  it.each([1, 2, 3, 4])(
    'is not misled by blocks decoded since that checkpoint (seed %i)',
    async (seed) => {
      const { start, feed, content } = pair(5000);
      const random = seededRandom(seed);
      const first = await feed(start(), () => random() < 0.5, 120);
      await first.journal.settle();
      await feed(first, () => random() < 0.5, 40);
      expect(await (await feed(start())).digest).toEqual(sha256Of(content));
    },
  );

  it('takes from any stored ids only a block that it can complete', () => {
    const id = fc.oneof(fc.constant(0xffff), fc.nat(2 * K), fc.nat(0xffff));
    const ids = fc.array(id, { minLength: K + SPARE_SLOTS, maxLength: K + SPARE_SLOTS });
    const sparse = fc.tuple(ids, fc.nat(K + SPARE_SLOTS)).map(([all, n]) => all.fill(0xffff, n));
    fc.assert(
      fc.property(sparse, (stored) => {
        const holdings = new Holdings(layoutOf(K * T, T, K));
        holdings.restore(0, Uint16Array.from(stored));
        const slots = holdings.slotsOf(0);
        fc.pre(slots.count < K);
        for (const { first, count } of [...holdings.wanted(0)]) {
          for (let n = 0; n < count; n++) expect(slots.place(first + n)).toBeLessThan(K);
        }
        expect(slots.count).toBe(K);
      }),
      { numRuns: 500 },
    );
  });
});
