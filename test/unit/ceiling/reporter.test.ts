import { expect, it } from 'vitest';
import { MAX_CEILINGS } from '../../../ceiling/limits.js';
import { DestinationLoads } from '../../../ceiling/loads.js';
import { CeilingReporter } from '../../../ceiling/reporter.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';

const GROUP = 0xef010101;
const [SOURCE, OTHER_SOURCE] = [0x0a000001, 0x0a000002];
const rowOf = (offeredBytes, highestTag, source = SOURCE) => ({
  offeredBytes,
  highestTag,
  streams: [{ source, highestTag }],
});
const exitOf = (tag) => ({ loads: new DestinationLoads(), isLimited: true, wantedTag: () => tag });

/** A router with three filters, which is asked for its ceilings in each interval. */
class Router {
  exits = { slow: exitOf(100), fast: exitOf(500), open: exitOf(TAG_INFINITY) };
  watched = [];
  unfiltered = [];
  joined = [];
  complete = true;
  bySource = true;
  ticks = 0;
  reporter = new CeilingReporter({
    watch: (destinations) => (this.watched = destinations),
    take: () => ({ destinations: this.unfiltered.splice(0), complete: this.complete }),
    isJoined: (destination) => this.joined.includes(destination),
  });

  constructor() {
    this.reporter.setFilters(Object.values(this.exits));
    this.ask();
  }

  get now() {
    return this.ticks / 10;
  }

  ask(page = 0) {
    const { bySource } = this;
    const report = this.reporter.answer(
      { id: 1, secret: 2, page, bySource, bytes: 1200 },
      this.now,
    );
    return [...report.ceilings, ...(page + 1 < report.pages ? this.ask(page + 1) : [])];
  }

  /** The group's ceiling after each interval in which its packets leave by these exits. */
  run(ticks, names, rows = new Map([[GROUP, rowOf(1000, 1000)]])) {
    return Array.from({ length: ticks }, () => {
      this.ticks++;
      for (const [name, { loads }] of Object.entries(this.exits)) {
        loads.record(this.now, names.includes(name) ? rows : new Map(), name !== this.overflows);
      }
      if (names.includes('unfiltered')) this.unfiltered.push(...this.watched);
      this.reporter.tick(this.now);
      return new Map(this.ask()).get(GROUP);
    });
  }
}

function pruning() {
  const router = new Router();
  expect(router.run(4, ['slow'])).toEqual([undefined, undefined, undefined, 100]);
  return router;
}

it.each([
  ['fast', 500],
  ['open', undefined],
  ['unfiltered', undefined],
])('follows the %s exit at once when it joins, and a second after it leaves', (exit, ceiling) => {
  const router = pruning();
  expect(new Set(router.run(30, ['slow', exit]))).toEqual(new Set([ceiling]));
  const after = router.run(14, ['slow']);
  expect([after[4], after.at(-1)]).toEqual([ceiling, 100]);
});

it('never asks for less than an unfiltered exit wants, not even at the start', () => {
  expect(new Set(new Router().run(30, ['slow', 'unfiltered']))).toEqual(new Set([undefined]));
});

it('keeps every exit of a flow that pauses, whichever shows first when it is back', () => {
  const router = new Router();
  router.run(5, ['slow', 'fast']);
  expect(new Set([...router.run(50, []), ...router.run(2, ['slow'])])).toEqual(new Set([500]));
  expect(router.run(110, []).at(-1)).toBeUndefined();
});

it.each([
  ['that asks by source', true, [[GROUP, 100, SOURCE]]],
  ['of release 0.2', false, []],
])('keeps a router %s from cutting a second source that bursts elsewhere', (_, bySource, sent) => {
  const router = Object.assign(new Router(), { bySource });
  const burst = new Map([[GROUP, rowOf(1000, 1000, OTHER_SOURCE)]]);
  router.exits.open.loads.record(0, burst, true);
  router.reporter.tick(0);
  router.run(50, ['slow']);
  expect(router.ask()).toEqual(sent);
  expect(router.run(60, ['slow']).at(-1)).toBe(100);
});

it('reports nothing for a group that the router itself has joined', () => {
  const router = Object.assign(pruning(), { joined: [GROUP] });
  expect(router.run(1, ['slow'])).toEqual([undefined]);
});

it('assumes that a filter which lost count carries everything', () => {
  expect(Object.assign(pruning(), { overflows: 'fast' }).run(1, ['slow'])).toEqual([500]);
});

it('withdraws its ceilings while packets may be leaving unseen', () => {
  const router = Object.assign(pruning(), { complete: false });
  expect(new Set(router.run(10, ['slow']))).toEqual(new Set([undefined]));
});

it('reports the heaviest when there are too many, and few that could cut nothing', () => {
  const reported = (highestTag) => {
    const router = new Router();
    const rows = Array.from({ length: 5000 }, (_, i) => [i, rowOf(1 + i, highestTag)]);
    router.run(4, ['slow'], new Map(rows));
    return router.ask().map(([destination]) => destination);
  };
  expect(reported(1000)).toHaveLength(MAX_CEILINGS);
  expect(reported(1000)[0]).toBe(5000 - MAX_CEILINGS);
  expect(reported(10)).toHaveLength(32);
});

it('watches nothing once nobody asks', () => {
  const router = pruning();
  expect(router.watched).toEqual([GROUP]);
  router.reporter.tick(router.now + 20);
  expect([router.watched, router.reporter.upstream(router.now + 20)]).toEqual([[], undefined]);
});

it('knows a flow that its ceiling cuts from a modest one, and from one that ignores it', () => {
  const cutOf = (highestTag) => {
    const router = pruning();
    return router.reporter.upstream(router.now).cutOf(GROUP, SOURCE, highestTag, router.now);
  };
  expect([95, 40, 300].map(cutOf)).toEqual([100, undefined, undefined]);
});
