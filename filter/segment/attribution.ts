// A probe may wait in several queues on its way: the router's own qdisc, a link between switches,
// and the neighbour's port. Each has a controller, which must see only the wait and the loss of
// its own queue. Otherwise two controllers would both cut for the same congestion.
import type { NeighborSample } from '../../probe/sample.js';

/** A shorter wait is jitter. */
export const QUEUE_SECONDS = 0.002;
/** Two readings of one queue differ by no more than this factor, plus jitter. */
const SAME_QUEUE = 1.3;

/** A sample of one neighbour's traffic alone, and how long its probe waited in queues. */
export interface NeighborReading {
  sample: NeighborSample;
  waitSeconds: number;
}

/** What happened in a queue that comes earlier on the way. */
export interface EarlierQueue {
  waitSeconds: number;
  lossRatio: number;
}

export const NO_QUEUE: EarlierQueue = { waitSeconds: 0, lossRatio: 0 };

/** Finds how long one neighbour's probes wait, by comparing each with the fastest so far. */
export class WaitGauge {
  constructor(
    private leastRttSeconds: number,
    private leastTransitSeconds: number,
  ) {}

  read(whole: NeighborSample): NeighborReading {
    const { rttSeconds = 0, transitSeconds = 0, meantBytes = 0, arrivedBytes = 0 } = whole;
    this.leastRttSeconds = Math.min(this.leastRttSeconds, rttSeconds);
    // No wait is longer than the round trip has grown. That bound undoes drift between the clocks.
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

/** The reading as if its probe had waited this long. Its one-way delay is then the wait itself. */
export function withWait(reading: NeighborReading, waitSeconds: number): NeighborReading {
  const { sample } = reading;
  const rttSeconds = Math.max(1e-6, (sample.rttSeconds ?? 0) + waitSeconds - reading.waitSeconds);
  return { sample: { ...sample, rttSeconds, transitSeconds: waitSeconds }, waitSeconds };
}

export function isSameQueue(longerSeconds: number, shorterSeconds: number): boolean {
  const jitter = shorterSeconds >= QUEUE_SECONDS ? QUEUE_SECONDS : 0;
  return longerSeconds <= SAME_QUEUE * shorterSeconds + jitter;
}

/** What is left of a reading when the part of an earlier queue is taken off. */
export function beyond(reading: NeighborReading, earlier: EarlierQueue): NeighborReading {
  const { sample, waitSeconds } = reading;
  const ownSeconds = isSameQueue(waitSeconds, earlier.waitSeconds)
    ? 0
    : waitSeconds - earlier.waitSeconds;
  if (earlier.lossRatio === 0) return withWait(reading, ownSeconds);
  // A full queue drops unevenly. If there was no wait after it, we put all the loss down to it.
  const mostEarlier = ownSeconds > QUEUE_SECONDS ? earlier.lossRatio : 1;
  const { sentBytes, receivedBytes, sentPackets, missingPackets = 0 } = sample;
  const missingShare = Math.max(0, 1 - receivedBytes / sentBytes || 0);
  const lostEarlier = Math.min(missingShare, mostEarlier);
  const rest = {
    ...scaled(sample, 1 - lostEarlier),
    receivedBytes,
    lossRatio: Math.max(0, sample.lossRatio - mostEarlier) / (1 - mostEarlier) || 0,
    missingPackets: Math.max(0, missingPackets - Math.ceil(lostEarlier * sentPackets)),
    // The counts by destination still hold the earlier loss.
    destinations: undefined,
  };
  return withWait({ sample: rest, waitSeconds }, ownSeconds);
}
