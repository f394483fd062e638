import type { Competition } from '../../probe/flow-sketch.js';
import type { QdiscSample } from '../../probe/qdisc-signal.js';
import type { LinkSample } from '../../probe/sample.js';
import { Excess } from '../queue-gauge.js';
import { LOSS, PAUSE, QUEUE, READING } from './constants.js';
import type { Reading } from './readings.js';

/** Enough to cover a probe's round trip through a bloated queue. */
const MAX_HISTORY = 64;

/** Makes readings of the router's own qdisc. */
export class QdiscReader {
  readonly gauge = new Excess(0);
  private history: { seconds: number; waitSeconds: number; lossRatio: number }[] = [];
  private queueSeconds = 0;

  read(sample: QdiscSample, nowSeconds: number): Reading {
    const {
      spanSeconds: seconds,
      queueDelaySeconds: waitSeconds,
      lossRatio,
      offeredPackets,
    } = sample;
    // A qdisc that drops and yet runs empty met a burst, not a load that is too high.
    const isBacklogged = waitSeconds > 0 && (this.history.at(-1)?.waitSeconds ?? 0) > 0;
    const entry = { seconds: nowSeconds, waitSeconds, lossRatio };
    this.history = [...this.history, entry].slice(-MAX_HISTORY);
    const before = this.queueSeconds;
    const queueSeconds = (this.queueSeconds = this.gauge.add(waitSeconds));
    const taggedBytes = Math.min(sample.receivedBytes, sample.servedBytes);
    return {
      sentSeconds: nowSeconds - seconds,
      lagSeconds: 0,
      spanSeconds: seconds,
      seconds,
      packets: offeredPackets,
      lostPackets: isBacklogged ? lossRatio * offeredPackets : 0,
      packetBits: (8 * sample.servedBytes) / Math.max(1, sample.servedPackets),
      sentBits: 8 * sample.sentBytes,
      taggedBits: 8 * taggedBytes,
      untaggedBits: 8 * (sample.servedBytes - taggedBytes),
      queueSeconds,
      standingSeconds: Math.min(before, queueSeconds),
    };
  }

  /** The longest wait and the heaviest loss since then. */
  since(seconds: number): { waitSeconds: number; lossRatio: number } {
    const recent = this.history.filter((entry) => entry.seconds > seconds);
    const waitSeconds = Math.max(0, ...recent.map((entry) => entry.waitSeconds));
    return { waitSeconds, lossRatio: Math.max(0, ...recent.map((entry) => entry.lossRatio)) };
  }
}

/** Makes readings of whatever lies between that qdisc and the neighbour. */
export class PathReader {
  private queueSeconds = 0;

  /** Samples since one reported loss. */
  private cleanSamples = Infinity;

  constructor(private readonly gauge: { seconds: number }) {}

  /** Probes cross our `own` qdisc too, so its wait and its drops are taken out. */
  read(
    sample: LinkSample,
    competition: Competition | undefined,
    own: QdiscReader | undefined,
    nowSeconds: number,
  ): Reading {
    const { spanSeconds, rttSeconds = 0, sentPackets, sentBytes } = sample;
    const sentSeconds = nowSeconds - rttSeconds - spanSeconds;

    const { waitSeconds = 0, lossRatio: ownLoss = 0 } =
      own?.since(sentSeconds - 1.5 * spanSeconds) ?? {};
    const before = this.queueSeconds;
    const queueSeconds = (this.queueSeconds = Math.max(
      0,
      this.gauge.seconds - QUEUE.ownMargin * waitSeconds,
    ));
    const standingSeconds = Math.min(before, queueSeconds);

    const seconds = sample.receivedSeconds || spanSeconds;
    const lossRatio = this.lossOf(sample);
    const isOurs = ownLoss > 0 && lossRatio < QUEUE.ownMargin * ownLoss + LOSS.heavy;
    return {
      sentSeconds,
      lagSeconds: rttSeconds,
      spanSeconds,
      seconds,
      packets: sentPackets,
      lostPackets: isOurs ? 0 : lossRatio * sentPackets,
      packetBits: (8 * sentBytes) / Math.max(1, sentPackets),
      sentBits: 8 * sentBytes,
      taggedBits: 8 * sentBytes * (1 - lossRatio),
      untaggedBits: competition ? (8 * competition.bytes * seconds) / competition.seconds : 0,
      queueSeconds,
      standingSeconds,
    };
  }

  /**
   * Bytes that are missing may have been for a group that the neighbour left, and the next sample
   * says whether they were. They count at once where loss is known, or probes were lost too.
   */
  private lossOf({ lossRatio, sentBytes, receivedBytes, spanSeconds }: LinkSample): number {
    this.cleanSamples = lossRatio > 0 ? 0 : this.cleanSamples + 1;
    const isLoss = this.cleanSamples < READING.window || spanSeconds > PAUSE.afterSeconds;
    return isLoss && sentBytes > receivedBytes ? 1 - receivedBytes / sentBytes : 0;
  }
}
