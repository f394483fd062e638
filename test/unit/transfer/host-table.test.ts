import { readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { HostLog } from '../../../transfer/send/host-log.js';
import { HostTable, MAX_RECEIVERS } from '../../../transfer/send/host-table.js';
import { scratchDirectory } from './support.js';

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

describe('a receiver that keeps failing under new names', () => {
  it('takes one entry, and counts as one host', () => {
    const hostTable = new HostTable({ receivers: 2 });
    for (let n = 0; n < 1000; n++)
      run(hostTable, 1, 'failed', { hostName: `pc${n}`, greeting: true });
    expect([hostTable.records.length, hostTable.places.size, hostTable.hostCount]).toEqual([
      1, 1, 1,
    ]);
  });
});

describe('a sender that is started again', () => {
  /** The earlier run heard these hosts finish, and one more that did not. */
  function restarted(receivers, finished) {
    const [earlier, hostTable] = [new HostTable({ receivers }), new HostTable({ receivers })];
    finished.forEach((hostName, id) => run(earlier, 100 + id, 'done', { hostName }));
    run(earlier, 99, 'receiving', { hostName: 'slow' });
    const directory = scratchDirectory();
    const [written, read] = [0, 1].map(() => new HostLog(directory, ['key'], expect.unreachable));
    written.append(earlier.logged());
    written.close(true);
    hostTable.restore(read.read());
    read.close(false);
    expect(readdirSync(directory)).toEqual([]);
    return hostTable;
  }

  it.each([[2], [['quick', 'slow']]])('waits only for the rest of %j', (receivers) => {
    const hostTable = restarted(receivers, ['quick']);
    expect(hostTable.complete).toBe(false);
    run(hostTable, 1, 'done', { hostName: 'slow' });
    expect(hostTable.complete).toBe(true);
    expect(hostTable.records).toMatchObject([{ name: 'quick', earlier: true }, { name: 'slow' }]);
  });

  it('serves a finished host that comes again, and counts it once', () => {
    const hostTable = restarted(2, ['quick']);
    expect(run(hostTable, 1, 'receiving', { hostName: 'quick' }).served).toBeUndefined();
    expect(hostTable.records).toMatchObject([{ id: 1, state: 'receiving' }]);
  });

  it('is never done before it has heard a host itself', () => {
    expect(restarted(2, ['a', 'b']).complete).toBe(false);
  });

  it('forgets the earlier hosts when more new ones come than were missing', () => {
    const hostTable = restarted(3, ['a', 'b']);
    ['x', 'y'].forEach((hostName, id) => run(hostTable, id, 'done', { hostName }));
    expect([hostTable.hostCount, hostTable.complete]).toEqual([2, false]);
  });

  it('does not write its log through a link', () => {
    const [directory, onWarning] = [scratchDirectory(), vi.fn()];
    const log = new HostLog(directory, [], onWarning);
    symlinkSync(join(directory, 'target'), log.path);
    log.append([]);
    expect([readdirSync(directory).length, onWarning.mock.calls.length]).toEqual([1, 1]);
  });
});
