import type { Competition } from '../../probe/flow-sketch.js';
import type { NeighborSample } from '../../probe/sample.js';
import { LOSS, PAUSE, QUEUE, READING } from './constants.js';
import type { QdiscReader } from './qdisc-reader.js';
import type { Reading } from './readings.js';

/** What else is known when a probe's reply comes. */
export interface PathContext {
  competition: Competition | undefined;
  /** The qdisc that has a regulator of its own. Its wait and its drops are taken out. */
  own: QdiscReader | undefined;
  /** The router's own qdisc is dropping these tagged packets. */
  isDroppedHere: boolean;
}

/** Makes readings of the path to the neighbour, from the samples that its replies give. */
export class PathReader {
  private queueSeconds = 0;
  /** Samples since one reported loss. */
  private cleanSamples = Infinity;
  /** Samples in a row in which less arrived than was sent. A burst makes only one or two. */
  private shortSamples = 0;
  /** Bytes that came faster than they were sent, and so excuse as many that come slower. */
  private surplusBytes = 0;

  constructor(private readonly gauge: { seconds: number }) {}

  read(sample: NeighborSample, context: PathContext, now: number): Reading {
    const { spanSeconds, rttSeconds = 0, sentPackets, sentBytes, bypassesProbe = false } = sample;
    const { competition, own, isDroppedHere } = context;
    const sentAt = now - rttSeconds - spanSeconds;
    const seconds = sample.receivedSeconds || spanSeconds;
    const packetBytes = sentBytes / Math.max(1, sentPackets);

    const here = own?.since(sentAt - 1.5 * spanSeconds) ?? { waitSeconds: 0, lossRatio: 0 };
    const beyondSeconds = Math.max(0, this.gauge.seconds - QUEUE.ownMargin * here.waitSeconds);
    const queueSeconds = bypassesProbe ? 0 : beyondSeconds;
    const standingSeconds = Math.min(this.queueSeconds, queueSeconds);
    this.queueSeconds = queueSeconds;

    const lossRatio = bypassesProbe ? this.shortfall(sample, seconds) : this.lossOf(sample);
    const isOurs = here.lossRatio > 0 && lossRatio < QUEUE.ownMargin * here.lossRatio + LOSS.heavy;
    const lostPackets = isOurs ? 0 : lossRatio * sentPackets;
    const taggedBytes = bypassesProbe ? sample.receivedBytes : sentBytes * (1 - lossRatio);
    this.shortSamples = lostPackets > 0 ? this.shortSamples + 1 : 0;
    // A probe that waited behind several packets kept its place among them, and overtook none.
    const waitedPackets = (queueSeconds * taggedBytes) / seconds / packetBytes;
    const hasWaited =
      queueSeconds >
      (waitedPackets > QUEUE.leastPackets ? QUEUE.noiseSeconds : QUEUE.targetSeconds);
    const wereProbesLost = spanSeconds > PAUSE.afterSeconds && lossRatio > LOSS.mostRandom;
    const keepsDropping = isDroppedHere && this.shortSamples >= READING.window;
    return {
      sentAt,
      lagSeconds: rttSeconds,
      spanSeconds,
      seconds,
      packets: sentPackets,
      lostPackets,
      missingPackets: bypassesProbe ? (sample.missingPackets ?? 0) : lostPackets,
      areDropsSeen: hasWaited || wereProbesLost || keepsDropping,
      packetBits: 8 * packetBytes,
      sentBits: 8 * sentBytes,
      taggedBits: 8 * taggedBytes,
      untaggedBits: competition ? (8 * competition.bytes * seconds) / competition.seconds : 0,
      queueSeconds,
      standingSeconds,
      bypassesProbe,
    };
  }

  /**
   * Bytes that are missing may have been for a group that the neighbour left, and the next sample
   * says whether they were. They count at once where loss is known, or probes were lost too.
   */
  private lossOf(sample: NeighborSample): number {
    const { lossRatio, missingPackets = 0, sentBytes, receivedBytes, spanSeconds } = sample;
    this.cleanSamples = lossRatio > 0 || missingPackets >= 1 ? 0 : this.cleanSamples + 1;
    const isLoss = this.cleanSamples < READING.window || spanSeconds > PAUSE.afterSeconds;
    return isLoss && sentBytes > receivedBytes ? 1 - receivedBytes / sentBytes : 0;
  }

  /**
   * Where the probes bypass the queue, its delay cannot be read. The link is full whenever bytes
   * arrive more slowly than they are sent, so that shortfall steers in place of loss and delay.
   */
  private shortfall(sample: NeighborSample, seconds: number): number {
    const { sentBytes, sentPackets, receivedBytes, spanSeconds } = sample;
    const expectedBytes = (sentBytes * seconds) / spanSeconds;
    const shortBytes = expectedBytes - receivedBytes - this.surplusBytes;
    const mostSurplus = (QUEUE.leastPackets * sentBytes) / Math.max(1, sentPackets);
    this.surplusBytes = Math.min(mostSurplus, Math.max(0, -shortBytes));
    return shortBytes > 0 ? shortBytes / expectedBytes : 0;
  }
}
