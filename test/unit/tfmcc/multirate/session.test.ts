import { describe, expect, test } from 'vitest';
import { tcpRate } from '../../../../tfmcc/equation.js';
import { Network } from '../network.js';

/** A filter that sets its threshold `reactionSeconds` after it is first offered a higher tag. */
function filterAt(rate, reactionSeconds = 0.5) {
  let since = Infinity;
  const filter = {
    rate,
    drops(tagRate, now) {
      if (tagRate > filter.rate) since = Math.min(since, now);
      return tagRate > filter.rate && now >= since + reactionSeconds;
    },
  };
  return filter;
}

const LAN = { rtt: 0.0004 };
const session = (settings = {}) => new Network({ multirate: true, ...settings });
const filtered = (network, rate, more = {}) =>
  network.branch({ rate, rtt: 0.02, filter: filterAt(0.99 * rate), ...more });

/** The sending rate and each branch's rate over the next `seconds`, in Mbit/s. */
function measure(network, seconds) {
  const before = network.branches.map(({ bytes }) => bytes);
  const sent = network.run(seconds) / 1e6;
  return [sent, ...network.branches.map(({ bytes }, i) => (8e-6 * (bytes - before[i])) / seconds)];
}

function expectBetween(value, low, high) {
  expect(value).toBeGreaterThan(low);
  expect(value).toBeLessThan(high);
}

describe('behind filters', () => {
  test('each receiver fills its link, and the sender follows the fastest that remains', () => {
    const network = session();
    const branches = [10e6, 3e6, 0.5e6].map((rate) => filtered(network, rate));
    network.run(3);
    for (const [i, fastest] of [10, 3, 0.5].entries()) {
      const [sent, ...received] = measure(network, 5);
      expectBetween(sent / fastest, 0.95, 1.15);
      branches
        .slice(i)
        .forEach(({ rate }, n) => expect(1e6 * received[i + n]).toBeGreaterThan(0.93 * rate));
      network.leave(branches[i]);
      network.run(0.2);
    }
  });

  test('a fastest receiver that is killed is dropped within two seconds', () => {
    const network = session();
    const [fast] = [10e6, 2e6].map((rate) => filtered(network, rate));
    network.run(4);
    fast.up = false;
    network.run(2);
    expect(measure(network, 2)[0]).toBeLessThan(2.3);
  });

  test('the sender follows a threshold down and up again', () => {
    const network = session();
    const { filter } = filtered(network, 10e6);
    for (const rate of [2e6, 8e6]) {
      filter.rate = rate;
      network.run(5);
      expectBetween((1e6 * measure(network, 3)[0]) / rate, 0.95, 1.15);
    }
  });

  test('a receiver that gets one packet in fifty still learns its RTT', () => {
    const network = session();
    const [, slow] = [25e6, 0.5e6].map((rate) => filtered(network, rate));
    network.run(3);
    slow.rtt = 0.1;
    network.run(3);
    expect(slow.members[0].state.path.rttSeconds).toBeGreaterThan(0.09);
  });

  test('a sender that stalls for 100 ms in every 400 keeps its rate', () => {
    const network = session();
    filtered(network, 8e6, { filter: filterAt(4e6, 0) });
    network.run(3);
    network.hasData = (now) => now % 0.4 > 0.1;
    network.run(5);
    expect(network.sender.rate).toBeGreaterThan(3.9e6);
  });

  test('300 receivers send under 1,600 reports a second, and are served as two are', () => {
    const network = session();
    for (const rate of [2e6, 0.5e6]) filtered(network, rate, { receivers: 150 });
    network.run(6);
    const { length } = network.reports;
    const [sent, , slow] = measure(network, 3);
    expect((network.reports.length - length) / 3).toBeLessThan(1600);
    expectBetween(sent, 1.9, 2.3);
    expect(slow).toBeGreaterThan(0.47);
  });
});

