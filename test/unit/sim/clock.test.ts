import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Clock, Timer } from '../../../sim/clock.js';
import { DelayLine } from '../../../sim/delay-line.js';
import { seededRandom } from '../../../math/random.js';

test('timers that are set, moved and cancelled fire once each, in order of time', () => {
  const step = fc.tuple(fc.nat(19), fc.oneof(fc.nat(50), fc.constant(Infinity)));
  fc.assert(
    fc.property(fc.array(step, { maxLength: 100 }), (steps) => {
      const clock = new Clock();
      const fired = [];
      const timers = Array.from(
        { length: 20 },
        (_, i) => new Timer(() => fired.push([i, clock.now])),
      );
      for (const [i, at] of steps) clock.set(timers[i], at);
      clock.runUntil(50);
      const wanted = [...new Map(steps)].filter(([, at]) => at < Infinity);
      expect(new Map(fired)).toEqual(new Map(wanted));
      expect(fired.map(([, at]) => at)).toEqual(wanted.map(([, at]) => at).sort((a, b) => a - b));
    }),
  );
});

test('timers for one instant fire in the order in which they were set', () => {
  const clock = new Clock();
  const fired = [];
  for (let i = 0; i < 10; i++) clock.at(1, () => fired.push(i));
  clock.runUntil(1);
  expect(fired).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
});

test('a deadline that is not a number is an error, not a silent stall', () => {
  expect(() => new Clock().at(NaN, () => {})).toThrow('NaN');
});

test('a delay line keeps its order when the delay shrinks, and as it grows in size', () => {
  const clock = new Clock();
  const out = [];
  const line = new DelayLine(clock, ({ id }) => out.push(id));
  for (let id = 0; id < 500; id++)
    clock.at(id / 100, () => line.push({ id }, id < 300 ? id / 200 : 0));
  clock.runUntil(10);
  expect(out).toEqual([...Array(500).keys()]);
});

test('random streams are uniform, and differ by seed and by name', () => {
  const draw = (seed, name) => Array.from({ length: 10_000 }, seededRandom(seed, name));
  const tenths = new Array(10).fill(0);
  for (const value of draw(1, 'a')) tenths[Math.floor(10 * value)]++;
  for (const count of tenths) expect(Math.abs(count - 1000)).toBeLessThan(120);
  expect(draw(1, 'a')[0]).not.toBe(draw(2, 'a')[0]);
  expect(draw(1, 'a')[0]).not.toBe(draw(1, 'b')[0]);
});
