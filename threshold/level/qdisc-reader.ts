import { most } from '../../math/statistics.js';
import type { QdiscSample } from '../../probe/qdisc-signal.js';
import type { Reading } from './readings.js';

/** Enough to cover a probe's round trip through a bloated queue. */
const MAX_HISTORY = 64;

/** Makes readings of one leaf qdisc of the router's own. */
export class QdiscReader {
  private history: { at: number; waitSeconds: number; lossRatio: number }[] = [];

  read(sample: QdiscSample, now: number): Reading {
    const { spanSeconds: seconds, queueDelaySeconds: waitSeconds, lossRatio } = sample;
    const standingSeconds = Math.min(waitSeconds, this.history.at(-1)?.waitSeconds ?? 0);
    this.history = [...this.history, { at: now, waitSeconds, lossRatio }].slice(-MAX_HISTORY);
    // A qdisc that drops and yet runs empty met a burst, not a load that is too high.
    const countedLoss = standingSeconds > 0 ? lossRatio : 0;
    const taggedBytes = Math.min(sample.receivedBytes, sample.servedBytes);
    return {
      sentAt: now - seconds,
      lagSeconds: 0,
      spanSeconds: seconds,
      seconds,
      packets: sample.offeredPackets,
      lostPackets: countedLoss * sample.offeredPackets,
      missingPackets: lossRatio * sample.sentPackets,
      areDropsSeen: true,
      packetBits: (8 * sample.servedBytes) / Math.max(1, sample.servedPackets),
      sentBits: 8 * sample.sentBytes,
      taggedBits: 8 * taggedBytes,
      untaggedBits: 8 * (sample.servedBytes - taggedBytes),
      queueSeconds: waitSeconds,
      standingSeconds,
      bypassesProbe: false,
    };
  }

  /** The longest wait and the heaviest loss since this time. */
  since(at: number): { waitSeconds: number; lossRatio: number } {
    const recent = this.history.filter((entry) => entry.at > at);
    return {
      waitSeconds: Math.max(0, most(recent.map((entry) => entry.waitSeconds))),
      lossRatio: Math.max(0, most(recent.map((entry) => entry.lossRatio))),
    };
  }
}
