// From a sender's input to a viewer's output, over a path that the test scripts.
import { expect, test } from 'vitest';
import { runLoopback } from '../../../bench/video/loopback.js';
import { seededRandom } from '../../../math/random.js';
import { syntheticStream } from '../../../video/splice/synthetic.js';
import { faultsOf, labelsOf, stepsOf, unitsOf } from './support.js';

function deliver(passes, rates = [200e3, 600e3], seconds = 8) {
  const [parts, times] = [[], []];
  const inputs = rates.map((bitsPerSecond, i) =>
    syntheticStream({ label: i + 1, bitsPerSecond, seconds }),
  );
  const { counters } = runLoopback({
    inputs,
    passes,
    onOutput(bytes, now) {
      parts.push(bytes);
      times.push(now);
    },
  });
  const output = Buffer.concat(parts);
  expect(faultsOf(output)).toEqual([]);
  return { ...counters, output, labels: labelsOf(output).join(''), firstAt: times[0] };
}

test('repair symbols make up for random loss, in a piece of several blocks too', () => {
  const random = seededRandom(1);
  const { labels, repairedPieces, firstAt } = deliver(() => random() > 0.02, [200e3, 3e6], 4);
  expect(labels).toBe('2222');
  expect(repairedPieces).toBe(4);
  expect(firstAt).toBeLessThan(1.5);
});

test('a threshold between two layers leaves the lower one whole', () => {
  expect(deliver((_, tagRate) => tagRate < 500e3).labels).toBe('11111111');
});

test('through a third of all packets lost, every picture and all sound arrive', () => {
  const random = seededRandom(2);
  const { labels, output } = deliver((_, __, now) => now < 2 || now > 6 || random() > 1 / 3);
  expect(labels).toMatch(/^22[12]{6}$/);
  expect(stepsOf(unitsOf(output).sound)).toEqual(new Set([18_000]));
});

test('the lowest rendition is sent again after an outage of most of a second', () => {
  expect(deliver((_, __, now) => now < 3.1 || now > 3.9).labels).toMatch(/^2221[12]{3}2$/);
});

test('in a long outage the picture holds, and then goes on', () => {
  const { labels, heldSeconds } = deliver((_, __, now) => now < 2 || now >= 5);
  expect(labels).toMatch(/^2200[12]{3}2$/);
  expect(heldSeconds).toBe(2);
});

test('a rendition that fails every third second is not flapped to', () => {
  const threshold = (now) => (Math.floor(now) % 3 === 2 ? 500e3 : Infinity);
  const { switches, heldSeconds } = deliver((_, rate, now) => rate < threshold(now), undefined, 30);
  expect(heldSeconds).toBe(0);
  expect(switches).toBeLessThanOrEqual(3);
});
