import { expect, test } from 'vitest';
import { simulate } from './support.js';

const fifo = (link, flows, duration = '12s') =>
  simulate(`
tuf: false
duration: ${duration}
settle: 4s
links: [{ from: s, to: a }, { from: a, to: r, ${link} }]
flows: [${flows}]`);
const udp = (rate, more = '') => `{ name: udp, from: s, to: r, rate: ${rate}, ${more} }`;
const tcp = '{ name: tcp, kind: reno, from: s, to: r }';

test('an overloaded link carries its rate, fills its queue and drops the rest', async () => {
  const { rate, links } = await fifo('rate: 2mbit, queue: 200ms', udp('5mbit'));
  expect(rate('udp')).toBeCloseTo(2, 2);
  expect(links[0].queueLossRatio).toBeCloseTo(0.6, 2);
  expect(links[0].queueDelaySeconds).toBeCloseTo(0.197, 2);
});

test('nothing arrives before the delay has passed', async () => {
  const { receiver } = await fifo('delay: 1500ms', udp('1mbit'));
  expect(receiver('udp').rate.findIndex((rate) => rate > 0)).toBe(3);
});

test('packets that are under way at the end of a run are not lost', async () => {
  const { receiver } = await fifo('rate: 2mbit, delay: 1500ms', udp('1mbit'));
  expect(receiver('udp').deliveredRatio).toBe(1);
});

test('random loss takes its share of packets, and a datagram needs all its fragments', async () => {
  const whole = await fifo('loss: 10%', udp('10mbit'));
  expect(whole.receiver('udp').deliveredRatio).toBeCloseTo(0.9, 1);
  const inSix = await fifo('loss: 10%', udp('20mbit', 'size: 8000'));
  expect(inSix.receiver('udp').deliveredRatio).toBeCloseTo(0.9 ** 6, 1);
});

test('rate, loss and delay change at the times given', async () => {
  const changes = '[{ at: 4s, rate: 1mbit }, { at: 6s, delay: 1s }, { at: 9s, loss: 100% }]';
  const { receiver } = await fifo(`rate: 4mbit, changes: ${changes}`, udp('8mbit'));
  const at = (seconds) => Math.round(receiver('udp').rate[2 * seconds] / 1e6);
  expect([3, 5, 6.5, 8, 9.5, 10.5].map(at)).toEqual([4, 1, 0, 1, 1, 0]);
});

test('a stalled link passes nothing, and then resumes at the rate set meanwhile', async () => {
  const changes = '[{ at: 4s, stall: 2s }, { at: 5s, rate: 2mbit }]';
  const { receiver } = await fifo(`rate: 4mbit, changes: ${changes}`, udp('8mbit'));
  const at = (seconds) => Math.round(receiver('udp').rate[2 * seconds] / 1e6);
  expect([3, 4.5, 5.5, 6.5].map(at)).toEqual([4, 0, 0, 2]);
});

test('loss on the way back can begin later, and spares the way out', async () => {
  const back = '{ name: back, from: r, to: s, rate: 1mbit }';
  const { receiver } = await fifo(
    'changes: [{ at: 8s, reverse_loss: 100% }]',
    `${udp('1mbit')}, ${back}`,
  );
  expect(receiver('back').deliveredRatio).toBeCloseTo(0.5, 1);
  expect(receiver('udp').deliveredRatio).toBeCloseTo(1, 2);
});

test('a datagram that fills an IPv4 packet takes two in IPv6', async () => {
  const packetsOf = async (family) => {
    const { trace } = await fifo('rate: 9mbit', udp('1200kbit', `size: 1472, family: ${family}`));
    return trace.links[0].sentPackets[10];
  };
  expect(await packetsOf('ipv4')).toBeCloseTo(50, -0.5);
  expect(await packetsOf('ipv6')).toBeCloseTo((2 * 50 * 1500) / 1576, -0.7);
});

test('the reverse direction has its own rate', async () => {
  const back = '{ name: back, from: r, to: s, rate: 5mbit }';
  const { rate } = await fifo('rate: 4mbit, reverse: { rate: 1mbit }', `${udp('5mbit')}, ${back}`);
  expect([rate('udp'), rate('back')]).toEqual([expect.closeTo(4, 1), expect.closeTo(1, 1)]);
});

test('HTB keeps TCP its class beside a flood, and lends it only where allowed', async () => {
  const link = (borrow) => `rate: 4mbit, classes: { udp: 1mbit, tcp: 3mbit, borrow: ${borrow} }`;
  const both = await fifo(link(true), `${udp('9mbit')}, ${tcp}`);
  expect([both.rate('udp'), both.rate('tcp')]).toEqual([
    expect.closeTo(1, 1),
    expect.closeTo(3, 1),
  ]);
  expect((await fifo(link(true), udp('9mbit'))).rate('udp')).toBeCloseTo(4, 1);
  expect((await fifo(link(false), udp('9mbit'))).rate('udp')).toBeCloseTo(1, 1);
});

test('a multicast packet crosses a shared link once, and only while someone listens', async () => {
  const { trace } = await simulate(`
duration: 6s
sample: 1s
links: [{ from: s, to: a, rate: 10mbit }, { from: a, to: x }, { from: a, to: y }]
flows:
  - { name: udp, from: s, rate: 1mbit, to: [{ node: x, join: 1s, leave: 3s }, { node: y, join: 2s, leave: 5s }] }`);
  const mbit = ({ rate }) => rate.map((value) => Math.round(value / 1e6));
  expect(mbit(trace.links[0])).toEqual([0, 1, 1, 1, 1, 0]);
  expect(trace.receivers.map(mbit)).toEqual([
    [0, 1, 1, 0, 0, 0],
    [0, 0, 1, 1, 1, 0],
  ]);
});
