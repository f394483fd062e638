// A neighbour that gets only some of what the router sends, as behind a snooping switch.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FAMILIES } from '../../../wire/ip/address.js';
import { bucketOf, destinationId } from '../../../wire/neighbor/buckets.js';
import { ADDRESSES, meanLoss, ProbedLink } from './link.js';

const range = (count) => Array.from({ length: count }, (_, n) => n);
const lossySamples = (link) => link.losses.filter((loss) => loss > 0).length;

describe.each(FAMILIES)('%s', (family) => {
  const { group, host } = ADDRESSES[family];
  const only =
    (...wanted) =>
    (to) =>
      wanted.includes(to);

  it("others' groups and hosts are not loss, and the neighbour's own loss shows", () => {
    const destinations = [group(0), group(1), host(9)];
    const link = new ProbedLink({ destinations, packetsEachMs: 3, reaches: only(group(0)) }).run(3);
    expect([link.samples.length, lossySamples(link)]).toEqual([28, 0]);
    expect(link.samples.at(-1)).toMatchObject({ sentBytes: 308_400, meantBytes: 102_800 });
    expect(destinations.map((to) => link.prober.hears(to, link.now))).toEqual([true, false, false]);
    link.lossRatio = 0.1;
    expect(meanLoss(link.run(5).samples.slice(-45))).toBeCloseTo(0.1, 1);
  });

  it.each([group, host])("another's destination in the same bucket is not loss", (nth) => {
    const bucket = (n) => bucketOf(destinationId(nth(n)));
    const twin = nth(range(2000).find((n) => n > 0 && bucket(n) === bucket(0)));
    const link = new ProbedLink({ destinations: [nth(0), twin], reaches: only(nth(0)) }).run(3);
    expect(lossySamples(link)).toBe(0);
    expect(link.samples.at(-1).meantBytes).toBe(102_800);
    expect(link.prober.hears(twin, link.now)).toBe(false);
  });

  it.each([0, 0.05])('changing groups every 0.5 s leaves a loss of %d as it is', (lossRatio) => {
    const link = new ProbedLink({ destinations: range(3).map(group), packetsEachMs: 3, lossRatio });
    link.reaches = only(group(0), group(2));
    link.run(0.53);
    for (let turn = 1; turn < 30; turn++) {
      link.reaches = only(group(turn % 2), group(2));
      link.run(0.5);
    }
    expect(Math.abs(meanLoss(link.samples) - lossRatio)).toBeLessThanOrEqual(lossRatio / 5);
  });

  it('no joins and leaves read as loss, if each absence spans two intervals', () => {
    const turn = fc.tuple(fc.subarray(range(5)), fc.integer({ min: 200, max: 900 }));
    fc.assert(
      fc.property(fc.array(turn, { minLength: 8, maxLength: 8 }), (turns) => {
        const destinations = range(6).map(group);
        const link = new ProbedLink({ destinations, packetsEachMs: 1, reaches: only() }).run(0.5);
        for (const [joined, ms] of turns) {
          link.reaches = only(...joined.map(group));
          link.run(ms / 1000);
        }
        expect(lossySamples(link)).toBe(0);
      }),
      { numRuns: 15 },
    );
  });

  it('the first group that a neighbour ever leaves reads as loss once, and no later one does', () => {
    const link = new ProbedLink({ destinations: [group(0), group(1)] }).run(1.05);
    for (let turn = 0; turn < 8; turn++) {
      link.reaches = turn % 2 ? () => true : only(group(0));
      link.run(0.5);
    }
    expect(lossySamples(link)).toBe(1);
  });

  it('loss on a link that sorts nothing out is told by the very next sample', () => {
    // The first bytes that a link ever misses are given half a second, in case they are late.
    const link = new ProbedLink({ destinations: range(15).map(group), lossRatio: 0.2 }).run(1);
    expect(Object.assign(link, { lossRatio: 0 }).run(1).losses.at(-1)).toBe(0);
    expect(Object.assign(link, { lossRatio: 0.2 }).run(0.15).losses.at(-1)).toBeGreaterThan(0.1);
  });

  it.each([0, 0.1])('of 2000 hosts, half of them beyond it, a loss of %d is read', (lossRatio) => {
    const destinations = range(2000).map(host);
    const beyond = new Set(destinations.filter((_, n) => n % 2));
    const reaches = (to) => beyond.has(to);
    const link = new ProbedLink({ destinations, reaches, packetsEachMs: 20, lossRatio }).run(5);
    const samples = link.samples.slice(10);
    expect(Math.abs(meanLoss(samples) - lossRatio)).toBeLessThanOrEqual(lossRatio / 4);
    const carried = samples.map(({ receivedBytes, sentBytes }) => receivedBytes / sentBytes);
    expect(carried.reduce((a, b) => a + b) / samples.length).toBeCloseTo(1 - lossRatio, 1);
  });

  it("another router's packets hide no loss", () => {
    const link = new ProbedLink({ destinations: [group(0)], lossRatio: 0.2 });
    link.arrivals.markProbe(2, 77, 0);
    for (let i = 0; i < 300; i++) link.run(0.01).arrivals.count(2, group(0), 50_000);
    expect(meanLoss(link.samples)).toBeCloseTo(0.2, 1);
  });
});

it('both families count as one link', () => {
  const destinations = FAMILIES.map((family) => ADDRESSES[family].group(0));
  const link = new ProbedLink({ destinations }).run(1);
  link.reaches = (to) => to === destinations[0] || link.random() < 0.8;
  expect(meanLoss(link.run(5).samples.slice(-45))).toBeCloseTo(0.1, 1);
});
