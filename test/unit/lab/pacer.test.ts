import { expect, test } from 'vitest';
import { DatagramScheduler } from '../../../lab/traffic/pacer.js';

/** Sends a datagram at each of each flow's times, on a clock that may oversleep. */
async function pace(flows, wakeAt = (seconds) => seconds) {
  let now = 0;
  const clock = { now: () => now, until: async (seconds) => (now = wakeAt(seconds)) };
  const pacer = new DatagramScheduler(clock);
  const sent = [];
  for (const [name, times] of Object.entries(flows)) {
    const datagrams = times.map((atSeconds) => ({ atSeconds })).values();
    pacer.add(datagrams, ({ atSeconds }) => sent.push(`${name}${atSeconds}`));
  }
  await pacer.run(10);
  return { sent, skippedRatio: pacer.skippedRatio };
}

test('flows take turns in order of time', async () => {
  expect(await pace({ a: [1, 2, 5], b: [3, 4], idle: [] })).toEqual({
    sent: ['a1', 'a2', 'b3', 'b4', 'a5'],
    skippedRatio: 0,
  });
});

test('after a stall, what is long overdue is skipped and counted', async () => {
  const oversleep = (seconds) => (seconds === 2 ? 4.01 : seconds);
  expect(await pace({ a: [1, 2, 3, 4, 5] }, oversleep)).toEqual({
    sent: ['a1', 'a4', 'a5'],
    skippedRatio: 0.4,
  });
});
