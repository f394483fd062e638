import { describe, expect, it } from 'vitest';
import { formatBar } from '../../../cli/terminal/progress-bar.js';
import { GrowthRate } from '../../../transfer/receive/growth-rate.js';

describe('progress', () => {
  it.each([
    [0, undefined, '[--------------------]   0%  -:-- left'],
    [0.5, 59.2, '[##########----------]  50%  1:00 left'],
    [0.999, 11_100, '[###################-]  99%  3:05:00 left'],
    [1, 0, '[####################] 100%  verifying'],
  ])('of %d with %d s left is drawn as %s', (progress, secondsLeft, bar) => {
    expect(formatBar(progress, secondsLeft)).toBe(bar);
  });

  it('is paced by the last five seconds alone', () => {
    const pace = new GrowthRate();
    const paces = Array.from({ length: 16 }, (_, t) => pace.update(t + 2 * Math.max(0, t - 10), t));
    expect([paces[0], paces[10], paces[15]]).toEqual([0, 1, 3]);
  });
});
