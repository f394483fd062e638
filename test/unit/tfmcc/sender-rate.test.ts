import { describe, expect, test } from 'vitest';
import { SenderState } from '../../../tfmcc/sender/state.js';
import { RTT, SenderRig, STEP } from './sender-rig.js';

describe('§3.1 initialisation', () => {
  test('the sender starts at one packet per maximum RTT of 500 ms', () => {
    const sender = new SenderState({}, 0);
    expect(sender.rate).toBe(12_000 / 0.5);
    expect(sender.rounds.maxRttSeconds).toBe(0.5);
  });
});

describe('§3.3 the four cases', () => {
  test('case 1: the first receiver becomes CLR, and the rate climbs a packet per R_max', () => {
    const rig = new SenderRig({ minRate: 1e6 });
    rig.report({ rate: 5e6 });
    expect(rig.clr).toBe(1);
    rig.run(3 * RTT);
    expect((rig.sender.rate - 1e6) / STEP).toBeCloseTo(3, 0);
  });

  test('case 2: a lower rate takes over at once, a higher or leaving one does not', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 1.1e6 });
    rig.report({ receiver: 3, rate: 1e5, leave: true });
    expect([rig.clr, rig.sender.rate]).toEqual([1, 1e6]);
    rig.report({ receiver: 4, rate: 4e5 });
    expect([rig.clr, rig.sender.rate]).toEqual([4, 4e5]);
  });

  test('case 3: the successor of a CLR that leaves may not raise the rate for a round', () => {
    const rig = SenderRig.steady();
    rig.report({ rate: 1e6, leave: true, isClr: true });
    rig.follow(5 * RTT, { receiver: 2, rate: 5e6 });
    expect([rig.clr, rig.sender.rate]).toEqual([2, 1e6]);
    rig.follow(5 * RTT, { receiver: 2, rate: 5e6 });
    expect(rig.sender.rate).toBeGreaterThan(1e6 + 3 * STEP);
  });

  test('case 4: the CLR lowers the rate at once and raises it a packet per report', () => {
    const rig = SenderRig.steady();
    rig.follow(10 * RTT, { rate: 9e6 });
    expect((rig.sender.rate - 1e6) / STEP).toBeCloseTo(10, 0);
    rig.report({ rate: 3e5, isClr: true });
    expect(rig.sender.rate).toBe(3e5);
  });

  test('a brief dip is undone in an RTT, and a long one a packet at a time', () => {
    const rateAfter = (dipSeconds) => {
      const rig = SenderRig.steady();
      rig.follow(10, { rate: 1e6 });
      rig.follow(dipSeconds, { rate: 4e5 });
      rig.follow(RTT, { rate: 1e6 });
      return rig.sender.rate;
    };
    expect(rateAfter(RTT)).toBeGreaterThan(8.5e5);
    // The rise is reckoned from the packet before the report, up to 30 ms earlier.
    expect(rateAfter(10)).toBeLessThanOrEqual(4e5 + (STEP * (RTT + 0.03)) / RTT);
  });

  test('a rate calculated without an RTT is rescaled by the measured one', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 4e5, haveRtt: false, rtt: 0.02, rttSeconds: RTT });
    expect(rig.clr).toBe(1);
    rig.report({ receiver: 3, rate: 1e5, haveRtt: false, rtt: 0.02, rttSeconds: RTT });
    expect(rig.clr).toBe(3);
    expect(rig.sender.rate).toBeCloseTo(5e5, -2);
  });

  test('the rate stays between the configured minimum and maximum', () => {
    const rig = SenderRig.steady(1e9, { minRate: 5e5, maxRate: 2e6 });
    expect(rig.sender.rate).toBe(2e6);
    rig.report({ rate: 1000 });
    rig.run(10);
    expect(rig.sender.rate).toBe(5e5);
  });
});

describe('§3.3 timeouts', () => {
  test('a CLR that is silent for 4 RTTs halves the rate, and after 10 it is dropped', () => {
    const rig = SenderRig.steady();
    rig.run(2.5 * RTT);
    expect(rig.sender.rate).toBe(1e6);
    rig.run(RTT);
    expect([rig.clr, rig.sender.rate]).toEqual([1, 5e5]);
    rig.run(5 * RTT);
    expect(rig.clr).toBe(1);
    rig.run(RTT);
    expect([rig.clr, rig.sender.rate]).toEqual([undefined, 5e5]);
  });

  test('a CLR chosen less than 10 RTTs ago is spared the halving', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 8e5 });
    rig.run(9 * RTT);
    expect([rig.clr, rig.sender.rate]).toEqual([2, 8e5]);
  });

  test('with no feedback the rate halves every 10 RTTs, down to a packet in 8 s', () => {
    const rig = SenderRig.steady(8e6);
    rig.run(9.5 * RTT);
    for (const rate of [4e6, 2e6, 1e6]) {
      expect(rig.sender.rate).toBe(rate);
      rig.run(10 * RTT);
    }
    rig.run(1000);
    expect(rig.sender.rate).toBe(12_000 / 8);
  });

  test('on a LAN, a pause of 100 ms in the reports changes nothing', () => {
    const rig = new SenderRig();
    for (let i = 0; i < 2000; i++) {
      rig.report({ rate: 2e7, rtt: 0.0002, isClr: true });
      rig.run(0.005);
    }
    rig.run(0.1);
    expect([rig.clr, rig.sender.rate]).toEqual([1, 2e7]);
  });
});

