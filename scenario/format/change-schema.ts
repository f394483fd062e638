import { z } from 'zod';
import { choice, duration } from '../../config/fields.js';
import type { Link, LinkChange } from '../model.js';
import { STALLED_BITS_PER_SECOND } from '../shaping.js';
import { delay, linkRate, percentage } from './fields.js';

export const changeSchema = z.strictObject({
  at: duration(),
  rate: linkRate.optional(),
  delay: delay.optional(),
  loss: percentage.optional(),
  reverse_loss: percentage.optional(),
  stall: duration(0.001).optional(),
  responder: choice(['stop', 'kill', 'start']).optional(),
});

type GivenChange = z.infer<typeof changeSchema>;

export const byTime = (a: { atSeconds: number }, b: { atSeconds: number }): number =>
  a.atSeconds - b.atSeconds;

export function toChanges(
  given: GivenChange[],
  bitsPerSecond: number,
): Pick<Link, 'changes' | 'responderChanges'> {
  const impairments = given
    .filter(({ delay, loss, reverse_loss }) => (delay ?? loss ?? reverse_loss) !== undefined)
    .map((entry) => ({
      atSeconds: entry.at,
      delaySeconds: entry.delay,
      lossRatio: entry.loss,
      reverseLossRatio: entry.reverse_loss,
    }));
  return {
    changes: [...rateChanges(given, bitsPerSecond), ...impairments].sort(byTime),
    responderChanges: given
      .flatMap(({ at, responder }) => (responder ? { atSeconds: at, action: responder } : []))
      .sort(byTime),
  };
}

/** A stall is two changes of rate. A rate that is set during one takes effect at its end. */
function rateChanges(given: GivenChange[], bitsPerSecond: number): LinkChange[] {
  const steps = given.flatMap(({ at, rate, stall }) => [
    ...(rate === undefined ? [] : [{ atSeconds: at, rate, stalls: 0 }]),
    ...(stall === undefined ? [] : [{ atSeconds: at, rate: undefined, stalls: 1 }]),
    ...(stall === undefined ? [] : [{ atSeconds: at + stall, rate: undefined, stalls: -1 }]),
  ]);
  let stalls = 0;
  return steps.sort(byTime).map((step) => {
    stalls += step.stalls;
    bitsPerSecond = step.rate ?? bitsPerSecond;
    const rate = stalls > 0 ? STALLED_BITS_PER_SECOND : bitsPerSecond;
    return { atSeconds: step.atSeconds, bitsPerSecond: rate };
  });
}
