// What release 0.2 stored and sends, with today's build at the other end.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { releasedTufnet } from '../../compat/released.js';
import { kernelTest, TUFNET } from '../../support/kernel.js';
import { bytesOf } from '../../unit/transfer/support.js';
import { makeFile, pair, receive, resultOf, sendWith, statesOf } from '../transfer/support.js';

const BUILDS = { released: releasedTufnet('0.2'), today: TUFNET };
const BYTES = 2_000_000;
const STATE_HEADER_BYTES = 64;
const STORED_SYMBOLS = 60;

const CONTENTS = {
  file: (source) => ({ path: makeFile(source, BYTES), large: 'data.bin' }),
  folder: (source) => {
    const path = join(source.folder, 'room');
    mkdirSync(path);
    writeFileSync(join(path, 'notes.txt'), 'notes');
    writeFileSync(join(path, 'image.bin'), bytesOf(BYTES));
    return { path, large: 'room/image.bin' };
  },
};

describe.concurrent('a transfer that release 0.2 left half done', () => {
  kernelTest.for([
    ['file', 'today'],
    ['folder', 'today'],
    ['folder', 'released'],
  ])(
    'a %s is finished by our receiver, from the %s sender',
    async ([kind, sender], { network, expect }) => {
      const { source, sink } = await pair(network);
      const { path, large } = CONTENTS[kind](source);
      const old = await receive(sink, { command: BUILDS.released });
      const oldSender = sendWith(BUILDS.released, source, path, '--rate', '1mbit');
      await old.printed(/receiving/);
      const state = join(old.directory, readdirSync(old.directory)[0], 'state');
      const stored = () => readFileSync(state).subarray(STATE_HEADER_BYTES).filter(Boolean).length;
      await old.until('symbols to be stored', () => stored() >= 2 * STORED_SYMBOLS);
      await Promise.all([old.stop('SIGKILL'), oldSender.stop('SIGKILL')]);

      const ours = await receive(sink);
      const again = sendWith(BUILDS[sender], source, path, '--rate', '40mbit', '--receivers', '1');
      expect(await statesOf(again)).toEqual(['done']);
      expect((await resultOf(ours)).resumedSymbols).toBeGreaterThanOrEqual(STORED_SYMBOLS);
      expect([ours.files(), ours.holds(BYTES, large)]).toEqual([[large.split('/')[0]], true]);
    },
  );
});