describe('where no filter protects a link', () => {
  /** The seconds in which the sender exceeded 3 Mbit/s by half, and its mean rate in the others. */
  function overload(network, seconds) {
    const rates = Array.from({ length: 4 * seconds }, () => network.run(0.25));
    const calm = rates.filter((rate) => rate < 4.5e6);
    return {
      seconds: (rates.length - calm.length) / 4,
      otherwise: calm.reduce((a, b) => a + b) / calm.length,
    };
  }

  test.each([
    ['it has none', () => ({})],
    ['the filter guards a faster link before it', () => ({ filter: filterAt(8e6) })],
  ])('%s: TFMCC rules, but for two trials in a minute', (_case, more) => {
    const network = session();
    filtered(network, 16e6);
    network.branch({ rate: 3e6, rtt: 0.02, ...more() });
    const { seconds, otherwise } = overload(network, 60);
    expectBetween(seconds, 3, 7);
    expectBetween(otherwise, 2.6e6, 3.3e6);
  });

  test('a filter that stops is noticed, and one that starts is found', () => {
    const network = session();
    filtered(network, 16e6);
    const slow = filtered(network, 3e6);
    network.run(4);
    slow.filter = undefined;
    expect(overload(network, 10).seconds).toBeLessThan(3);
    slow.filter = filterAt(3e6);
    network.run(12);
    expect(measure(network, 2)[0]).toBeGreaterThan(14);
  });

  test.each([
    ['receivers behind one link', {}, { receivers: 5 }, undefined],
    ['packets without tags', { tag: false }, {}, 16e6],
    ['a receiver of the last release', {}, { released: true, filter: filterAt(3e6, 0) }, 16e6],
  ])('%s bring no trial', (_case, settings, slow, fastRate) => {
    const network = session(settings);
    if (fastRate) network.branch({ rate: fastRate, rtt: 0.02 });
    network.branch({ rate: 3e6, rtt: 0.02, ...slow });
    network.run(4);
    const { seconds, otherwise } = overload(network, 20);
    expect(seconds).toBe(0);
    expectBetween(otherwise, 2.4e6, 3.3e6);
  });

  test('a policer, which drops with no queue, is not taken for random loss', () => {
    const network = session();
    const bucket = { bytes: 0, seconds: 0 };
    const drops = (_tagRate, now) => {
      bucket.bytes = Math.min(15_000, bucket.bytes + ((now - bucket.seconds) * 20e6) / 8);
      bucket.seconds = now;
      return bucket.bytes < 1500 || ((bucket.bytes -= 1500), false);
    };
    network.branch({ ...LAN, filter: { drops } });
    network.run(2);
    const [sent, received] = measure(network, 5);
    expect(received).toBeGreaterThan(15);
    expect(received / sent).toBeGreaterThan(0.95);
  });
});

describe('on a LAN', () => {
  test.each([0, 0.01, 0.05])('500 Mbit/s is reached in 0.2 s with random loss of %f', (loss) => {
    const network = session();
    network.branch({ ...LAN, rate: 500e6, queue: 0.01, receivers: 2, loss });
    network.run(0.2);
    expect(measure(network, 0.3)[1]).toBeGreaterThan(450);
  });

  test("beyond one, random loss holds the rate to TCP's", () => {
    const network = session();
    network.branch({ rtt: 0.05, loss: 0.01 });
    network.run(10);
    expectBetween((1e6 * measure(network, 40)[0]) / tcpRate(1500, 0.05, 0.01), 0.75, 1.4);
  });

  test('a host that falls behind slows the sender with no loss, and only while it lasts', () => {
    const network = session({ maxRate: 100e6 });
    const [member] = network.branch(LAN).members;
    network.run(0.5);
    member.loses = () => member.state.onBacklog(network.now) ?? false;
    network.run(0.2);
    expect(network.sender.rate).toBeLessThan(50e6);
    network.run(20);
    member.loses = undefined;
    network.run(0.5);
    expect(network.sender.rate).toBe(100e6);
  });
});

test.each([
  ['multi-rate', true, 0.8],
  ['TFMCC', false, 2.5],
])(
  'a newcomer to a %s sender that has been alone for 30 s does not wait',
  (_mode, multirate, seconds) => {
    for (let seed = 1; seed <= 5; seed++) {
      const network = new Network({ multirate }, { seed });
      const first = network.branch({ ...LAN, rate: 1e6 });
      network.run(3);
      network.leave(first);
      network.run(30 + seed / 7);
      network.branch({ ...LAN, rate: 10e6 });
      network.run(seconds);
      expect(network.sender.rate).toBeGreaterThan(4e6);
    }
  },
);
