import { describe, expect, test } from 'vitest';
import { MAX_WAITING_ECHOES } from '../../../tfmcc/sender/echo-queue.js';
import { MAX_KNOWN_RECEIVERS } from '../../../tfmcc/sender/receiver-table.js';
import { RATE_FLOAT, timestampOf } from '../../../wire/tfmcc/numbers.js';
import { reportAt } from './packets.js';
import { RTT, SenderRig } from './sender-rig.js';

describe('§3.2 maximum RTT', () => {
  test('a higher RTT raises it at once, and it then falls by a tenth a round', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 2e6, rtt: 0.3 });
    for (const expected of [0.3, 0.3, 0.27, 0.243]) {
      expect(rig.sender.maxRttSeconds).toBeCloseTo(expected, 4);
      rig.finishRound();
    }
  });

  test('it never falls below the highest RTT of the round', () => {
    const rig = SenderRig.steady();
    for (let i = 0; i < 5; i++) rig.finishRound();
    expect(rig.sender.maxRttSeconds).toBeCloseTo(RTT, 4);
  });

  test.each([
    ['at once when the whole group has been heard', 3, [0.2, 0.18]],
    ['by halves when suppression may hide a distant receiver', 30, [0.5, 0.25, 0.2, 0.18]],
  ])('the initial guess falls to twice the RTT %s', (_how, receivers, values) => {
    const rig = new SenderRig({ initialRttSeconds: 1, minRate: 1e6 });
    for (const expected of values) {
      for (let i = 0; i < receivers; i++) rig.report({ receiver: 2 + i, haveLoss: false });
      rig.finishRound({ receiver: 2, haveLoss: false });
      expect(rig.sender.maxRttSeconds).toBeCloseTo(expected, 4);
    }
  });

  test('it covers the time between packets', () => {
    const rig = SenderRig.steady();
    rig.report({ rate: 40_000 });
    expect(rig.sender.maxRttSeconds).toBeCloseTo(12_000 / 40_000 + 0.01, 6);
  });
});

describe('§3.4 feedback rounds', () => {
  test.each([
    ['SSM', false, 6],
    ['ASM', true, 4],
  ])('with %s a round lasts T, or 2T if only the CLR reports', (_model, asm, rtts) => {
    const rig = SenderRig.steady(1e6, { asm });
    rig.finishRound();
    expect(rig.finishRound() / RTT).toBeCloseTo(2 * rtts, 0);
    rig.report({ receiver: 2, rate: 2e6 });
    expect(rig.finishRound() / RTT).toBeCloseTo(rtts, 0);
  });

  test('between T and 2T, the first report ends the round', () => {
    const rig = SenderRig.steady();
    rig.finishRound();
    rig.follow(8 * RTT, { rate: 1e6 });
    const { round } = rig.send();
    rig.report({ receiver: 2, rate: 2e6 });
    expect(rig.send()).toMatchObject({ round: round + 1, suppressionRate: RATE_FLOAT.max });
  });

  test('only lower reports of this round from other receivers lower the suppression rate', () => {
    const rig = SenderRig.steady();
    rig.finishRound();
    rig.report({ rate: 1e6, isClr: true });
    rig.report({ receiver: 2, rate: 2e6, round: rig.sender.rounds.round - 1 });
    expect(rig.send().suppressionRate).toBe(RATE_FLOAT.max);
    rig.report({ receiver: 3, rate: 3e6 });
    rig.report({ receiver: 4, rate: 4e6 });
    expect(rig.send().suppressionRate / 3e6).toBeCloseTo(0.915, 2);
    rig.report({ receiver: 5, rate: 5e5 });
    expect(rig.send().suppressionRate / 5e5).toBeCloseTo(0.915, 2);
  });

  test('the suppression rate comes from the rate as reported, not as rescaled', () => {
    const rig = SenderRig.steady();
    rig.finishRound();
    rig.report({ receiver: 2, rate: 3e6, haveRtt: false, rtt: 0.02, rttSeconds: RTT });
    expect(rig.send().suppressionRate / 3e6).toBeCloseTo(0.915, 2);
  });

  test('at a very low rate a beacon spreads the news before the next data packet', () => {
    const rig = SenderRig.steady();
    rig.send();
    rig.report({ receiver: 2, rate: 4000 });
    expect(rig.sender.nextSendSeconds - rig.now).toBeGreaterThan(2);
    expect(rig.sender.beaconSeconds - rig.now).toBeLessThanOrEqual(0.1);
  });
});

