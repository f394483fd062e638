import { describe, expect, test } from 'vitest';
import { initialLossInterval, tcpRate } from '../../../tfmcc/equation.js';
import { ID, MAX_RTT, ReceiverRig } from './receiver-rig.js';

describe('§2.1 the equation', () => {
  test("it is Padhye's formula with b = 1 and a timeout of four RTTs", () => {
    for (const p of [1e-6, 1e-3, 0.01, 0.1, 1]) {
      const [s, R] = [1500, 0.07];
      const timeouts = 4 * R * 3 * Math.sqrt((3 * p) / 8) * p * (1 + 32 * p ** 2);
      const bytesPerSecond = s / (R * Math.sqrt((2 * p) / 3) + timeouts);
      expect(tcpRate(s, R, p) / (8 * bytesPerSecond)).toBeCloseTo(1, 12);
    }
    expect(tcpRate(1000, 0.1, 0.01)).toBeCloseTo(898_658, -1);
  });
});

describe('§4.1 initialisation', () => {
  test('the first packet sets the RTT to R_max, with no loss and no flags', () => {
    const rig = new ReceiverRig({ x: 1e-9 });
    rig.sequence = 5000;
    rig.packet();
    const flags = { haveRtt: false, haveLoss: false, leave: false };
    expect(rig.reports).toMatchObject([{ rttSeconds: MAX_RTT, lossEventRate: 0, ...flags }]);
  });
});

describe('§4.3.1 have_loss', () => {
  test('a loss sets it, 10 RTTs without data clear it, and the next loss sets it again', () => {
    const rig = new ReceiverRig();
    const after = (pause, losses) => {
      rig.now += pause;
      rig.packet();
      rig.lose(losses);
      rig.run(0.1);
      return rig.path.haveLoss;
    };
    expect([after(0, 0), after(0, 1), after(9 * MAX_RTT, 0)]).toEqual([false, true, true]);
    expect([after(11 * MAX_RTT, 0), after(0, 1)]).toEqual([false, true]);
  });
});

describe('§4.3.2 RTT measurement', () => {
  test.each([
    ['a receiver', false, 0.5],
    ['the CLR', true, 0.9],
  ])('%s takes the first sample whole and smooths the next', (_who, isClr, q) => {
    const rig = new ReceiverRig();
    rig.measure(0.04, { isClr });
    expect(rig.path.rttSeconds).toBeCloseTo(0.04, 5);
    rig.measure(0.08, { isClr });
    rig.run(0.5);
    expect(rig.path.rttSeconds).toBeCloseTo(q * 0.04 + (1 - q) * 0.08, 5);
  });

  test('an RTT that the sender measured serves as well', () => {
    const rig = new ReceiverRig();
    rig.measure(0, { isRtt: true, value: 33_000 });
    expect(rig.path.rttSeconds).toBeCloseTo(0.033, 5);
  });

  test("another receiver's echo, or an impossible one, is no sample", () => {
    const rig = new ReceiverRig();
    rig.measure(0.04, { receiver: ID + 1 });
    rig.measure(-3);
    expect(rig.state.haveRtt).toBe(false);
  });

  test('an RTT of zero leaves the rate finite', () => {
    const rig = new ReceiverRig();
    rig.measure(0);
    rig.lose();
    rig.run(0.1);
    expect(rig.path.rtt.seconds).toBeGreaterThan(0);
    expect(rig.state.rate).toBe(tcpRate(1500, 0.005, rig.path.lossEventRate));
  });
});

describe('§4.3.3 one-way adjustments', () => {
  test.each([
    ['receiver', {}],
    ['sender', { isRtt: true, value: 40_000 }],
  ])('a growing queue raises an RTT that the %s measured, with no new echo', (_who, echo) => {
    const rig = new ReceiverRig();
    rig.measure(0.04, echo);
    for (let i = 0; i < 6; i++, rig.oneWay += 0.005) rig.packet();
    rig.run(1);
    expect(rig.path.rttSeconds).toBeCloseTo(0.07, 4);
    rig.oneWay -= 1;
    rig.run(1);
    expect(rig.path.rtt.seconds).toBeGreaterThan(0);
  });
});

describe('§4.3.4 receive rate', () => {
  test.each([0.01, 0.13])('before any loss it asks for twice a packet every %f s', (gap) => {
    const rig = new ReceiverRig();
    rig.fields.maxRttSeconds = 0.256;
    for (let i = 0; i < 100; i++, rig.now += gap - 0.01) rig.packet();
    expect(rig.state.rate).toBeCloseTo((2 * 12_000) / gap, 0);
  });
});

