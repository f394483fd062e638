import { describe, expect, it } from 'vitest';
import { FlowTagger } from '../../../tagger/flow-tagger.js';
import { STRETCH } from '../../../transfer/coding/layout.js';
import { Schedule } from '../../../transfer/send/schedule.js';
import { DEFAULT_B0, tagOfRate } from '../../../wire/tag/units.js';
import { seededRandom } from '../../../math/random.js';

const RATE = 50e6;
const TOP_TAG = tagOfRate(RATE, DEFAULT_B0);
const K = 256;

/** For each path, the packets that it let through until every block had K symbols, over K a block. */
function costs(paths, { blocks = 16, knowsTags = true, rows = K, stretch = STRETCH } = {}) {
  const random = seededRandom(7);
  const tagger = new FlowTagger({}, random);
  const schedule = new Schedule(blocks, rows, random);
  schedule.extend(stretch * rows);
  const receivers = paths.map((passes) => ({
    passes,
    packets: 0,
    missing: blocks * rows,
    held: Array.from({ length: blocks }, () => new Set()),
  }));
  for (let n = 0; n < 200 * blocks * rows && receivers.some(({ missing }) => missing); n++) {
    const tag = tagger.tag((n * 1500 * 8) / RATE, 1500);
    const { block, id } = schedule.next(knowsTags ? tag / TOP_TAG : 1);
    for (const receiver of receivers) {
      if (receiver.missing === 0 || !receiver.passes(tag, n)) continue;
      receiver.packets++;
      const held = receiver.held[block];
      if (held.size < rows && !held.has(id)) receiver.missing--;
      held.add(id);
    }
  }
  return receivers.map(({ packets, missing }) => (missing ? Infinity : packets / (blocks * rows)));
}

const filter = (share) => (tag) => tag <= share * TOP_TAG;
const SHARES = [0.9, 0.5, 1 / 3, 0.25, 0.2, 1 / 8, 1 / 16, 0.04, 1 / 64];

describe('the order of symbols', () => {
  it('sends the file itself first, so that a clean path wastes nothing', () => {
    expect(costs([() => true])).toEqual([1]);
  });

  it.each([16, 15, 1])('starves none of %i blocks behind any threshold', (blocks) => {
    expect(Math.max(...costs(SHARES.map(filter), { blocks }))).toBeLessThan(1.07);
  });

  it('serves a receiver that joins after all symbols have been sent once', () => {
    const late = SHARES.map((share) => (tag, n) => n > 11.3 * 16 * K && filter(share)(tag));
    expect(Math.max(...costs([(_, n) => n > 11.3 * 16 * K, ...late]))).toBeLessThan(1.07);
  });

  it.each([1, 2, 4])('serves a late joiner from a spool of only %i times the file', (stretch) => {
    const joining = (files) => (_, n) => n > files * 16 * K;
    // As the bands close, their rows come round once out of turn.
    expect(Math.max(...costs([0.4, 1.7].map(joining), { stretch }))).toBeLessThan(1.5);
    expect(Math.max(...costs([5.2, 11.3].map(joining), { stretch }))).toBeLessThan(1.15);
  });

  it('starves no block behind a filter when a daemon adds the tags', () => {
    const paths = [0.5, 0.25, 1 / 8].map(filter);
    expect(Math.max(...costs(paths, { knowsTags: false }))).toBeLessThan(1.25);
  });

  it('starves no block when every second, fourth or eighth packet passes', () => {
    const paths = [2, 4, 8].map((step) => (_, n) => n % step === 0);
    expect(Math.max(...costs(paths))).toBeLessThan(1.25);
  });

  it('needs under 10% more packets sent at 5% random loss', () => {
    const random = seededRandom(3);
    const [cost] = costs([() => random() >= 0.05], { rows: 1024 });
    expect(cost / 0.95).toBeLessThan(1.1);
  });

  it('finishes a file of one symbol on every path', () => {
    expect(costs(SHARES.map(filter), { blocks: 1, rows: 1 })).toEqual(SHARES.map(() => 1));
  });

  it('never names a symbol that is not in stock', () => {
    const random = seededRandom(1);
    const schedule = new Schedule(3, 4, random);
    const highest = () =>
      Math.max(...Array.from({ length: 500 }, () => schedule.next(random() ** 3).id));
    expect(highest()).toBe(3);
    schedule.extend(8);
    expect(highest()).toBe(7);
  });
});
