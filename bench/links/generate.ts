import { seededRandom } from '../../math/random.js';
import { TCP_KINDS } from '../../scenario/model.js';
import { Dice, mbitOf } from './dice.js';
import type { LinkFlow, LinkCase } from './link-case.js';
import {
  burstier,
  faster,
  withClasses,
  withDelayLine,
  withFlowQueues,
  withoutNeighbor,
  withStallingDaemon,
} from './variations.js';

const SECONDS = 30;

function competition(dice: Dice, { at, mbit }: Pick<LinkCase, 'at' | 'mbit'>): LinkFlow[] {
  const path =
    at === 'switch'
      ? dice.pick([{}, { from: 'cross' }, { from: 'cross' }, { from: 'cross', to: 'other' }])
      : {};
  const common = { ...path, start: `${dice.pick([0, 2, 5])}s` } as Record<string, string>;
  const kind = dice.pick(TCP_KINDS);
  const many = (name: string, count: number, keys: (index: number) => object): LinkFlow[] =>
    Array.from({ length: count }, (_, index) => ({
      name: `${name}${index}`,
      ...common,
      ...keys(index),
    }));
  const untagged = { tagging: 'none', unicast: true, rate: mbitOf(mbit * dice.between(0.05, 0.8)) };
  const bulk = many('bulk', dice.pick([1, 1, 2, 4, 8]), () => ({ kind }));
  const limited = many('limited', dice.pick([1, 2]), () => ({
    kind,
    rate: mbitOf(mbit * dice.between(0.03, 0.2)),
  }));
  const brief = many('brief', 40, (index) => {
    const start = 0.7 * index + dice.between(0.01, 0.5);
    return {
      kind,
      start: `${start.toFixed(2)}s`,
      stop: `${(start + dice.between(0.05, 0.6)).toFixed(2)}s`,
    };
  });
  return dice.pick([
    [],
    [],
    bulk,
    bulk,
    bulk,
    limited,
    [...bulk, ...limited],
    many('untagged', 1, () => untagged),
    brief,
  ]);
}

/** The changes, and the least rate that they leave, as a part of the first. */
function upsets(dice: Dice, mbit: number): { changes: LinkCase['changes']; least: number } {
  const at = `${dice.between(4, 10)}s`;
  const factor = dice.between(0.3, 3);
  const swing = Array.from({ length: SECONDS - 2 }, (_, second) => ({
    at: `${second + 2}s`,
    rate: mbitOf(second % 2 === 0 ? (2 * mbit) / 3 : mbit),
  }));
  const choices: ReturnType<typeof upsets>[] = [
    { changes: [{ at, rate: mbitOf(factor * mbit) }], least: Math.min(1, factor) },
    { changes: swing, least: 2 / 3 },
    { changes: [{ at, stall: `${dice.between(0.2, 1.5)}s` }], least: 1 },
    { changes: [{ at, delay: `${dice.between(5, 60)}ms` }], least: 1 },
    {
      changes: [
        { at, responder: dice.pick(['stop', 'kill']) },
        { at: '13s', responder: 'start' },
      ],
      least: 1,
    },
  ];
  return dice.chance(0.5) ? dice.pick(choices) : { changes: [], least: 1 };
}

/** A link, its troubles and its traffic. On average, `modest` offers less than an equal share. */
export function generateLink(seed: number): LinkCase {
  const dice = new Dice(seededRandom(seed, 'variations'));
  let link = generateFifoLink(seed);
  if (dice.chance(0.04)) link = faster(link, dice);
  if (dice.chance(0.4)) link = burstier(link, dice);
  if (dice.chance(0.5))
    link = dice.pick([withClasses, withClasses, withFlowQueues, withFlowQueues, withDelayLine])(
      link,
      dice,
    );
  if (dice.chance(0.1)) link = withStallingDaemon(link, dice);
  return link.at === 'router' && dice.chance(0.2) ? withoutNeighbor(link, dice) : link;
}

/** One FIFO of 2 to 30 Mbit/s, with steady senders. */
export function generateFifoLink(seed: number): LinkCase {
  const dice = new Dice(seededRandom(seed, 'link'));
  const at = dice.pick(['router', 'switch'] as const);
  const mbit = dice.between(2, 30);
  const queueMs = dice.between(5, 1000);
  const { changes, least } = upsets(dice, mbit);
  const others = competition(dice, { at, mbit });
  const floods = Array.from({ length: dice.pick([0, 0, 1, 1, 2, 4]) }, (_, index) => ({
    name: `flood${index}`,
    rate: mbitOf(mbit * dice.between(0.7, 2)),
    start: `${dice.pick([0, 1, 4])}s`,
  }));
  const lasting = others.filter(({ stop }) => !stop).length;
  const flowCount = 1 + floods.length + (lasting || Math.min(2, others.length));
  const modest = {
    name: 'modest',
    rate: mbitOf(((least * mbit) / flowCount) * dice.between(0.3, 0.9)),
    size: dice.pick([400, 1000, 1316]),
    ...(dice.chance(0.3) && { frames: 25 }),
  };
  return {
    at,
    mbit,
    rttMs: dice.chance(0.3) ? 0 : dice.between(2, 100),
    queue: queueMs * mbit < 120 ? '10 packets' : `${queueMs}ms`,
    lossPercent: dice.chance(0.25) ? dice.between(0.1, 10) : 0,
    reverseLossPercent: dice.chance(0.15) ? dice.between(1, 30) : 0,
    changes,
    flows: [modest, ...floods, ...others],
    seconds: SECONDS,
    settleSeconds: 15,
  };
}

/** A flood fills 10 Mbit/s, and TCP joins it after 4 s, at the router or from beyond. */
export function besideTcp(
  tcp: { kind: string; count: number },
  link: Pick<LinkCase, 'at' | 'rttMs' | 'queue'>,
): LinkCase {
  const from = link.at === 'switch' ? 'cross' : 'source';
  const flows: LinkFlow[] = [
    { name: 'flood', rate: '13mbit' },
    { name: 'bulk', ...tcp, from, start: '4s' },
  ];
  return { mbit: 10, flows, seconds: SECONDS, settleSeconds: 10, ...link };
}
