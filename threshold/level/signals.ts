import type { Competition } from '../../probe/flow-sketch.js';
import type { QdiscSample } from '../../probe/qdisc-signal.js';
import type { LinkSample } from '../../probe/sample.js';
import { QUEUE } from './constants.js';
import type { Reading } from './readings.js';

/** Enough to cover a probe's round trip through a bloated queue. */
const MAX_HISTORY = 64;

/** Makes readings of two bottlenecks: the router's own qdisc, and whatever lies beyond it. */
export class Readers {
  private history: { seconds: number; waitSeconds: number; dropped: boolean }[] = [];
  private farQueueSeconds = 0;

  own(sample: QdiscSample, nowSeconds: number): Reading {
    const { spanSeconds: seconds, queueDelaySeconds: waitSeconds, backlogPackets } = sample;
    const before = this.history.at(-1)?.waitSeconds ?? 0;
    this.history = [
      ...this.history,
      { seconds: nowSeconds, waitSeconds, dropped: sample.lossRatio > 0 },
    ].slice(-MAX_HISTORY);
    // A qdisc that drops and yet runs empty met a burst, not a load that is too high.
    const isBacklogged = backlogPackets > 0 && before > 0;
    const taggedBytes = Math.min(sample.receivedBytes, sample.servedBytes);
    return {
      sentSeconds: nowSeconds - seconds,
      lagSeconds: 0,
      seconds,
      packets: sample.offeredPackets,
      lostPackets: isBacklogged ? sample.lossRatio * sample.offeredPackets : 0,
      packetBits: (8 * sample.servedBytes) / Math.max(1, sample.servedPackets),
      sentBits: 8 * sample.sentBytes,
      taggedBits: 8 * taggedBytes,
      untaggedBits: 8 * (sample.servedBytes - taggedBytes),
      queueSeconds: waitSeconds,
      standingSeconds: Math.min(before, waitSeconds),
    };
  }

  /** Probes cross our own qdisc too, so its wait and its drops are taken out. */
  far(
    sample: LinkSample,
    waitSeconds: number,
    competition: Competition | undefined,
    nowSeconds: number,
  ): Reading {
    const { spanSeconds, rttSeconds = 0, sentPackets, sentBytes, receivedBytes } = sample;
    const probeSeconds = nowSeconds - rttSeconds;
    const sentSeconds = probeSeconds - spanSeconds;
    // Loss is reported up to a sample late.
    const own = this.history.filter(({ seconds }) => seconds > sentSeconds - 1.5 * spanSeconds);
    const ownWait = Math.max(0, ...own.map((entry) => entry.waitSeconds));
    const queueSeconds = Math.max(0, waitSeconds - ownWait * (1 + QUEUE.deepestCut));
    const standingSeconds = Math.min(this.farQueueSeconds, queueSeconds);
    this.farQueueSeconds = queueSeconds;
    const isOurs = ownWait > 0 && own.some(({ dropped }) => dropped);
    const seconds = sample.receivedSeconds || spanSeconds;
    return {
      sentSeconds,
      lagSeconds: rttSeconds,
      seconds,
      packets: sentPackets,
      lostPackets: isOurs ? 0 : sample.lossRatio * sentPackets,
      packetBits: (8 * sentBytes) / Math.max(1, sentPackets),
      sentBits: 8 * sentBytes,
      taggedBits: 8 * receivedBytes,
      untaggedBits: competition ? (8 * competition.bytes * seconds) / competition.seconds : 0,
      queueSeconds,
      standingSeconds,
    };
  }
}
