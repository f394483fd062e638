import { describe, expect, test } from 'vitest';
import { biasedDelay, unbiasedDelay } from '../../../tfmcc/receiver/feedback-timer.js';
import { secondsBetween } from '../../../wire/tfmcc/numbers.js';
import { reportAt } from './packets.js';
import { ID, MAX_RTT, ReceiverRig } from './receiver-rig.js';

const T = 6 * MAX_RTT;
/** Twice the rig's 1.2 Mbit/s. */
const OWN_RATE = 2.4e6;

/** A receiver at the start of its second round. */
function atRoundStart(settings, fields = {}) {
  const rig = new ReceiverRig(settings);
  rig.run(1);
  Object.assign(rig, { reports: [], fields: { round: 1, ...fields } });
  rig.packet();
  rig.start = rig.now;
  return rig;
}

const delayOf = (rig) => {
  rig.run(3 * T);
  return rig.reports.map(({ at }) => at - rig.start);
};
const near = (seconds) => [expect.closeTo(seconds + 0.005, 1.9)];

describe('§4.5 the feedback timer', () => {
  test('it fires once a round, after T × (1 + log x ÷ log N)', () => {
    expect([1, 0.01, 1e-6].map(unbiasedDelay)).toEqual([1, expect.closeTo(0.5, 9), 0]);
    expect(delayOf(atRoundStart({ x: 0.01 }))).toEqual(near(T / 2));
    expect(delayOf(atRoundStart({}, { asm: true }))).toEqual(near(4 * MAX_RTT));
  });

  test("before the session's first report it takes a second, however high the guess", () => {
    expect(delayOf(atRoundStart({}, { slowStart: true, maxRttSeconds: 0.5 }))).toEqual(near(1));
  });

  test('a round counter that wraps begins a new round', () => {
    const rig = new ReceiverRig({ x: 0.01 });
    for (const round of [254, 255, 0, 1]) {
      rig.fields = { round };
      rig.run(T);
    }
    expect(rig.reports.map(({ round }) => round)).toEqual([254, 255, 0, 1]);
  });

  test('a change of R_max rescales it', () => {
    const rig = atRoundStart();
    rig.fields.maxRttSeconds = 2 * MAX_RTT;
    expect(delayOf(rig)).toEqual(near(2 * T - 0.01));
  });

  test('silence from the sender postpones it', () => {
    const rig = atRoundStart();
    rig.now += 10;
    expect(rig.state.poll(rig.now)).toBeUndefined();
    expect(delayOf(rig)).toEqual(near(T + 10.01 - MAX_RTT));
  });

  test('the echoed timestamp includes the time that the receiver held it', () => {
    const [prompt, late] = [0, 0.05].map((held) => {
      const rig = atRoundStart({ x: 0.01 });
      rig.run(T / 2 - 0.02);
      return rig.state.poll(rig.now + 0.03 + held).echoTimestamp;
    });
    expect(secondsBetween(prompt, late)).toBeCloseTo(0.05, 5);
  });
});

describe('§4.5 suppression', () => {
  test('a suppression rate below its own silences a receiver, and one above does not', () => {
    expect(delayOf(atRoundStart({}, { suppressionRate: 0.99 * OWN_RATE }))).toEqual([]);
    expect(delayOf(atRoundStart({}, { suppressionRate: 1.01 * OWN_RATE }))).toHaveLength(1);
  });

  test('a receiver with an RTT above R_max reports anyway', () => {
    const rig = new ReceiverRig();
    rig.measure(2 * MAX_RTT);
    Object.assign(rig, { reports: [], fields: { round: 9, suppressionRate: 1000 } });
    expect(delayOf(rig)).toHaveLength(1);
  });

  test('X_fbr: a rate that fell during the round is silenced by its value at the start', () => {
    const rig = atRoundStart();
    rig.packet({ marked: true });
    rig.fields.suppressionRate = 0.9 * OWN_RATE;
    expect(rig.state.rate).toBeLessThan(rig.fields.suppressionRate);
    expect(delayOf(rig)).toEqual([]);
  });

  test('in slow start, a receiver that has seen loss is not silenced', () => {
    const rig = atRoundStart({}, { slowStart: true });
    rig.packet({ marked: true });
    rig.fields.suppressionRate = 1000;
    expect(delayOf(rig)).toHaveLength(1);
  });

  test.each([
    ['a lower report', { rate: 1e6 }, 0],
    ['a higher report', { rate: 3e6 }, 1],
    ["the CLR's report", { rate: 1e6, isClr: true }, 1],
    ['a report of an old round', { rate: 1e6, round: 0 }, 1],
  ])('ASM: after %s from a peer', (_what, fields, reports) => {
    const rig = atRoundStart({}, { asm: true });
    rig.state.onPeerFeedback(reportAt(0, { round: 1, ...fields }));
    expect(delayOf(rig)).toHaveLength(reports);
  });

  test('the CLR reports once an RTT and cannot be silenced, until another is named', () => {
    const rig = new ReceiverRig();
    rig.measure(0.045, { isClr: true });
    Object.assign(rig, { reports: [], fields: { round: 9, suppressionRate: 1000 } });
    rig.run(1);
    expect(rig.reports.filter(({ isClr }) => isClr)).toHaveLength(20);
    rig.packet({ echo: { receiver: ID + 1, isClr: true, isRtt: false, value: 0 } });
    rig.run(1);
    expect(rig.reports).toHaveLength(20);
  });
});

describe('biased timers', () => {
  test('the offset grows from 50% to 90% of the sending rate, over a quarter of the round', () => {
    const offsets = [0.1, 0.5, 0.7, 0.9, 5].map((ratio) => biasedDelay(1e-4, ratio));
    expect(offsets).toEqual([0, 0, 0.125, 0.25, 0.25].map((value) => expect.closeTo(value, 9)));
    expect(biasedDelay(1, 0.5)).toBe(0.75);
  });

  test('of two receivers with the same draw, the one that needs a lower rate reports first', () => {
    const echo = { receiver: ID + 1, isClr: true, isRtt: false, value: 0 };
    const delayAt = (sendingRate) =>
      delayOf(atRoundStart({ biasedTimers: true }, { sendingRate, echo }));
    expect(delayAt(4 * OWN_RATE)).toEqual(near(0.75 * T));
    expect(delayAt(OWN_RATE)).toEqual(near(T));
  });
});

describe('§4.2 leaving', () => {
  test('the CLR announces it, and a receiver that the sender does not follow goes quietly', () => {
    const rig = new ReceiverRig();
    rig.measure(0.04);
    expect(rig.state.leave(rig.now)).toBeUndefined();
    rig.measure(0.04, { isClr: true });
    expect(rig.state.leave(rig.now)).toMatchObject({ leave: true, receiver: ID });
  });
});
