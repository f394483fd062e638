// What every tagger must do. `tagged(packets, options, seed)` tags one flow in virtual time.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DEFAULT_BURST_SECONDS } from '../../../config/tagger-keys.js';
import { BURST_SECONDS, tagOfRate } from '../../../tagger/index.js';
import { GUARANTEE_TAGS } from '../../../wire/tag/priority.js';
import { bitsOf, CLIPS, deliveredRatio, passing, source, video } from './traffic.js';

export const SHARE = 1e6;
export const MIXED = [188, 1316, 1472];

/** Delivered ÷ share, once the first second has used up the burst allowance. */
export function shareTaken(tagged, traffic, seed?) {
  const packets = tagged(source({ ...traffic, seconds: 21 }), {}, seed);
  return bitsOf(passing(packets, SHARE).filter(({ at }) => at >= 1)) / 20 / SHARE;
}

export function keepsRule1(tagged) {
  it('any traffic of one size keeps Rule 1 in every window, up to the burst allowance', () => {
    const bursts = fc.array(fc.tuple(fc.nat(400), fc.nat(150)), { minLength: 5, maxLength: 20 });
    const shares = fc.integer({ min: 50_000, max: 5e6 });
    const check = (pattern, bytes, share, seed) => {
      let at = 0;
      const packets = pattern.flatMap(([pauseMs, count]) =>
        Array(count).fill({ at: (at += pauseMs / 1000), bytes }),
      );
      // A token bucket. Low tags are not evenly spaced in time, which is worth a few packets.
      const depth = share * BURST_SECONDS + 8 * 8 * Math.max(bytes, 536);
      let [level, last] = [0, 0];
      return passing(tagged(packets, {}, seed), share).every((packet) => {
        level = Math.max(0, level - (packet.at - last) * share) + 8 * bytes;
        last = packet.at;
        return level <= depth;
      });
    };
    fc.assert(fc.property(bursts, fc.integer({ min: 100, max: 1508 }), shares, fc.nat(), check));
  });

  it('a flow still gets its share after a year', () => {
    const traffic = source({ rate: 3 * SHARE, payloads: [500] });
    const later = traffic.map((packet) => ({ ...packet, at: packet.at + 3.2e7 }));
    const packets = tagged([traffic[0], ...later], {});
    expect(bitsOf(passing(packets, SHARE)) / 20 / SHARE).toBeCloseTo(1, 1);
  });
}

