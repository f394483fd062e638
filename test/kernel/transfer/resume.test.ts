import { readdirSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { FAMILIES } from '../../../wire/ip/address.js';
import { kernelTest } from '../../support/kernel.js';
import { makeFile, pair, receive, resultOf, send, statesOf } from './support.js';

const BYTES = 3_000_000;
const SLOW = ['--rate', '1mbit'];
const FAST = ['--rate', '40mbit', '--receivers', '1'];
const STORED_SYMBOLS = 60;

/** A slow transfer, once the receiver's stored state names some symbols. */
async function partWay(network, { family, rate = SLOW } = {}) {
  const { source, sink } = await pair(network, {}, { family });
  const path = makeFile(source, BYTES);
  const receiver = await receive(sink);
  const sender = send(source, path, ...rate);
  await receiver.printed(/receiving data.bin/);
  const state = join(receiver.directory, readdirSync(receiver.directory)[0], 'state');
  const stored = () => readFileSync(state).subarray(64).filter(Boolean).length;
  await receiver.until('symbols to be stored', () => stored() >= 2 * STORED_SYMBOLS);
  return { source, sink, path, receiver, sender, state };
}

async function expectResumed(receiver) {
  const { resumedSymbols, usefulSymbols, surplusSymbols } = await resultOf(receiver);
  expect(resumedSymbols).toBeGreaterThanOrEqual(STORED_SYMBOLS);
  expect(surplusSymbols).toBeLessThan(usefulSymbols / 10);
  expect([receiver.files(), receiver.holds(BYTES)]).toEqual([['data.bin'], true]);
}

describe.concurrent('a receiver needs only the rest', () => {
  kernelTest.for(FAMILIES)('after both ends are killed, over %s', async (family, { network }) => {
    const { source, sink, path, receiver, sender } = await partWay(network, { family });
    await Promise.all([receiver.stop('SIGKILL'), sender.stop('SIGKILL')]);
    expect(receiver.files()).toEqual([expect.stringMatching(/^\.tufnet-.*\.part$/)]);
    const again = await receive(sink);
    expect(await statesOf(send(source, path, ...FAST))).toEqual(['done']);
    await expectResumed(again);
  });

  kernelTest('after it is killed, and its sender counts it once', async ({ network }) => {
    const { sink, receiver, sender } = await partWay(network, { rate: ['--rate', '5mbit'] });
    await receiver.stop('SIGKILL');
    await expectResumed(await receive(sink));
    expect([await statesOf(sender), await sender.exited]).toEqual([['done'], 0]);
  });

  kernelTest('when its sender is stopped, and the file only touched', async ({ network }) => {
    const { source, sink, path, receiver, sender } = await partWay(network);
    await sender.stop('SIGINT');
    expect(await receiver.exited).toBe(1);
    utimesSync(path, 1, 1);
    const again = await receive(sink);
    send(source, path, ...FAST);
    await expectResumed(again);
  });

  kernelTest('while it runs, when its sender is killed and started again', async ({ network }) => {
    const { source, path, receiver, sender } = await partWay(network);
    await sender.stop('SIGKILL');
    expect(await statesOf(send(source, path, ...FAST))).toEqual(['done']);
    const { usefulSymbols, surplusSymbols } = await resultOf(receiver);
    expect(surplusSymbols).toBeLessThan(usefulSymbols / 10);
    expect(receiver.holds(BYTES)).toBe(true);
  });
});

describe.concurrent('a receiver starts again, and says why', () => {
  kernelTest.for([
    ['the file has changed', ({ path }) => writeFileSync(path, Buffer.alloc(BYTES, 7))],
    [
      'its state has version 2',
      ({ state }) => writeFileSync(state, 'tufnet\0\x02', { flag: 'r+' }),
    ],
  ])('when %s', async ([why, change], { network }) => {
    const stage = await partWay(network);
    await Promise.all([stage.receiver.stop('SIGKILL'), stage.sender.stop('SIGKILL')]);
    change(stage);
    const again = await receive(stage.sink);
    send(stage.source, stage.path, ...FAST);
    expect(await resultOf(again)).toMatchObject({ resumedSymbols: 0 });
    expect(again.stderr).toContain(`starting "data.bin" again: ${why}`);
    expect(readFileSync(join(again.directory, 'data.bin')).equals(readFileSync(stage.path))).toBe(
      true,
    );
  });
});
