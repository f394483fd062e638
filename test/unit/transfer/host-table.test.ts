import { describe, expect, it } from 'vitest';
import { HostTable, MAX_RECEIVERS } from '../../../transfer/send/host-table.js';

const tell = (hostTable, id, state, seconds, progress = 0) =>
  hostTable.onStatus(id, `10.0.0.${id}`, { state, progress }, seconds).changed;

const run = (hostTable, id, state, host = {}) =>
  hostTable.onStatus(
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
    const hostTable = new HostTable({ receivers: 2 });
    tell(hostTable, 1, 'done', 0);
    expect(hostTable.isFinished(5)).toBe(false);
    tell(hostTable, 2, 'done', 5);
    tell(hostTable, 3, 'receiving', 6);
    expect(hostTable.isFinished(10)).toBe(false);
    tell(hostTable, 3, 'no-space', 10);
    expect(hostTable.isFinished(10)).toBe(true);
  });

  it('get a moment to make themselves known after a quick one is done', () => {
    const hostTable = new HostTable({});
    tell(hostTable, 1, 'done', 0);
    expect([hostTable.isFinished(1), hostTable.isFinished(2)]).toEqual([false, true]);
  });

  it('cannot keep it going by finishing again and again', () => {
    const hostTable = new HostTable({});
    for (const seconds of [0, 1, 2]) tell(hostTable, seconds, 'done', seconds);
    expect(hostTable.isFinished(2.1)).toBe(true);
  });

  it('need no symbols while they only verify, and need them again if that falls short', () => {
    const hostTable = new HostTable({});
    const needs = [0.5, 1, 0.9999].map((progress, seconds) => {
      tell(hostTable, 1, 'receiving', seconds, progress);
      return hostTable.needsFountain;
    });
    expect(needs).toEqual([true, false, true]);
  });

  it('stay done when an older status arrives late', () => {
    const hostTable = new HostTable({});
    tell(hostTable, 1, 'done', 0, 1);
    expect(tell(hostTable, 1, 'receiving', 1, 0.9)).toBeUndefined();
    expect(hostTable.records).toMatchObject([{ state: 'done', progress: 1 }]);
  });

  it('are given up after 15 silent intervals, and may come back', () => {
    const hostTable = new HostTable({});
    tell(hostTable, 1, 'receiving', 0);
    expect(hostTable.expire(14)).toEqual([]);
    expect(hostTable.expire(16)).toMatchObject([{ state: 'silent' }]);
    expect(hostTable.isFinished(16)).toBe(true);
    expect(tell(hostTable, 1, 'receiving', 17)).toMatchObject({ state: 'receiving' });
    expect(hostTable.isFinished(17)).toBe(false);
  });

  it('have their time left reckoned from their own pace', () => {
    const hostTable = new HostTable({});
    tell(hostTable, 1, 'receiving', 10, 0.25);
    tell(hostTable, 1, 'receiving', 14, 0.5);
    expect(hostTable.records[0].secondsLeft).toBe(8);
  });

  it('are bounded in number, and in how often they report', () => {
    const hostTable = new HostTable({});
    for (let id = 0; id < MAX_RECEIVERS + 10; id++) tell(hostTable, id, 'receiving', 0);
    expect(hostTable.records.length).toBe(MAX_RECEIVERS);
    expect(MAX_RECEIVERS / hostTable.statusSeconds).toBeLessThanOrEqual(200);
  });
});

describe('runs of a receiver', () => {
  it('count as one host, and clones of one name as two', () => {
    const hostTable = new HostTable({ receivers: 2 });
    run(hostTable, 1, 'done');
    run(hostTable, 2, 'done', { place: 2 });
    expect([hostTable.hostCount, hostTable.complete]).toEqual([1, false]);
    run(hostTable, 3, 'done', { machine: 2 });
    expect([hostTable.hostCount, hostTable.complete]).toEqual([2, true]);
  });

  it.each([false, true])(
    'are sent away once their place is served, unless carousel is %s',
    (carousel) => {
      const hostTable = new HostTable({ carousel });
      run(hostTable, 1, 'done');
      expect(run(hostTable, 2, 'receiving').served ?? false).toBe(!carousel);
    },
  );

  it.each(['receiving', 'cancelled', 'no-space'])(
    'stand in for one that was %s, whatever that says later',
    (state) => {
      const hostTable = new HostTable({});
      run(hostTable, 1, state);
      expect(run(hostTable, 2, 'receiving').replaced).toBe(1);
      run(hostTable, 1, 'cancelled');
      run(hostTable, 2, 'done');
      expect([hostTable.records.length, hostTable.complete]).toEqual([1, true]);
    },
  );

  it('are awaited by name, short name or address, and no stranger makes up for one', () => {
    const hostTable = new HostTable({ receivers: ['a', 'B.lab', '10.0.0.1', 'd'] });
    ['a.lab', 'b.lab', 'x', 'y\x1b'].forEach((hostName, id) =>
      run(hostTable, id, 'done', { hostName }),
    );
    expect([hostTable.absent, hostTable.isFinished(9)]).toEqual([['d'], false]);
    expect(hostTable.records.at(-1).name).toBe('y\\u{1b}');
  });
});