export function describeTagger(tagged) {
  keepsRule1(tagged);

  describe('shares', () => {
    const greedy = [[188], [1316], [1472], [8192], MIXED].flatMap((payloads) =>
      [1.5, 2, 5, 20].map((times) => ({ payloads, times })),
    );
    it.each(greedy)('gives $payloads bytes at $times× the share that share', (flow) => {
      const taken = shareTaken(
        tagged,
        { rate: flow.times * SHARE, payloads: flow.payloads },
        flow.times,
      );
      expect(Math.abs(taken - 1)).toBeLessThan(0.03);
    });

    it.each([
      ['sends in frames', { payloads: [1316], tick: 0.04 }, 0.03],
      ['is read in batches', { payloads: MIXED, tick: 0.005 }, 0.03],
      ['alternates two sizes', { payloads: [64, 1472], inTurn: true }, 0.03],
      ['sends three sizes in turn', { payloads: MIXED, inTurn: true }, 0.03],
      ['sends two sizes in frames', { payloads: [64, 1472], inTurn: true, tick: 0.04 }, 0.03],
    ])('gives the share to a greedy flow that %s', (_, traffic, error) => {
      for (const times of [1.5, 2, 4, 8, 20]) {
        const taken = shareTaken(tagged, { ...traffic, rate: times * SHARE }, times);
        expect(Math.abs(taken - 1), `at ${times}×`).toBeLessThan(error);
      }
    });

    it.each([
      ['a steady flow at 0.9', { rate: 0.9 * SHARE, payloads: [1316] }],
      ['small packets at 0.9', { rate: 0.9 * SHARE, payloads: [188] }],
      ['mixed sizes at 0.9', { rate: 0.9 * SHARE, payloads: MIXED }],
      ['25 frames/s at 0.6', { rate: 0.6 * SHARE, payloads: [1316], tick: 0.04 }],
      ['8 KB datagrams at 0.5', { rate: 0.5 * SHARE, payloads: [8192] }],
      ['two sizes in turn at 0.9', { rate: 0.9 * SHARE, payloads: [64, 1472], inTurn: true }],
    ])('delivers nearly all of %s of the share', (_, traffic) => {
      for (const seed of [1, 2, 3, 4, 5]) {
        expect(deliveredRatio(tagged(source(traffic), {}, seed), SHARE)).toBeGreaterThan(0.995);
      }
    });

    it.each([0, 0.04])(
      'gives no more for hiding large packets among small ones (tick %d)',
      (tick) => {
        const payloads = [8192, ...Array(30).fill(8)];
        const taken = shareTaken(tagged, { rate: 4 * SHARE, payloads, inTurn: true, tick });
        expect(taken).toBeGreaterThan(0.6);
        expect(taken).toBeLessThan(1.03);
      },
    );

    it.each([
      [188, 1472],
      [1472, 188],
    ])('follows a change from %d to %d bytes within a second', (before, after) => {
      const rate = 10 * SHARE;
      const later = source({ rate, payloads: [after], seconds: 2 }).map((p) => ({
        ...p,
        at: p.at + 3,
      }));
      const kept = passing(
        tagged([...source({ rate, payloads: [before], seconds: 3 }), ...later]),
        SHARE,
      );
      for (const second of [3, 4]) {
        const bits = bitsOf(kept.filter(({ at }) => Math.floor(at) === second));
        expect(Math.abs(bits / SHARE - 1)).toBeLessThan(0.1);
      }
    });

    it('delivers datagrams larger than the burst allowance, once the flow has a past', () => {
      const packets = tagged(source({ rate: 0.5 * SHARE, payloads: [65_499] }));
      expect(deliveredRatio(packets.slice(1), SHARE)).toBe(1);
    });

    it('thins a greedy flow evenly, with no long silence', () => {
      const kept = passing(tagged(source({ rate: 10 * SHARE, payloads: [1316] })), SHARE);
      const longest = Math.max(...kept.slice(1).map(({ at }, i) => at - kept[i].at));
      expect(longest).toBeLessThan((2.5 * 8 * kept[0].bytes) / SHARE);
    });
  });

  describe('layers', () => {
    const layers = [200_000, 400_000, 800_000];
    const stream = (rates) =>
      tagged(
        rates
          .flatMap((rate, layer) => source({ rate, layer, payloads: [1316], tick: 0.04 }))
          .sort((a, b) => a.at - b.at),
        { layers },
      );
    const inLayer = (packets, wanted) => packets.filter(({ layer }) => layer === wanted);

    it.each([
      [200_000, [1, 0, 0]],
      [600_000, [1, 1, 0]],
      [1_400_000, [1, 1, 1]],
    ])('a share of %d bit/s passes whole layers from the bottom up', (share, expected) => {
      const packets = stream(layers.map((rate) => 0.8 * rate));
      expected.forEach((ratio, layer) => {
        expect(deliveredRatio(inLayer(packets, layer), share)).toBeCloseTo(ratio, 2);
      });
    });

    it('layers that send exactly what they reserve lose nothing to the excess', () => {
      expect(deliveredRatio(stream(layers), 1.4e6)).toBe(1);
    });

    it("a layer's excess goes last, and takes nothing from the layers above it", () => {
      const packets = stream([1e6, 320_000, 640_000]);
      expect(bitsOf(passing(inLayer(packets, 0), 1.4e6)) / 20 / 200_000).toBeCloseTo(1, 1);
      expect(deliveredRatio(inLayer(packets, 2), 1.4e6)).toBeGreaterThan(0.995);
      expect(deliveredRatio(packets, 3e6)).toBeGreaterThan(0.995);
    });

    it.each([100_000, 500_000, 2e6, 4e6])('overfull layers together get only %d bit/s', (share) => {
      expect(bitsOf(passing(stream([3e6, 3e6, 3e6, 3e6]), share)) / 20 / share).toBeCloseTo(1, 1);
    });
  });

  describe('weights and guarantees', () => {
    const flood = (rate) => source({ rate, payloads: [1316], seconds: 11 });
    const rateAt = (packets, k) =>
      bitsOf(packets.filter(({ at, tag }) => at >= 1 && tag <= k)) / 10;

    it.each([
      [{ weight: 0.1 }, 0.1e6],
      [{ weight: 0.5 }, 0.5e6],
      [{ weight: 3 }, 3e6],
      [{ guarantee: 2e6 }, 3e6],
      [{ guarantee: 1.5e6, weight: 0.25 }, 1.75e6],
    ])('a flood with %j gets %d bit/s where the fair rate is 1 Mbit/s', (priority, expected) => {
      const rate = rateAt(tagged(flood(2 * expected), priority), tagOfRate(SHARE));
      expect(Math.abs(rate / expected - 1)).toBeLessThan(0.03);
    });

    it.each([0.7e6, 1e6, 3.3e6])(
      'a flow at its guarantee of %d bit/s needs only tags below 64',
      (rate) => {
        const packets = tagged(flood(0.999 * rate), { guarantee: rate, weight: 0.01 });
        expect(packets.filter(({ tag }) => tag >= GUARANTEE_TAGS)).toEqual([]);
      },
    );

    it.each([15, 31, 47])('a threshold of %i passes the same part of every guarantee', (k) => {
      for (const guarantee of [0.6e6, 2.5e6]) {
        const part = rateAt(tagged(flood(1.2 * guarantee), { guarantee }), k) / guarantee;
        expect(Math.abs(part / ((k + 1) / GUARANTEE_TAGS) - 1)).toBeLessThan(0.03);
      }
    });

    it('a guarantee goes to the lowest layers, and a weight to those above', () => {
      const layers = [400_000, 800_000, 800_000];
      const packets = tagged(
        layers
          .flatMap((rate, layer) =>
            source({ rate: 0.9 * rate, layer, payloads: [1316], seconds: 5 }),
          )
          .sort((a, b) => a.at - b.at),
        { layers, guarantee: 400_000, weight: 2 },
      );
      const layersAt = (k) =>
        new Set(packets.filter(({ tag }) => tag <= k).map(({ layer }) => layer));
      const layersCut = (k) =>
        new Set(packets.filter(({ tag }) => tag > k).map(({ layer }) => layer));
      expect([layersAt(63), layersCut(63)]).toEqual([new Set([0]), new Set([1, 2])]);
      expect(layersCut(tagOfRate(400_000))).toEqual(new Set([2]));
    });
  });

  describe('the burst allowance', () => {
    const byDefault = { burstSeconds: DEFAULT_BURST_SECONDS };

    it.each(CLIPS)('by default lets video through at half its share: $name', (clip) => {
      const packets = video(clip);
      const share = 2 * clip.bitsPerSecond;
      for (const seed of [1, 2, 3]) {
        expect(deliveredRatio(tagged(packets, byDefault, seed), share)).toBeGreaterThan(0.995);
      }
    });

    it('of a quarter of a second cuts key frames', () => {
      expect(deliveredRatio(tagged(video(CLIPS[0]), { burstSeconds: 0.25 }), 4.4e6)).toBeLessThan(
        0.9,
      );
    });

    it('is kept for only a quarter of a second by a new flow that does not use it up', () => {
      const flow = tagged(source({ rate: 1.5 * SHARE, payloads: [500], seconds: 2 }), byDefault);
      expect(
        deliveredRatio(
          flow.filter(({ at }) => at < 0.25),
          SHARE,
        ),
      ).toBe(1);
      expect(bitsOf(passing(flow, SHARE).filter(({ at }) => at >= 1)) / SHARE).toBeLessThan(1.05);
    });

    it.each([0.05, 1, 4])('of %d s gives a flood that much of its share, once', (burstSeconds) => {
      const flood = tagged(source({ rate: 10 * SHARE, payloads: [1316], seconds: 5 }), {
        burstSeconds,
      });
      expect(Math.abs(bitsOf(passing(flood, SHARE)) / SHARE / (5 + burstSeconds) - 1)).toBeLessThan(
        0.03,
      );
    });
  });
}
