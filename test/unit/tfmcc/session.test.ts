import { describe, expect, test } from 'vitest';
import { tcpRate } from '../../../tfmcc/equation.js';
import { Network } from './network.js';

const TIMESTAMP_WRAP_SECONDS = 2 ** 32 / 1e6;

const trace = (network, seconds) => Array.from({ length: seconds }, () => network.run(1));
const clrOf = (network) => network.sender.clr?.report.receiver;

function expectNear(value, expected, tolerance) {
  expect(Math.abs(value / expected - 1)).toBeLessThan(tolerance);
}

describe('a session in virtual time', () => {
  test.each([
    ['SSM', {}],
    ['ASM', { asm: true }],
    ['sender-side RTTs', { senderSideRtt: true }],
  ])('with %s it fills the slowest link, and every receiver learns its RTT', (_mode, settings) => {
    const network = new Network(settings);
    const [fast, slow] = [8e6, 2e6].map((rate) => network.branch({ rate, rtt: 0.04 }));
    network.run(10);
    expectNear(network.run(30), 2e6, 0.05);
    expect(clrOf(network)).toBe(slow.members[0].state.id);
    // A packet takes 1.5 ms on the fast link, and the echo may be in any of a burst of three.
    expect(fast.members[0].state.path.rttSeconds).toBeGreaterThan(0.041);
    expect(fast.members[0].state.path.rttSeconds).toBeLessThan(0.0447);
  });

  test.each([
    [0.001, 1],
    [0.001, 30],
    [0.05, 1],
  ])(
    'slow start peaks near twice the slowest link (RTT %f s, %i on each link)',
    (rtt, receivers) => {
      for (let seed = 1; seed <= 5; seed++) {
        const network = new Network({}, { seed });
        for (const rate of [50e6, 10e6, 2e6]) network.branch({ rate, rtt, receivers });
        let peak = 0;
        for (; network.sender.slowStart && network.now < 30; network.run(0.01))
          peak = Math.max(peak, network.sender.rate);
        expect(peak / 2e6).toBeGreaterThan(1);
        expect(peak / 2e6).toBeLessThan(2.2);
      }
    },
  );

  test.each([0.02, 0.05, 0.4])(
    'the first 300 kB lose under a tenth on 2 Mbit/s with a queue of %f s',
    (queue) => {
      for (let seed = 1; seed <= 5; seed++) {
        const network = new Network({}, { seed });
        const branch = network.branch({ rate: 2e6, rtt: 0.001, queue });
        let sent = 0;
        while (sent < 300_000) sent += (network.run(0.01) * 0.01) / 8;
        network.hasData = () => false;
        network.run(1);
        expect(branch.bytes / sent).toBeGreaterThan(0.9);
      }
    },
  );

  test('the RTT of a receiver that vanished without a word stops holding R_max up', () => {
    const network = new Network({ maxRate: 2e6 });
    network.branch({ rate: 1e6, rtt: 0.01 });
    const far = network.branch({ rtt: 0.4 });
    network.run(20);
    expect(network.sender.maxRttSeconds).toBeGreaterThan(0.39);
    far.up = false;
    network.run(120);
    expect(network.sender.maxRttSeconds).toBeLessThan(0.2);
  });

  test("under random loss the rate is the equation's", () => {
    const network = new Network();
    network.branch({ rtt: 0.1, loss: 0.01 });
    network.run(30);
    expectNear(network.run(300), tcpRate(1500, 0.1, 0.01), 0.2);
  });

  test.each([
    ['leaves', (network, branch) => network.leave(branch), 6],
    ['is killed', (_network, branch) => (branch.up = false), 12],
  ])(
    'a slow receiver is CLR within 3 s, and the rate recovers when it %s',
    (_how, remove, seconds) => {
      const network = new Network();
      network.branch({ rate: 10e6 });
      network.run(10);
      const slow = network.branch({ rate: 2e5, queue: 0.25 });
      network.run(3);
      expect(clrOf(network)).toBe(slow.members[0].state.id);
      expectNear(network.run(20), 2e5, 0.2);
      remove(network, slow);
      network.run(seconds);
      expectNear(network.run(5), 10e6, 0.1);
    },
  );

  test.each([1, 2, 3, 4, 5])(
    'a slow joiner behind a deep queue is not sent twice its link rate (seed %i)',
    (seed) => {
      const network = new Network({}, { seed });
      network.branch({ rate: 10e6, rtt: 0.02 });
      network.run(4);
      network.branch({ rate: 2e5, rtt: 0.02, queue: 0.6 });
      network.run(2);
      expect(Math.max(...trace(network, 15))).toBeLessThan(3.5e5);
    },
  );

  test('after an idle spell the old rate is back within a second', () => {
    const network = new Network();
    network.branch({ rate: 10e6 });
    network.run(15);
    network.hasData = () => false;
    network.run(5);
    expect(network.sender.rate).toBeLessThan(1e6);
    network.hasData = () => true;
    network.run(1);
    expectNear(network.run(5), 10e6, 0.2);
  });
});

describe('clocks, wraps and absences', () => {
  const traceWith = (settings, clock, member) => {
    const network = new Network(settings, { clock });
    for (const rate of [2e6, 1e6]) network.branch({ rate, rtt: 0.03, queue: 0.06, ...member });
    network.run(20);
    const rates = trace(network, 300);
    expect(network.sender.rounds.count).toBeGreaterThan(256);
    return rates;
  };

  test.each([
    ['nothing but the round counter wraps', {}, 0, {}],
    ['sequence numbers wrap', { firstSequence: 2 ** 32 - 5000 }, 0, {}],
    ["the sender's timestamps wrap", {}, TIMESTAMP_WRAP_SECONDS - 50, {}],
    ["the receivers' timestamps wrap", {}, 0, { clock: TIMESTAMP_WRAP_SECONDS - 50 }],
    ['clocks are half a wrap apart', {}, 0, { clock: TIMESTAMP_WRAP_SECONDS / 2 }],
    ['clocks are days apart and drift by 0.05%', {}, 1e6, { drift: 5e-4 }],
  ])('the rate stays at the link rate when %s', (_case, settings, clock, member) => {
    const rates = traceWith(settings, clock, member);
    expect(Math.min(...rates)).toBeGreaterThan(0.65e6);
    expect(Math.max(...rates)).toBeLessThan(1.3e6);
    expectNear(rates.reduce((sum, rate) => sum + rate) / rates.length, 1e6, 0.05);
  });

  test.each([5, 100, 2500, 5000])('all receivers vanish for %i s and return', (seconds) => {
    const network = new Network();
    const branch = network.branch({ rate: 2e6, receivers: 3 });
    network.run(20);
    branch.up = false;
    for (let i = 0; i < seconds; i++) {
      network.run(1);
      expect(network.sender.rate).toBeGreaterThanOrEqual(1500);
    }
    expect(network.sender.rate).toBeLessThan(2e5);
    branch.up = true;
    network.run(20);
    expectNear(network.run(10), 2e6, 0.1);
  });
});
