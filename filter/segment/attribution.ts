// The probes of one interval leave together, so a queue that all neighbours share holds each for
// the same time. What one waits beyond that, it waits in a queue of its own.
import { least, sum } from '../../math/statistics.js';
import type { NeighborSample } from '../../probe/sample.js';

/** A shorter wait is jitter. */
const QUEUE_SECONDS = 0.002;
/** Two readings of one queue differ by no more than this factor, and jitter. */
const SAME_QUEUE = 1.3;
/** With no queue to go by, two neighbours' losses are alike within this factor. */
const SAME_LOSS = 2;

/** One neighbour's sample, and how long its probe waited in queues on the way there. */
export interface Reading {
  sample: NeighborSample;
  waitSeconds: number;
}

/** What a batch of readings has in common. */
export interface Common {
  waitSeconds: number;
  lossRatio: number;
  /** The share of what was sent that got through. */
  carried: number;
  /** The readings that show nothing else. */
  witnesses: Set<Reading>;
}

/** Follows the wait of one neighbour's probes. */
export class WaitGauge {
  private leastRttSeconds = Infinity;
  private leastTransitSeconds = Infinity;

  read({ rttSeconds = 0, transitSeconds = 0 }: NeighborSample): number {
    this.leastRttSeconds = Math.min(this.leastRttSeconds, rttSeconds);
    // No wait is longer than the round trip has grown, which undoes any drift between the clocks.
    const floor = transitSeconds - (rttSeconds - this.leastRttSeconds);
    this.leastTransitSeconds = Math.min(transitSeconds, Math.max(this.leastTransitSeconds, floor));
    return transitSeconds - this.leastTransitSeconds;
  }
}

const meant = ({ sample }: Reading): number => sample.meantBytes ?? sample.sentBytes;
const arrived = ({ sample }: Reading): number => sample.arrivedBytes ?? sample.receivedBytes;

/** `waitSeconds` is the wait that all neighbours share; `egressLoss` is the router's own qdisc's. */
export function commonPart(readings: Reading[], waitSeconds: number, egressLoss: number): Common {
  const isQueued = waitSeconds > QUEUE_SECONDS;
  const longest = SAME_QUEUE * waitSeconds + (isQueued ? QUEUE_SECONDS : 0);
  let witnesses = readings.filter((reading) => reading.waitSeconds <= longest);
  if (!isQueued) {
    const losses = readings.filter((r) => meant(r) > 0).map(({ sample }) => sample.lossRatio);
    const lowest = Math.max(egressLoss, losses.length > 1 ? least(losses) : 0);
    const alike = ({ sample, waitSeconds }: Reading): boolean =>
      waitSeconds <= QUEUE_SECONDS && sample.lossRatio <= SAME_LOSS * lowest;
    witnesses = lowest > 0 ? readings.filter(alike) : [];
  }
  const bytes = sum(witnesses.map(meant));
  const lost = sum(witnesses.map((reading) => meant(reading) * reading.sample.lossRatio));
  const lossRatio = bytes > 0 ? lost / bytes : egressLoss;
  const carried = bytes > 0 ? Math.min(1, sum(witnesses.map(arrived)) / bytes) : 1 - lossRatio;
  return { waitSeconds, lossRatio, carried, witnesses: new Set(witnesses) };
}

/** A reading as if it had spent `waitSeconds` in queues. */
function delays(reading: Reading, waitSeconds: number): Partial<NeighborSample> {
  const { rttSeconds = 0, transitSeconds = 0 } = reading.sample;
  const less = reading.waitSeconds - waitSeconds;
  return { rttSeconds: Math.max(1e-6, rttSeconds - less), transitSeconds: transitSeconds - less };
}

/** The sample of the neighbour's own part of the segment: what reached that, and what left it. */
export function ownSample(reading: Reading, common: Common): NeighborSample {
  const { sample } = reading;
  const isWitness = common.witnesses.has(reading);
  const receivedBytes = arrived(reading);
  const sentBytes = isWitness ? receivedBytes : meant(reading) * common.carried;
  const ownLoss = (sample.lossRatio - common.lossRatio) / (1 - common.lossRatio);
  return {
    spanSeconds: sample.spanSeconds,
    sentPackets: Math.round((sample.sentPackets * sentBytes) / (sample.sentBytes || 1)),
    sentBytes,
    receivedBytes,
    receivedSeconds: isWitness ? sample.spanSeconds : sample.receivedSeconds,
    lossRatio: !isWitness && ownLoss > 0 ? ownLoss : 0,
    ...delays(reading, isWitness ? 0 : Math.max(0, reading.waitSeconds - common.waitSeconds)),
    competition: sample.competition,
  };
}
