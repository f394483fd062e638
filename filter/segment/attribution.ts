// A probe crosses the router's own qdisc, perhaps a link that several neighbours share, and then
// its neighbour's own port. Each of these must be steered by what happened there, and only there.
import { sum } from '../../math/statistics.js';
import type { Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';

/** A shorter wait is jitter. */
export const QUEUE_SECONDS = 0.002;
/** Two readings of one queue differ by no more than this factor, and jitter. */
const SAME_QUEUE = 1.3;

/** A sample of one neighbour's traffic alone, and how long its probe waited in queues. */
export interface Reading {
  sample: NeighborSample;
  waitSeconds: number;
}

/** What happened at a bottleneck that several neighbours are behind. */
export interface Common {
  waitSeconds: number;
  lossRatio: number;
}

/** Makes readings of one neighbour's samples. */
export class Gauge {
  private leastRttSeconds = Infinity;
  private leastTransitSeconds = Infinity;

  read(whole: NeighborSample): Reading {
    const { rttSeconds = 0, transitSeconds = 0, meantBytes = 0, arrivedBytes = 0 } = whole;
    this.leastRttSeconds = Math.min(this.leastRttSeconds, rttSeconds);
    // No wait is longer than the round trip has grown, which undoes any drift between the clocks.
    const floor = transitSeconds - (rttSeconds - this.leastRttSeconds);
    this.leastTransitSeconds = Math.min(transitSeconds, Math.max(this.leastTransitSeconds, floor));
    const sample = {
      ...scaled(whole, meantBytes / whole.sentBytes || 0),
      receivedBytes: arrivedBytes,
    };
    return { sample, waitSeconds: transitSeconds - this.leastTransitSeconds };
  }
}

export function scaled(sample: NeighborSample, factor: number): NeighborSample {
  return {
    ...sample,
    sentPackets: Math.round(factor * sample.sentPackets),
    sentBytes: factor * sample.sentBytes,
    receivedBytes: factor * sample.receivedBytes,
  };
}

/** As if its probe had waited this long. */
export function withWait({ sample, waitSeconds: before }: Reading, waitSeconds: number): Reading {
  const { rttSeconds = 0, transitSeconds = 0 } = sample;
  const delays = {
    rttSeconds: Math.max(1e-6, rttSeconds + waitSeconds - before),
    transitSeconds: transitSeconds + waitSeconds - before,
  };
  return { sample: { ...sample, ...delays }, waitSeconds };
}

export function isSameQueue(longerSeconds: number, shorterSeconds: number): boolean {
  const jitter = shorterSeconds >= QUEUE_SECONDS ? QUEUE_SECONDS : 0;
  return longerSeconds <= SAME_QUEUE * shorterSeconds + jitter;
}

/** What is left of a reading beyond a bottleneck that it shares. */
export function beyond(reading: Reading, common: Common): Reading {
  const { sample, waitSeconds } = reading;
  const ownSeconds = isSameQueue(waitSeconds, common.waitSeconds)
    ? 0
    : waitSeconds - common.waitSeconds;
  if (common.lossRatio === 0 || sample.lossRatio === 0) return withWait(reading, ownSeconds);
  // A full queue drops unevenly, so one who has no queue of its own is charged with none of the loss.
  const commonLoss = Math.min(sample.lossRatio, ownSeconds > QUEUE_SECONDS ? common.lossRatio : 1);
  const rest = {
    ...scaled(sample, 1 - commonLoss),
    receivedBytes: sample.receivedBytes,
    lossRatio: (sample.lossRatio - commonLoss) / (1 - commonLoss) || 0,
  };
  return withWait({ sample: rest, waitSeconds }, ownSeconds);
}

/** The readings of the neighbours behind one bottleneck as one, with a group counted for each. */
export function pooled(readings: Reading[]): Reading {
  const first = readings.reduce((a, b) => (b.waitSeconds < a.waitSeconds ? b : a));
  const { spanSeconds } = first.sample;
  const total = (among: Reading[], of: (sample: NeighborSample) => number): number =>
    sum(among.map(({ sample }) => (of(sample) * spanSeconds) / sample.spanSeconds));
  const witnesses = readings.filter(({ waitSeconds }) => {
    return waitSeconds <= QUEUE_SECONDS || isSameQueue(waitSeconds, first.waitSeconds);
  });
  const shareOf = (of: (sample: NeighborSample) => number): number =>
    Math.min(1, total(witnesses, of) / total(witnesses, (sample) => sample.sentBytes));
  const sentBytes = total(readings, (sample) => sample.sentBytes);
  const sample = {
    ...first.sample,
    sentPackets: total(readings, (each) => each.sentPackets),
    sentBytes,
    receivedBytes: sentBytes * (shareOf((each) => each.receivedBytes) || 1),
    lossRatio: shareOf((each) => each.sentBytes * each.lossRatio) || 0,
    competition: competitionOf(readings, spanSeconds),
  };
  return { sample, waitSeconds: first.waitSeconds };
}

/** A flow that several of them get, such as an untagged group, counts once. */
function competitionOf(readings: Reading[], seconds: number): Competition {
  const flows = new Map<number, Competition['flows'][number]>();
  let restBytes = 0;
  for (const { competition } of readings.map(({ sample }) => sample)) {
    if (!competition) continue;
    const factor = seconds / competition.seconds;
    restBytes += factor * (competition.bytes - sum(competition.flows.map(({ bytes }) => bytes)));
    for (const flow of competition.flows)
      flows.set(flow.id, { ...flow, bytes: factor * flow.bytes });
  }
  const heaviest = [...flows.values()].sort((a, b) => b.bytes - a.bytes);
  const bytes = Math.max(0, restBytes) + sum(heaviest.map((flow) => flow.bytes));
  return { seconds, bytes, flows: heaviest };
}
