import { sum } from '../../math/statistics.js';
import { LOSS, QUEUE, READING } from './constants.js';

/** What one queue did for a tenth of a second or so. Bits are those of IP packets. */
export interface Reading {
  /** When the first of its packets passed the filter. */
  sentAt: number;
  /** How long the news of them took to come back. */
  lagSeconds: number;
  /** The time over which they were sent. */
  spanSeconds: number;
  /** The time over which they left the queue. */
  seconds: number;
  packets: number;
  /** The packets that the link failed to deliver in that time. These steer the level. */
  lostPackets: number;
  /** These two are for the evidence rule, and are explained there. */
  missingPackets: number;
  areDropsSeen: boolean;
  packetBits: number;
  /** Tagged bits that the filter passed. */
  sentBits: number;
  /** Bits that got through. */
  taggedBits: number;
  untaggedBits: number;
  /** The wait in the queue at the reading's end. */
  queueSeconds: number;
  /** The shorter of the waits at its start and at its end. */
  standingSeconds: number;
  /** The probes do not cross this queue, so its wait is unknown and given as 0. */
  bypassesProbe: boolean;
}

export type Losses = Pick<Reading, 'packets' | 'lostPackets'>;

const SUMS = [
  'spanSeconds',
  'seconds',
  'packets',
  'lostPackets',
  'missingPackets',
  'sentBits',
  'taggedBits',
  'untaggedBits',
] as const;

/** Readings, at least one, as if they were one. */
export function joined(readings: Reading[]): Reading {
  const whole = { ...readings[readings.length - 1], sentAt: readings[0].sentAt };
  for (const key of SUMS) whole[key] = sum(readings.map((reading) => reading[key]));
  whole.areDropsSeen = readings.some((reading) => reading.areDropsSeen);
  whole.standingSeconds = Math.min(...readings.map((reading) => reading.standingSeconds));
  whole.packetBits = Math.max(...readings.map((reading) => reading.packetBits));
  return whole;
}

export const taggedOnly = (reading: Reading): Reading => ({ ...reading, untaggedBits: 0 });

export function isComplete({ seconds, taggedBits, untaggedBits, packetBits }: Reading): boolean {
  const enough = taggedBits + untaggedBits > READING.leastPackets * packetBits;
  return seconds >= (enough ? READING.leastSeconds : READING.mostSeconds);
}

export function lossOf({ lostPackets, packets }: Losses): number {
  return packets > 0 ? lostPackets / packets : 0;
}

/** The bit/s that the bottleneck served. Packets that were lost at random took their turn too. */
export function servedRate(reading: Reading, randomLoss = 0): number {
  return (reading.taggedBits + reading.untaggedBits) / (1 - randomLoss) / reading.seconds;
}

/** The bit/s by which a reading's rate may be off: a packet at each end. */
function rateError({ packetBits, seconds }: Reading): number {
  return (2 * packetBits) / seconds;
}

/** By how much the queue shrank, at least: the time to serve what came out beyond what went in. */
export function drainedSeconds({ sentBits, spanSeconds, taggedBits, seconds }: Reading): number {
  return taggedBits > 0 ? spanSeconds - (seconds * sentBits) / taggedBits : 0;
}

/**
 * The mean rate of the readings that agree with the middle one, or the higher of the middle two.
 * A machine that stalls spoils a reading or two, and a plain mean would take that for a slow link.
 */
export function steadyRate(readings: Reading[], rateOf: (reading: Reading) => number): number {
  const pivot = readings.map((reading) => rateOf(reading)).sort((a, b) => a - b)[
    readings.length >> 1
  ];
  const agreeing = readings.filter((reading) => {
    const slack = READING.agreement * pivot + rateError(reading);
    return Math.abs(rateOf(reading) - pivot) <= slack;
  });
  const bits = sum(agreeing.map((reading) => rateOf(reading) * reading.seconds));
  return bits / joined(agreeing).seconds;
}

/** Whether they agree, apart from the highest and the lowest, which a stall may have spoiled. */
export function isOneRate(readings: Reading[]): boolean {
  const rates = readings.map((reading) => servedRate(reading)).sort((a, b) => a - b);
  const [low, high] = [rates[1], rates[rates.length - 2]];
  return (1 - READING.agreement) * high <= low + rateError(readings[readings.length - 1]);
}

/** The capacity is at least the latest rate. With no standing queue it is at least each of them. */
export function saturatedRate(full: Reading[], rateOf: (reading: Reading) => number): number {
  const steady = steadyRate(full, rateOf);
  const stands = full[full.length - 1].standingSeconds > QUEUE.noiseSeconds;
  return Math.max(
    steady,
    ...full.slice(stands ? -1 : 0).map((each) => rateOf(each) - rateError(each)),
  );
}

/** How many standard deviations more were lost than this ratio predicts. */
export function surplus({ packets, lostPackets }: Losses, ratio: number): number {
  const expected = ratio * packets;
  return (lostPackets - expected) / Math.sqrt(expected + 0.25);
}

/** Leaves out the readings that lost far more than is usual: they met a burst. */
export function withoutBursts(readings: Reading[]): Reading {
  const ratios = readings.map(lossOf).sort((a, b) => a - b);
  const usual = ratios[Math.max(0, readings.length - READING.lasting)];
  const isUsual = (reading: Reading): boolean =>
    surplus(reading, LOSS.margin * usual + 1 / (reading.packets + 1)) < LOSS.deviations;
  return joined(readings.filter(isUsual));
}
