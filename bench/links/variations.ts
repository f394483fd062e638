// What real routers and senders add to a plain link: other queues, bursts, speed and stalls.
import { type Dice, mbitOf } from './dice.js';
import type { LinkFlow, LinkCase } from './link-case.js';

type Variation = (link: LinkCase, dice: Dice) => LinkCase;

/** A fast link has far more packets to simulate, so it runs for less time. */
const FAST = { seconds: 12, settleSeconds: 7 };

const rateOf = ({ rate }: LinkFlow): number => parseFloat(String(rate));
const named = ({ flows }: LinkCase, prefix: string): string[] =>
  flows.filter(({ name }) => name.startsWith(prefix)).map(({ name }) => name);

function withModest(link: LinkCase, change: (modest: LinkFlow) => LinkFlow): LinkCase {
  return { ...link, flows: [change(link.flows[0]), ...link.flows.slice(1)] };
}

/** The same link and traffic at 30 Mbit/s to 1 Gbit/s. */
export const faster: Variation = (link, dice) => {
  const mbit = dice.between(30, 1000);
  const scaled = <T extends Record<string, unknown>>(item: T): T =>
    item.rate
      ? { ...item, rate: mbitOf((parseFloat(item.rate as string) * mbit) / link.mbit) }
      : item;
  const isInTime = (time: unknown = '0s'): boolean => parseFloat(time as string) < FAST.seconds - 1;
  const flows = link.flows.filter(({ start }) => isInTime(start)).map(scaled);
  const changes = link.changes?.filter(({ at }) => isInTime(at)).map(scaled);
  return withModest({ ...link, ...FAST, mbit, flows, changes }, (one) => ({ ...one, size: 1316 }));
};

/** The modest flow keeps its mean rate, and sends it in bursts or as video frames. */
export const burstier: Variation = (link, dice) => {
  const lengthSeconds = dice.between(0.03, 1);
  const bursts = {
    length: `${lengthSeconds}s`,
    every: `${(lengthSeconds / dice.between(0.15, 0.7)).toFixed(3)}s`,
    random: dice.chance(0.3),
  };
  const video = {
    frames: dice.pick([25, 30, 60]),
    key_frames: { every: dice.pick([25, 50]), size: dice.between(3, 10) },
    frame_variation: '30%',
  };
  const shape = dice.pick([{ bursts }, video]);
  return withModest(link, ({ name, rate, size }) => ({ name, rate, size, ...shape }));
};

/** HTB with two or three classes. The modest flow stays under an equal share of its own class. */
export const withClasses: Variation = (link, dice) => {
  const [floods, part] = [named(link, 'flood'), dice.between(0.15, 0.7)];
  const [first = [], ...others] = dice
    .pick([
      [['modest']],
      [floods],
      [['modest', ...floods]],
      [['modest', ...floods.slice(0, 1)]],
      [floods.slice(0, 1), floods.slice(1)],
    ])
    .filter((flows) => flows.length > 0);
  const groups = [first.length > 0 ? first : ['modest'], ...others];
  const classMbit = (part * link.mbit) / groups.length;
  const classes = groups.map((flows, index) => ({
    flows,
    rate: mbitOf(classMbit),
    ...(dice.chance(0.5) && { ceil: mbitOf(classMbit) }),
    ...(index === 0 && dice.chance(0.3) && { probes: true }),
  }));
  const restMbit = 0.99 * (1 - part) * link.mbit;
  const own = groups.find((flows) => flows.includes('modest'));
  const mostMbit = own ? classMbit / own.length : rateOf(link.flows[0]) * (restMbit / link.mbit);
  const rate = mbitOf(own ? mostMbit * dice.between(0.3, 0.9) : mostMbit);
  // A link with classes keeps its rate.
  const changes = link.changes?.filter((change) => !change.rate && !change.stall);
  const shape = { classes: [...classes, { rate: mbitOf(restMbit) }], changes };
  return withModest({ ...link, ...shape }, (modest) => ({ ...modest, rate }));
};

/** Flow queues come with Linux's own limits. */
export const withFlowQueues: Variation = (link, dice) => ({
  ...link,
  qdisc: dice.pick(['fq_codel', 'fq_codel', 'cake', 'fq']),
  queue: undefined,
});

export const withDelayLine: Variation = (link, dice) => ({
  ...link,
  qdisc: 'netem',
  rttMs: dice.between(20, 600),
  changes: link.changes?.filter((change) => !change.delay),
});

export const withStallingDaemon: Variation = (link, dice) => {
  const everySeconds = dice.between(0.3, 5);
  const forSeconds = everySeconds * dice.pick([0.2, 0.5, 0.99]);
  const stalls = { every: `${everySeconds}s`, for: `${forSeconds.toFixed(3)}s` };
  return { ...link, filter: { ...link.filter, stalls } };
};

export const withoutNeighbor: Variation = (link) => ({
  ...link,
  filter: { ...link.filter, signal: 'qdisc' },
  changes: link.changes?.filter((change) => !change.responder),
});
