// A probe crosses the router's own qdisc first. K steers that, so a branch must not count it too.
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

/** What happened in the qdisc. */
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

/** As if its probe had waited this long. The one-way delay is then the wait, on nobody's clock. */
export function withWait({ sample, waitSeconds: before }: Reading, waitSeconds: number): Reading {
  const rttSeconds = Math.max(1e-6, (sample.rttSeconds ?? 0) + waitSeconds - before);
  return { sample: { ...sample, rttSeconds, transitSeconds: waitSeconds }, waitSeconds };
}

export function isSameQueue(longerSeconds: number, shorterSeconds: number): boolean {
  const jitter = shorterSeconds >= QUEUE_SECONDS ? QUEUE_SECONDS : 0;
  return longerSeconds <= SAME_QUEUE * shorterSeconds + jitter;
}

/** What is left of a reading beyond the qdisc. */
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
