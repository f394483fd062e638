import { describe, expect, it } from 'vitest';
import { Audience, MAX_RECEIVERS } from '../../../transfer/send/audience.js';

const tell = (audience, id, state, seconds, progress = 0) =>
  audience.onStatus(id, `10.0.0.${id}`, { state, progress }, seconds).changed;

const run = (audience, id, state, host = {}) =>
  audience.onStatus(
    id,
    '10.0.0.1',
    {
      hostName: 'pc',
      machine: 1,
      place: 1,
      greeting: state === 'receiving',
      state,
      progress: 0,
      ...host,
    },
    0,
  );

describe('the receivers that a sender knows', () => {
  it('keep it going until the expected number, and any others, have finished', () => {
    const audience = new Audience({ receivers: 2 });
    tell(audience, 1, 'done', 0);
    expect(audience.isFinished(5)).toBe(false);
    tell(audience, 2, 'done', 5);
    tell(audience, 3, 'receiving', 6);
    expect(audience.isFinished(10)).toBe(false);
    tell(audience, 3, 'no-space', 10);
    expect(audience.isFinished(10)).toBe(true);
  });

  it('get a moment to make themselves known after a quick one is done', () => {
    const audience = new Audience({});
    tell(audience, 1, 'done', 0);
    expect([audience.isFinished(1), audience.isFinished(2)]).toEqual([false, true]);
  });

  it('cannot keep it going by finishing again and again', () => {
    const audience = new Audience({});
    for (const seconds of [0, 1, 2]) tell(audience, seconds, 'done', seconds);
    expect(audience.isFinished(2.1)).toBe(true);
  });

  it('need no symbols while they only verify, and need them again if that falls short', () => {
    const audience = new Audience({});
    const needs = [0.5, 1, 0.9999].map((progress, seconds) => {
      tell(audience, 1, 'receiving', seconds, progress);
      return audience.blind;
    });
    expect(needs).toEqual([true, false, true]);
  });

  it('stay done when an older status arrives late', () => {
    const audience = new Audience({});
    tell(audience, 1, 'done', 0, 1);
    expect(tell(audience, 1, 'receiving', 1, 0.9)).toBeUndefined();
    expect(audience.records).toMatchObject([{ state: 'done', progress: 1 }]);
  });

  it('are given up after 15 silent intervals, and may come back', () => {
    const audience = new Audience({});
    tell(audience, 1, 'receiving', 0);
    expect(audience.expire(14)).toEqual([]);
    expect(audience.expire(16)).toMatchObject([{ state: 'silent' }]);
    expect(audience.isFinished(16)).toBe(true);
    expect(tell(audience, 1, 'receiving', 17)).toMatchObject({ state: 'receiving' });
    expect(audience.isFinished(17)).toBe(false);
  });

  it('have their time left reckoned from their own pace', () => {
    const audience = new Audience({});
    tell(audience, 1, 'receiving', 10, 0.25);
    tell(audience, 1, 'receiving', 14, 0.5);
    expect(audience.records[0].secondsLeft).toBe(8);
  });

  it('are bounded in number, and in how often they report', () => {
    const audience = new Audience({});
    for (let id = 0; id < MAX_RECEIVERS + 10; id++) tell(audience, id, 'receiving', 0);
    expect(audience.records.length).toBe(MAX_RECEIVERS);
    expect(MAX_RECEIVERS / audience.statusSeconds).toBeLessThanOrEqual(200);
  });
});

describe('runs of a receiver', () => {
  it('count as one host, and clones of one name as two', () => {
    const audience = new Audience({ receivers: 2 });
    run(audience, 1, 'done');
    run(audience, 2, 'done', { place: 2 });
    expect([audience.hostCount, audience.complete]).toEqual([1, false]);
    run(audience, 3, 'done', { machine: 2 });
    expect([audience.hostCount, audience.complete]).toEqual([2, true]);
  });

  it.each([false, true])(
    'are sent away once their place is served, unless carousel is %s',
    (carousel) => {
      const audience = new Audience({ carousel });
      run(audience, 1, 'done');
      expect(run(audience, 2, 'receiving').served ?? false).toBe(!carousel);
    },
  );

  it.each(['receiving', 'cancelled', 'no-space'])(
    'stand in for one that was %s, whatever that says later',
    (state) => {
      const audience = new Audience({});
      run(audience, 1, state);
      expect(run(audience, 2, 'receiving').replaced).toBe(1);
      run(audience, 1, 'cancelled');
      run(audience, 2, 'done');
      expect([audience.records.length, audience.complete]).toEqual([1, true]);
    },
  );

  it('are awaited by name, short name or address, and no stranger makes up for one', () => {
    const audience = new Audience({ receivers: ['a', 'B.lab', '10.0.0.1', 'd'] });
    ['a.lab', 'b.lab', 'x', 'y\x1b'].forEach((hostName, id) =>
      run(audience, id, 'done', { hostName }),
    );
    expect([audience.absent, audience.isFinished(9)]).toEqual([['d'], false]);
    expect(audience.records.at(-1).name).toBe('y\\u{1b}');
  });
});
