import { expect, it } from 'vitest';
import { QdiscSignal } from '../../../probe/qdisc-signal.js';

const reading = (sent, drops, backlog = 0) => ({
  sentBytes: 1000 * sent,
  sentPackets: sent >>> 0,
  drops: drops >>> 0,
  backlogBytes: 1000 * backlog,
  backlogPackets: backlog,
});
const passed = (packets) => ({ packets, bytes: 1000 * packets });

it.each([0, 2 ** 32 - 5])('reads drops as loss and backlog as delay, from counters at %d', (at) => {
  const signal = new QdiscSignal();
  expect(signal.sample(1, reading(at, at), passed(0))).toBeUndefined();
  expect(signal.sample(2, reading(at + 80, at + 10, 10), passed(50))).toEqual({
    spanSeconds: 1,
    receivedSeconds: 1,
    sentPackets: 50,
    sentBytes: 50_000,
    receivedBytes: 40_000,
    lossRatio: 0.1,
    queueDelaySeconds: 0.125,
    offeredPackets: 100,
    servedPackets: 80,
    servedBytes: 80_000,
    backlogPackets: 10,
  });
});

it('reads an idle link as free of loss', () => {
  const signal = new QdiscSignal();
  signal.sample(1, reading(5, 5), passed(5));
  const idle = { lossRatio: 0, receivedBytes: 0, queueDelaySeconds: 0 };
  expect(signal.sample(2, reading(5, 5), passed(5))).toMatchObject(idle);
});

it('skips the interval in which the qdisc was replaced', () => {
  const signal = new QdiscSignal();
  signal.sample(1, reading(500, 50), passed(550));
  expect(signal.sample(2, reading(10, 0), passed(600))).toBeUndefined();
  expect(signal.sample(3, reading(40, 10), passed(640))?.lossRatio).toBe(0.25);
});
