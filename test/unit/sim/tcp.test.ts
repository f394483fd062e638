import { expect, test } from 'vitest';
import { simulate } from './support.js';

const tcp = (kind, link, duration, from = 's') =>
  simulate(`
duration: ${duration}
settle: 10s
links: [{ from: s, to: a }, { from: a, to: r, ${link} }]
flows: [{ name: tcp, kind: ${kind}, from: ${from}, to: r }]`);

const reno = (...rest) => tcp('reno', ...rest);

test('with a queue of one round trip, Reno keeps the link full', async () => {
  const { rate, links } = await reno('rate: 5mbit, delay: 25ms, queue: 60ms', '30s');
  expect(rate('tcp')).toBeGreaterThan(4.95);
  expect(links[0].queueLossRatio).toBeGreaterThan(0);
});

test('with next to no queue, its sawtooth averages about three quarters of the link', async () => {
  const { rate } = await reno('rate: 10mbit, delay: 50ms, queue: 3 packets', '60s');
  expect(rate('tcp')).toBeGreaterThan(7);
  expect(rate('tcp')).toBeLessThan(8.5);
});

test.each([0.2, 1, 3])(
  'at %d percent random loss it follows the square-root law',
  async (percent) => {
    const { rate } = await reno(`delay: 50ms, loss: ${percent}%`, '200s');
    const law = ((8 * 1500) / 0.1) * Math.sqrt(1.5 / (percent / 100)) * 1e-6;
    expect(rate('tcp') / law).toBeGreaterThan(0.8);
    expect(rate('tcp') / law).toBeLessThan(1.2);
  },
);

test('it comes back by timeout after a blackout', async () => {
  const changes = '[{ at: 2s, loss: 100% }, { at: 5s, loss: 0% }]';
  const { rate, receiver } = await reno(`rate: 5mbit, delay: 10ms, changes: ${changes}`, '20s');
  expect(receiver('tcp').rate[8]).toBe(0);
  expect(rate('tcp')).toBeGreaterThan(4.9);
});

test('it does not overflow the queue of its own host', async () => {
  const { rate, links } = await reno('rate: 5mbit, delay: 10ms', '20s', 'a');
  expect(rate('tcp')).toBeGreaterThan(4.95);
  expect(links[0].queueLossRatio).toBe(0);
});

test('after a loss CUBIC keeps more of a long, shallow link than Reno does', async () => {
  const { rate } = await tcp('cubic', 'rate: 10mbit, delay: 50ms, queue: 3 packets', '60s');
  expect(rate('tcp')).toBeGreaterThan(8.5);
});

test('BBR fills a deep link and leaves its queue nearly empty, where CUBIC fills that too', async () => {
  const link = 'rate: 5mbit, delay: 20ms, queue: 500ms';
  const [bbr, cubic] = [await tcp('bbr', link, '30s'), await tcp('cubic', link, '30s')];
  expect(bbr.rate('tcp')).toBeGreaterThan(4.7);
  expect(bbr.links[0].queueDelaySeconds).toBeLessThan(0.05);
  expect(cubic.links[0].queueDelaySeconds).toBeGreaterThan(0.3);
});

test('BBR ignores random loss that holds CUBIC to a fraction of the link', async () => {
  const link = 'rate: 10mbit, delay: 20ms, loss: 2%';
  expect((await tcp('bbr', link, '20s')).rate('tcp')).toBeGreaterThan(9);
  expect((await tcp('cubic', link, '20s')).rate('tcp')).toBeLessThan(3.5);
});

test.each(['reno', 'cubic', 'bbr'])('%s with a rate sends no more than that', async (kind) => {
  const { rate } = await tcp(`${kind}, rate: 2mbit`, 'rate: 10mbit, delay: 10ms', '15s');
  expect(rate('tcp')).toBeCloseTo(2, 1);
});

// Linux 6.18 gives BBR 5.4 to 5.7 Mbit/s here, and 6.3 would mean that it kept overflowing the queue.
test('BBR takes a short queue that it overflows for a policer, and eases off', async () => {
  const { rate } = await simulate(`
tuf: false
duration: 15s
links: [{ from: s, to: a }, { from: a, to: r, rate: 10mbit, queue: 10 packets }]
flows: [{ name: tcp, kind: bbr, from: s, to: r }, { name: udp, from: s, to: r, rate: 5mbit }]`);
  expect(rate('tcp')).toBeGreaterThan(5.2);
  expect(rate('tcp')).toBeLessThan(5.9);
});