describe('§3.6 slow start', () => {
  test('the rate reaches what receivers report over one RTT, until the first loss', () => {
    const rig = new SenderRig({ minRate: 2e6 });
    rig.follow(2, { rate: 2e6, haveLoss: false });
    rig.report({ rate: 4e6, haveLoss: false });
    rig.run(RTT / 2);
    expect(rig.sender.rate / 3e6).toBeCloseTo(1, 1);
    rig.run(RTT);
    expect([rig.sender.slowStart, rig.sender.rate]).toEqual([true, 4e6]);

    rig.report({ receiver: 2, rate: 3e6 });
    rig.follow(RTT, { receiver: 2, rate: 9e6 });
    expect(rig.sender.slowStart).toBe(false);
    expect(rig.sender.rate).toBeLessThan(3e6 + 1.1 * STEP);
  });

  test('idleness halves the rate, and slow start then ends at the old rate', () => {
    const rig = SenderRig.steady(8e6);
    rig.now += 31 * RTT;
    expect(rig.send().slowStart).toBe(true);
    expect(rig.sender.rate).toBe(1e6);
    let rtts = 0;
    for (; rig.sender.slowStart; rtts++) {
      rig.follow(RTT, { rate: 2 * rig.sender.rate, haveLoss: false });
    }
    expect(rtts).toBeLessThanOrEqual(4);
    expect(rig.sender.rate).toBe(8e6);
  });

  test('a sender that is short of data earns no rate that it has not tried', () => {
    const rig = SenderRig.steady(1e6);
    for (let i = 0; i < 600; i++) {
      rig.report({ rate: 1e8, isClr: true });
      rig.now += 0.05;
      rig.send();
    }
    expect(rig.sender.rate).toBeLessThan(2.5e6);
  });
});

describe('§3.7 scheduling', () => {
  const packetsPerTick = (rig, tick, ticks) =>
    Array.from({ length: ticks }, () => {
      rig.now += tick;
      const before = rig.headers.length;
      while (rig.sender.nextSendSeconds <= rig.now) rig.send();
      return rig.headers.length - before;
    });
  const fixed = () => new SenderRig({ minRate: 12e6, maxRate: 12e6 });

  test('a coarse timer still gives the right mean rate, in short bursts', () => {
    const bursts = packetsPerTick(fixed(), 0.0073, 1000);
    expect(bursts.reduce((sum, count) => sum + count) / 7300).toBeCloseTo(1, 3);
    expect(Math.max(...bursts)).toBe(8);
  });

  test.each([false, true])('packets leave evenly (after a loss: %s)', (haveLoss) => {
    const rig = new SenderRig();
    rig.follow(3, { rate: 1e6, haveLoss });
    const [a, b, c] = rig.headers.slice(-3).map(({ timestamp }) => timestamp / 1000);
    expect([b - a, c - b].map(Math.round)).toEqual([12, 12]);
  });

  test('packets out of turn, however many, delay the next by no more than two would', () => {
    const rig = SenderRig.steady(1e6);
    const due = rig.sender.nextSendSeconds;
    for (let i = 0; i < 100; i++) rig.sender.send(200, rig.now, true);
    expect(rig.sender.nextSendSeconds - due).toBeCloseTo(0.024, 3);
  });

  test('packets out of turn neither end an idle spell nor deepen it', () => {
    const [quiet, announcing] = [SenderRig.steady(), SenderRig.steady()];
    for (let i = 1; i <= 15; i++) {
      quiet.sender.beacon(quiet.now + i / 10);
      announcing.sender.send(100, announcing.now + i / 10, true);
    }
    expect(announcing.sender.rate).toBe(quiet.sender.rate);
  });

  test('a pause earns a burst of one clock tick only', () => {
    expect(packetsPerTick(fixed(), 0.5, 3)).toEqual([11, 11, 11]);
  });
});

describe('Appendix C: the previous CLR', () => {
  const afterBlip = (settings, seconds) => {
    const rig = SenderRig.steady(1e6, settings);
    rig.follow(seconds, { receiver: 2, rate: 9e5 });
    rig.report({ receiver: 2, rate: 5e6, isClr: true });
    return rig.clr;
  };

  test('it takes over again without a report when the new CLR recovers', () => {
    expect(afterBlip({}, 2 * RTT)).toBe(1);
    expect(afterBlip({ rememberPreviousClr: false }, 2 * RTT)).toBe(2);
  });

  test('it is forgotten after a few RTTs', () => {
    expect(afterBlip({}, 6 * RTT)).toBe(2);
  });

  test('it is not chosen once it has left', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 9e5 });
    rig.report({ receiver: 1, rate: 1e6, leave: true });
    rig.report({ receiver: 2, rate: 5e6, isClr: true });
    expect(rig.clr).toBe(2);
  });
});