describe('§3.5 echoes', () => {
  test('a new CLR goes first, then those without an RTT, the others, and the CLR', () => {
    const rig = SenderRig.steady();
    const older = rig.sender.rounds.round - 1;
    rig.report({ receiver: 7, rate: 3e6 });
    rig.report({ receiver: 6, rate: 2e6 });
    rig.report({ receiver: 5, rate: 9e6, round: older });
    rig.report({ receiver: 4, rate: 2e6, haveRtt: false });
    rig.report({ receiver: 3, rate: 9e6, haveRtt: false, round: older });
    rig.report({ receiver: 2, rate: 9e5 });
    const echoes = Array.from({ length: 8 }, () => rig.send().echo);
    expect(echoes.map((echo) => echo.receiver)).toEqual([2, 3, 4, 5, 6, 7, 2, 2]);
    expect(echoes.map((echo) => Number(echo.isClr))).toEqual([1, 0, 0, 0, 0, 0, 1, 1]);
  });

  test('the time that the sender held a timestamp is added to it', () => {
    const rig = SenderRig.steady();
    rig.report({ receiver: 2, rate: 2e6, timestamp: 5_000_000 });
    rig.now += 0.03;
    expect(rig.send().echo).toMatchObject({ receiver: 2, value: 5_030_000, isRtt: false });
  });

  test('the CLR has a turn in every round, however many others wait', () => {
    const rig = SenderRig.steady(2e5);
    rig.finishRound({ rate: 2e5 });
    rig.headers = [];
    for (let receiver = 2; receiver < 100; receiver++) {
      rig.report({ rate: 2e5, isClr: true });
      rig.report({ receiver, rate: 2e6 });
      rig.send();
    }
    const turns = rig.headers.filter(({ echo }) => echo.isClr).map(({ round }) => round);
    const rounds = [...new Set(rig.headers.map(({ round }) => round))];
    expect(rounds.length).toBeGreaterThan(5);
    expect(turns).toEqual(rounds.slice(1));
  });

  test('with sender-side measurement the echo is the RTT itself', () => {
    const rig = SenderRig.steady(1e6, { senderSideRtt: true });
    rig.report({ receiver: 2, rate: 2e6, rtt: 0.042 });
    expect(rig.send().echo).toMatchObject({ receiver: 2, value: 42_000, isRtt: true });
  });
});

describe('§6 stale feedback and bounded state', () => {
  test('a replayed or overtaken report, or an impossible echo, is refused', () => {
    const rig = SenderRig.steady();
    const report = reportAt(rig.now, { receiver: 2, rate: 2e6 });
    expect(rig.sender.onFeedback(report, rig.now)).toBe(true);
    expect(rig.sender.onFeedback(report, rig.now + 0.01)).toBe(false);
    expect(rig.report({ receiver: 2, rate: 1e4, timestamp: timestampOf(rig.now - 1) })).toBe(false);
    expect(rig.report({ receiver: 3, rate: 1e4, rtt: -1 })).toBe(false);
    expect(rig.report({ receiver: 3, rate: 1e4, rtt: 70 })).toBe(false);
    expect([rig.clr, rig.sender.rate]).toEqual([1, 1e6]);
  });

  test('20,000 receivers leave a bounded table and a bounded queue of echoes', () => {
    const rig = SenderRig.steady();
    for (let receiver = 2; receiver < 20_000; receiver++) rig.report({ receiver, rate: 2e6 });
    expect(rig.sender.receivers.size).toBe(MAX_KNOWN_RECEIVERS);
    const others = Array.from({ length: 80 }, () => rig.send()).filter(
      ({ echo }) => echo && !echo.isClr,
    );
    expect(others).toHaveLength(MAX_WAITING_ECHOES);
  });
});