describe('§4.4 the desired rate', () => {
  test('after a loss it follows the equation, with R_max until there is an RTT', () => {
    const rig = new ReceiverRig();
    rig.run(1);
    rig.lose();
    rig.run(0.1);
    expect(rig.state.rate).toBe(tcpRate(1500, MAX_RTT, rig.path.lossEventRate));
    rig.measure(0.04);
    expect(rig.state.rate / tcpRate(1500, 0.04, rig.path.lossEventRate)).toBeCloseTo(1, 4);
  });

  test('it is at least a packet in 8 s, and a path below that must leave after 120 s', () => {
    const rig = new ReceiverRig();
    const congested = (seconds) => {
      for (const end = rig.now + seconds; rig.now < end; rig.now += 0.2)
        rig.packet({ marked: true });
    };
    congested(115);
    expect([rig.state.rate, rig.state.mustLeave]).toEqual([1500, false]);
    congested(10);
    expect(rig.state.mustLeave).toBe(true);
  });
});

describe('§5.6 the first loss', () => {
  test('the first interval is the one that gives the receive rate', () => {
    const rig = new ReceiverRig();
    rig.run(30);
    rig.lose();
    rig.run(0.03);
    expect(rig.state.rate).toBeGreaterThan(0.9 * 1.2e6);
    expect(rig.state.rate).toBeLessThan(1.2e6);
  });

  test.each([0.5, 3, 1000])('it does so at %f packets an RTT', (packets) => {
    const rate = (packets * 12_000) / MAX_RTT;
    const p = 1 / initialLossInterval(1500, MAX_RTT, rate);
    expect(tcpRate(1500, MAX_RTT, p) / rate).toBeCloseTo(1, 4);
  });

  test('the first real RTT rescales it, so that the rate stays', () => {
    const rig = new ReceiverRig({ x: 1e-9 });
    rig.run(1);
    rig.lose();
    rig.run(0.03);
    const before = rig.state.rate;
    rig.measure(MAX_RTT / 2);
    expect(rig.state.rate / before).toBeCloseTo(1, 1);
  });

  test('a queue that grows ends slow start before it overflows, and one that stands does not', () => {
    const [growing, standing] = [0.004, 0].map((step) => {
      const rig = new ReceiverRig();
      rig.run(1);
      for (let i = 0; i < 20; i++) {
        rig.oneWay += step + (i === 0 ? 0.01 : 0);
        rig.packet();
      }
      return rig;
    });
    expect([growing.path.haveLoss, standing.path.haveLoss]).toEqual([true, false]);
    expect(growing.state.rate / 1.2e6).toBeCloseTo(1, 1);
  });

  test('it gives way to a first real interval that is longer', () => {
    const rig = new ReceiverRig();
    rig.run(1);
    for (const seconds of [10, 0.03]) {
      rig.lose();
      rig.run(seconds);
    }
    expect(1 / rig.path.lossEventRate / 1000).toBeCloseTo(1, 2);
  });
});

test.each([
  ['drains', 0.02, 2],
  ['stays full', 0.115, 1],
])('a queue that fills again with no loss of ours, and then %s', (_then, oneWay, events) => {
  const rig = new ReceiverRig({ x: 1e-9 });
  rig.measure(0.1);
  const holdAt = (seconds) => {
    while (Math.abs(rig.oneWay - seconds) > 1e-4) {
      rig.oneWay += 0.001 * Math.sign(seconds - rig.oneWay);
      rig.packet();
    }
    rig.run(1);
  };
  holdAt(0.12);
  rig.lose();
  for (const seconds of [0.12, 0.02, 0.12, oneWay]) holdAt(seconds);
  expect(rig.path.history.eventCount).toBe(events);
});

describe('Appendix A: remodelling the loss history', () => {
  test('losses that R_max merged become separate events at the first real RTT', () => {
    const rig = new ReceiverRig();
    rig.run(1);
    for (let i = 0; i < 3; i++) {
      rig.lose();
      rig.run(0.04);
    }
    expect(rig.path.history.eventCount).toBe(1);
    rig.measure(0.02);
    expect(rig.path.history.eventCount).toBe(3);
  });
});

describe('a receiver that stalls until its socket overflows', () => {
  const eventsAfter = (waitSeconds, pause = 0) => {
    const rig = new ReceiverRig();
    rig.measure(0.04);
    rig.path.onWait(waitSeconds, rig.now);
    rig.run(pause);
    rig.lose(30);
    rig.path.onWait(0, rig.now);
    rig.run(0.1);
    return rig.path.history.eventCount;
  };

  test('counts one loss event, where as long an outage of the path counts several', () => {
    expect(eventsAfter(0.4)).toBe(1);
    expect(eventsAfter(0)).toBeGreaterThanOrEqual(5);
  });

  test('counts later outages in full', () => {
    expect(eventsAfter(0.4, 1)).toBeGreaterThanOrEqual(5);
  });
});
