import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../../math/random.js';
import { ThresholdDetector } from '../../../../tfmcc/multirate/threshold-detector.js';
import { RUN_PACKETS, shareOf } from '../../../../wire/tfmcc/share.js';

const RATE = 12e6;

/** The windows of a stream of 1000 packets a second. `loses` gets a packet's tag and number. */
function windowsOf(loses, packets = 3000, rateAt = (_sequence) => RATE) {
  const detector = new ThresholdDetector();
  const windows = [];
  for (let sequence = 0; sequence < packets; sequence++) {
    const [share, rate, seconds] = [shareOf(sequence, false), rateAt(sequence), sequence / 1000];
    if (loses(share * rate, sequence)) detector.onLoss(share, seconds);
    else windows.push(detector.onArrival(share, rate, seconds, 0.02));
  }
  return windows.filter(Boolean);
}

describe('shares', () => {
  test.each([0, 4096, 2 ** 32 - 256])(
    '256 packets from number %i on cover every 256th',
    (first) => {
      const bins = Array.from({ length: 256 }, (_, i) =>
        Math.floor(256 * shareOf(first + i, false)),
      );
      expect(new Set(bins).size).toBe(256);
    },
  );

  test('a run has one share', () => {
    const shares = Array.from({ length: 2 * RUN_PACKETS }, (_, i) => shareOf(160 + i, true));
    expect(new Set(shares)).toEqual(new Set([shareOf(10, false), shareOf(11, false)]));
  });

  test('they never change, since both ends must agree on them', () => {
    expect([0, 1, 2, 1000, 2 ** 32 - 1].map((n) => shareOf(n, false).toFixed(6)))
      .toMatchInlineSnapshot(`
      [
        "0.752922",
        "0.252690",
        "0.502896",
        "0.513533",
        "0.821127",
      ]
    `);
  });
});

describe('a filter', () => {
  test.each([0.02, 0.25, 0.5, 0.92])(
    'that passes %f of the stream is found, with its rate',
    (part) => {
      const windows = windowsOf((tag) => tag > part * RATE, 5000).slice(2);
      expect(windows.filter(({ hasThreshold }) => !hasThreshold)).toEqual([]);
      for (const { passedRate, lowLoss } of windows) {
        expect(passedRate / RATE / part).toBeGreaterThan(0.85);
        expect(passedRate / RATE / part).toBeLessThan(1.06);
        expect(lowLoss).toBe(0);
      }
    },
  );

  test('is found through 5% of random loss, which shows in the low tags', () => {
    const random = seededRandom(1);
    const windows = windowsOf((tag) => tag > RATE / 3 || random() < 0.05, 20_000).slice(1);
    expect(windows.every(({ hasThreshold }) => hasThreshold)).toBe(true);
    const lowLoss = windows.reduce((sum, window) => sum + window.lowLoss, 0) / windows.length;
    expect(lowLoss).toBeCloseTo(0.05, 1);
  });

  test('shows no loss of low tags when the sender slows to a tenth', () => {
    const windows = windowsOf(
      (tag) => tag > RATE / 20,
      3000,
      (n) => (n < 1500 ? RATE : RATE / 10),
    );
    expect(Math.max(...windows.map(({ lowLoss }) => lowLoss))).toBeLessThan(0.25);
  });
});

describe('no threshold is seen', () => {
  const random = seededRandom(2);
  test.each([
    ...[0.01, 0.1, 0.5, 0.95].map((p) => [`in random loss of ${p}`, () => random() < p]),
    ...[2, 3, 4, 8].map((n) => [`when a queue passes one packet in ${n}`, (_, i) => i % n !== 0]),
    ['when a queue drops one packet in 16', (_, i) => i % 16 === 15],
    ['in bursts of loss', (_, i) => i % 200 < 40],
  ])('%s', (_case, loses) => {
    const windows = windowsOf(loses, 30_000);
    expect(windows.length).toBeGreaterThan(50);
    expect(windows.filter(({ hasThreshold }) => hasThreshold)).toEqual([]);
  });

  test('when a queue overflows just as the rate has doubled', () => {
    const isHigh = (n) => n % 100 >= 80;
    const windows = windowsOf(
      (_, n) => isHigh(n),
      30_000,
      (n) => (isHigh(n + 1) ? 2 * RATE : RATE),
    );
    expect(windows.filter(({ hasThreshold }) => hasThreshold)).toEqual([]);
  });
});
