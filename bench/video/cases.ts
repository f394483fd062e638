/** Random links for a video, and what its viewer is promised on each. */
import { seededRandom } from '../../math/random.js';
import { mean, sum } from '../../math/statistics.js';

export const NEIGHBOURS = ['none', 'flood', 'cubic', 'reno'] as const;
export const CHANGES = ['none', 'halves', 'doubles'] as const;

export const RUN_SECONDS = 36;
export const CHANGE_AT_SECONDS = 16;
/** Promises hold from this second on, and again this long after the share has changed. */
export const SETTLE_SECONDS = 4;
export const REGAIN_SECONDS = 5;
/** A rendition is owed if it and those below it take at most this part of the share. */
const OWED_PART = 0.8;

export interface VideoCase {
  name: string;
  /** Transport stream rates in bit/s, lowest first. */
  ladder: number[];
  /** The slow link's rate. With a change, this is the lower of its two rates. */
  bitsPerSecond: number;
  /** A number of packets, a time such as `50ms`, or `fq_codel`. */
  queue: string;
  delayMilliseconds: number;
  lossPercent: number;
  neighbour: (typeof NEIGHBOURS)[number];
  change: (typeof CHANGES)[number];
  /** Another viewer, on a fast link, wants every rendition. */
  hasFastViewer: boolean;
}

export function randomCase(seed: number): VideoCase {
  const random = seededRandom(seed, 'video');
  const pick = <T>(list: readonly T[]): T => list[Math.floor(random() * list.length)];
  const change = pick(['none', ...CHANGES] as const);
  const neighbour = pick(['none', 'flood', ...NEIGHBOURS] as const);
  const bitsPerSecond = 1000 * Math.round(500 * (change === 'none' ? 40 : 20) ** random());
  const share = bitsPerSecond / (neighbour === 'none' ? 1 : 2);
  // The lowest rendition always fits, and the ladder usually reaches beyond the share.
  const lowest = Math.max(150_000, (0.04 + 0.4 * random()) * share);
  const step = 2 + random();
  const ladder = Array.from({ length: pick([3, 3, 4]) }, (_, i) => lowest * step ** i)
    .map((rate) => 1000 * Math.round(rate / 1000))
    .filter((_, i, all) => sum(all.slice(0, i + 1)) <= 30e6);
  const queue = pick(['10', '10', '25', '50ms', '250ms']);
  const isTooShort = queue.endsWith('ms') && parseInt(queue) * bitsPerSecond < 10 * 12e6;
  return {
    name: `seed ${seed}`,
    ladder,
    bitsPerSecond,
    queue: isTooShort ? '10' : queue,
    delayMilliseconds: pick([0, 0, 5, 20]),
    lossPercent: pick([0, 0, 0.5, 2]),
    neighbour,
    change,
    hasFastViewer: random() < 0.5,
  };
}

const isPacketCount = (queue: string): boolean => /^\d+$/.test(queue);

export function describeCase(each: VideoCase): string {
  const queue = isPacketCount(each.queue) ? `${each.queue} packets` : each.queue;
  return [
    `${each.bitsPerSecond / 1e6} Mbit/s, ${queue}`,
    ...(each.delayMilliseconds > 0 ? [`${each.delayMilliseconds} ms away`] : []),
    ...(each.lossPercent > 0 ? [`${each.lossPercent}% loss`] : []),
    each.neighbour === 'none' ? 'alone' : `beside ${each.neighbour}`,
    ...(each.change === 'none' ? [] : [each.change]),
    ...(each.hasFastViewer ? ['with a fast viewer'] : []),
  ].join(', ');
}

function queueKey(queue: string): string {
  if (queue === 'fq_codel') return 'qdisc: fq_codel';
  return `queue: ${isPacketCount(queue) ? `${1514 * Number(queue)}B` : queue}`;
}

const linkRateAt = ({ bitsPerSecond, change }: VideoCase, second: number): number =>
  bitsPerSecond * (change === (second < CHANGE_AT_SECONDS ? 'halves' : 'doubles') ? 2 : 1);

