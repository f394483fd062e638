import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { FlowTagger, TAG_INFINITY, tagForSize } from '../../../tagger/index.js';
import { describeTagger, keepsRule1, MIXED, SHARE, shareTaken } from './conformance.js';
import { source, tagged, thresholdOf } from './traffic.js';

describeTagger(tagged);

describe('the literal size rule', () => {
  const literal = { sizeRule: 'literal' };
  const literalTagged = (packets, options, seed) =>
    tagged(packets, { ...options, ...literal }, seed);
  keepsRule1(literalTagged);

  it('is Tag(t̂,t,size) at the time plus the offset', () => {
    const packets = fc.array(
      fc.tuple(fc.integer({ min: 1, max: 9999 }), fc.integer({ min: 36, max: 9000 })),
    );
    fc.assert(
      fc.property(fc.nat(1023), packets, (offset, steps) => {
        const tagger = new FlowTagger({ ...literal, b0: 1 / 128 }, () => offset / 1024);
        let now = 0;
        tagger.tag(now, 100);
        for (const [gap, bytes] of steps) {
          const previous = now + offset / 8;
          now += gap / 4096;
          expect(tagger.tag(now, bytes)).toBe(
            tagForSize(previous, now + offset / 8, bytes, 1 / 128),
          );
        }
      }),
    );
  });

  it('gives the share to a greedy flow of 536-byte packets', () => {
    expect(shareTaken(literalTagged, { rate: 5 * SHARE, payloads: [500] })).toBeCloseTo(1, 2);
  });

  it.each([
    ['large packets', { rate: 5 * SHARE, payloads: [1316] }, 0.01],
    ['mixed sizes', { rate: 5 * SHARE, payloads: MIXED }, 0.3],
    ['fragmented datagrams', { rate: 2 * SHARE, payloads: [8192] }, 0.01],
    ['frames at 0.6 of the share', { rate: 0.6 * SHARE, payloads: [1316], tick: 0.04 }, 0.3],
    ['a steady flow at 0.9', { rate: 0.9 * SHARE, payloads: [500] }, 0.85],
  ])('shortchanges %s, which is why it is not the default', (_, traffic, most) => {
    expect(shareTaken(literalTagged, traffic)).toBeLessThan(most);
  });
});

describe.each(['scaled', 'literal'])('under the %s rule', (sizeRule) => {
  it('flows that start together send their lowest tags at different times', () => {
    const packets = source({ rate: 40_000, payloads: [500], seconds: 100 });
    const tenths = Array.from({ length: 60 }, (_, seed) => {
      const lowest = tagged(packets, { sizeRule }, seed).find(({ tag }) => tag === 0);
      return Math.floor((lowest?.at ?? 0) / 10);
    });
    expect(new Set(tenths).size).toBe(10);
  });

  it('tags stay 32-bit numbers whatever the clock does', () => {
    const packets = fc.array(
      fc.tuple(
        fc.double({ noNaN: true, noDefaultInfinity: true }),
        fc.integer({ min: 28, max: 65_535 }),
      ),
    );
    fc.assert(
      fc.property(packets, fc.constantFrom(1e-4, 0.01, 1), (steps, b0) => {
        const tagger = new FlowTagger({ sizeRule, b0 }, () => 0.5);
        return steps
          .map(([now, bytes]) => tagger.tag(now, bytes))
          .every((tag) => tag === tag >>> 0);
      }),
    );
  });
});

describe('layers', () => {
  const layers = [200_000, 400_000, 800_000];
  it.each([-1, 3, 0.5, NaN])('a packet of layer %d, which is not reserved, is excess', (layer) => {
    const tag = new FlowTagger({ layers }).tag(0, 500, layer);
    expect(tag).toBeGreaterThanOrEqual(thresholdOf(1.4e6));
  });

  it('reserving again hands out no tag twice', () => {
    const tagger = new FlowTagger({ layers });
    const tags = Array.from({ length: 8 }, () => (tagger.reserve(layers), tagger.tag(0, 536)));
    expect(new Set(tags).size).toBe(8);
  });

  it('an endless reservation leaves ∞ to the excess', () => {
    expect(new FlowTagger({ layers: [Infinity] }).tag(0, 500, 1)).toBe(TAG_INFINITY);
  });
});

it.each([
  [{ b0: 0 }, 'b0'],
  [{ b0: NaN }, 'b0'],
  [{ burstSeconds: 0 }, 'burstSeconds'],
  [{ burstSeconds: 11 }, 'at most 10'],
  [{ layers: [-1] }, 'negative'],
  [{ layers: Array(17).fill(1000) }, 'at most 16'],
  [{ sizeRule: 'Literal' }, 'scaled or literal'],
])('refuses the options %j', (options, message) => {
  expect(() => new FlowTagger(options)).toThrow(message);
});

it.each([
  [0, 0],
  [0, NaN],
  [0, Infinity],
  [0, undefined],
  [NaN, 500],
  [Infinity, 500],
])('refuses time %s with size %s, and the flow is unharmed', (now, bytes) => {
  const tagger = new FlowTagger();
  expect(() => tagger.tag(now, bytes)).toThrow(RangeError);
  expect(tagger.tag(1, 536)).toBeLessThan(thresholdOf(SHARE));
});
