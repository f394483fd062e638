import { describe, expect, test } from 'vitest';
import { scenarioOf, simulate } from './support.js';

const run = (link, flows, duration = 10) =>
  simulate(`
tuf: false
duration: ${duration}s
settle: 4s
links: [{ from: s, to: a }, { from: a, to: r, ${link} }]
flows: [${flows}]`);
const udp = (name, rate, more = '') => `{ name: ${name}, from: s, to: r, rate: ${rate}, ${more} }`;
const near = (...values) => values.map((value) => expect.closeTo(value, 1));

describe.each(['fq_codel', 'cake', 'fq'])('%s', (qdisc) => {
  test('a stream under its share loses nothing, and two floods halve the rest', async () => {
    const flows = [udp('small', '1mbit'), udp('big', '3mbit'), udp('huge', '9mbit', 'size: 400')];
    const { rate, receiver } = await run(`rate: 5mbit, qdisc: ${qdisc}`, flows);
    expect(['small', 'big', 'huge'].map((name) => rate(name))).toEqual(near(1, 2, 2));
    expect(receiver('small').deliveredRatio).toBeCloseTo(1, 2);
  });
});

test.each(['fq_codel', 'cake'])('%s keeps the queue of a TCP flow short', async (qdisc) => {
  const tcp = '{ name: tcp, kind: cubic, from: s, to: r }';
  const { links } = await run(`rate: 10mbit, delay: 10ms, qdisc: ${qdisc}`, tcp);
  expect(links[0].queueDelaySeconds).toBeLessThan(0.01);
  expect(links[0].utilizationRatio).toBeGreaterThan(0.9);
});

test('layers on ports of their own are separate flows to fq_codel', async () => {
  const layered = (by) =>
    `{ name: layered, from: s, to: r, layers: [{ rate: 3mbit }, { rate: 3mbit }], layers_by: ${by} }`;
  const rateOf = async (by) =>
    (await run('rate: 3mbit, qdisc: fq_codel', [layered(by), udp('flood', '3mbit')])).rate('flood');
  expect([await rateOf('port'), await rateOf('dscp')]).toEqual(near(1, 1.5));
});

test('netem shows its delay as backlog, and drops nothing', async () => {
  const { links, receiver } = await run('rate: 10mbit, delay: 1s, qdisc: netem', udp('u', '5mbit'));
  expect(links[0].queueDelaySeconds).toBeCloseTo(0.5, 2);
  expect(links[0].queueLossRatio).toBe(0);
  expect(receiver('u').rate.findIndex((rate) => rate > 0)).toBe(2);
});

test('fq holds the segments of a paced TCP flow on an idle link', async () => {
  const { rate, links } = await simulate(`
duration: 6s
links: [{ from: s, to: r, rate: 100mbit, delay: 1ms, qdisc: fq }]
flows: [{ name: tcp, kind: cubic, from: s, to: r, rate: 2mbit }]`);
  expect(rate('tcp')).toBeCloseTo(2, 1);
  expect((links[0].queueDelaySeconds * 100e6) / 8).toBeGreaterThan(2 * 1500);
});

test('flow_rate caps each flow, and its fair share', async () => {
  const { receiver } = await run('qdisc: fq, flow_rate: 1mbit', udp('u', '3mbit'));
  expect([receiver('u').bitsPerSecond / 1e6, receiver('u').shareRatio]).toEqual(near(1, 1));
});

describe('HTB', () => {
  const floods = ['a', 'b', 'c'].map((name) => udp(name, '9mbit'));
  test.each([
    ['lends the spare rate equally', '', '', [4, 2, 2]],
    ['lends no more than a ceiling', 'ceil: 3mbit', '', [3, 2.5, 2.5]],
    ['lends to the better priority first', 'priority: 1', 'priority: 1', [3, 1, 4]],
  ])('%s, and the fair shares agree', async (_, a, b, rates) => {
    const classes = `[{ rate: 3mbit, flows: a, ${a} }, { rate: 1mbit, flows: b, ${b} }, { rate: 1mbit }]`;
    const { receivers } = await run(`rate: 8mbit, classes: ${classes}`, floods);
    expect(receivers.map((each) => each.bitsPerSecond / 1e6)).toEqual(near(...rates));
    expect(receivers.map((each) => each.shareBitsPerSecond / 1e6)).toEqual(near(...rates));
  });

  test.each([
    ['[{ rate: 1mbit }, { rate: 1mbit }]', /classes\[0\].*nothing goes into this class/],
    ['[{ rate: 1mbit, flows: x }, { rate: 1mbit }]', /no flow matches "x"/],
    ['[{ rate: 2mbit, ceil: 1mbit }]', /ceil.*between the class's rate and the link's/],
    ['[{ rate: 1mbit, celi: 2mbit }]', /celi/],
    ['{ udp: 1mbit }', /classes.tcp/],
  ])('classes: %s is refused', (classes, message) => {
    const body = `duration: 5s\nlinks: [{ from: s, to: r, rate: 8mbit, classes: ${classes} }]`;
    expect(() => scenarioOf(`${body}\nflows: [${floods}]`)).toThrow(message);
  });
});

describe('sources', () => {
  const sent = async (keys) => {
    const { trace } = await simulate(`
duration: 4s
sample: 100ms
links: [{ from: s, to: r }]
flows: [${udp('u', '2mbit', keys)}]`);
    return trace.flows[0].sent.map((rate) => Math.round(rate / 1e6));
  };

  test('bursts keep the mean rate', async () => {
    const period = [10, 10, 0, 0, 0, 0, 0, 0, 0, 0];
    const rates = await sent('bursts: { length: 200ms, every: 1s }');
    expect(rates).toEqual([period, period, period, period].flat());
  });

  test('a key frame is so many times as large as the others', async () => {
    const rates = await sent('frames: 10, key_frames: { every: 5, size: 6 }');
    expect(rates.slice(0, 10)).toEqual([6, 1, 1, 1, 1, 6, 1, 1, 1, 1]);
  });
});