/** The viewer is the node `slow`. */
export function scenarioOf(each: VideoCase, seconds = RUN_SECONDS): string {
  const later = `{ at: ${CHANGE_AT_SECONDS}s, rate: ${linkRateAt(each, Infinity)}bit }`;
  const slow = [
    `rate: ${linkRateAt(each, 0)}bit`,
    queueKey(each.queue),
    ...(each.delayMilliseconds > 0 ? [`delay: ${each.delayMilliseconds}ms`] : []),
    ...(each.lossPercent > 0 ? [`loss: ${each.lossPercent}%`] : []),
    ...(each.change === 'none' ? [] : [`changes: [${later}]`]),
  ];
  const renditions = each.ladder.map((rate) => `${rate}bit`).join(', ');
  const to = each.hasFastViewer ? '[slow, fast]' : 'slow';
  const other =
    each.neighbour === 'flood' ? `rate: ${3 * each.bitsPerSecond}bit` : `kind: ${each.neighbour}`;
  return `version: 1
duration: ${seconds}s
settle: ${SETTLE_SECONDS}s
sample: 1s
links:
  - { from: source, to: router }
  - { from: router, to: slow, ${slow.join(', ')}, filter: tcp-friendly }
  - { from: router, to: fast }
flows:
  - { name: video, kind: video, from: source, to: ${to}, renditions: [${renditions}], start: 1s }
${each.neighbour === 'none' ? '' : `  - { name: other, from: source, to: slow, ${other} }`}
`;
}

/** The best rendition that the viewer is owed in this second of the run, from 1. */
export function owedAt(each: VideoCase, second: number): number {
  const share = linkRateAt(each, second) / (each.neighbour === 'none' ? 1 : 2);
  return each.ladder.filter((_, i) => sum(each.ladder.slice(0, i + 1)) <= OWED_PART * share).length;
}

export interface VideoVerdict {
  /** From the fourth second on: the part of the pictures shown, and of the time in the owed rendition or better. */
  shownRatio: number;
  owedRatio: number;
  longestGapSeconds: number;
  switches: number;
  /** After the share has doubled: until the better picture is on screen. */
  regainSeconds: number | undefined;
}

/** A piece reaches the screen this long after the sender starts on it. */
const SCREEN_DELAY_SECONDS = 1.5;

/** `seen`: the rendition of the piece sent in each second of the run, 0 if held, NaN if none was due. */
export function judge(each: VideoCase, seen: number[], lateSeconds = 0): VideoVerdict {
  const seconds = [...seen.keys()].filter((s) => s >= SETTLE_SECONDS && !Number.isNaN(seen[s]));
  const isChanging = (second: number): boolean =>
    each.change !== 'none' &&
    second >= CHANGE_AT_SECONDS &&
    second < CHANGE_AT_SECONDS + REGAIN_SECONDS;
  const isOwed = (second: number): boolean => seen[second] >= owedAt(each, second);
  let [gap, longestGapSeconds] = [0, 0];
  for (const second of seconds) {
    gap = seen[second] === 0 ? gap + 1 : 0;
    longestGapSeconds = Math.max(longestGapSeconds, gap);
  }
  const before = owedAt(each, 0);
  const regained = seconds.find((second) => second >= CHANGE_AT_SECONDS && seen[second] > before);
  // A viewer that had the better picture all along says nothing about how fast it comes.
  const hadIt = seen[CHANGE_AT_SECONDS - 1] > before && regained === CHANGE_AT_SECONDS;
  const gains = each.change === 'doubles' && owedAt(each, Infinity) > before && !hadIt;
  return {
    shownRatio: mean(seconds.map((second) => Math.min(1, seen[second]))),
    owedRatio: mean(seconds.filter((s) => !isChanging(s)).map((second) => Number(isOwed(second)))),
    longestGapSeconds,
    switches: seconds.filter((second, i) => i > 0 && seen[second] !== seen[second - 1]).length,
    regainSeconds: gains
      ? (regained ?? Infinity) - CHANGE_AT_SECONDS + SCREEN_DELAY_SECONDS + lateSeconds
      : undefined,
  };
}

/** The promises that the verdict breaks. */
export function missesOf(verdict: VideoVerdict): string[] {
  return [
    ...(verdict.shownRatio < 0.99 ? ['pictures'] : []),
    ...(verdict.owedRatio < 0.9 ? ['rendition'] : []),
    ...(verdict.longestGapSeconds > 1 ? ['gap'] : []),
    ...((verdict.regainSeconds ?? 0) > REGAIN_SECONDS ? ['regain'] : []),
  ];
}
