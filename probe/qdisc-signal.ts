import type { Counts } from './counts.js';
import type { LinkSample } from './sample.js';

/** A qdisc's counters, for all traffic. Packets and drops wrap at 2³². */
export interface QdiscCounters {
  sentBytes: number;
  sentPackets: number;
  drops: number;
  backlogBytes: number;
  backlogPackets: number;
}

/** A qdisc with no qdisc below it. One that keeps a queue for each flow is a single leaf. */
export interface LeafQdisc extends QdiscCounters {
  id: string;
  /** The kernel's name for it, such as `pfifo` or `fq_codel`. */
  kind: string;
  /** How long it holds every packet on purpose, as netem does. */
  delaySeconds?: number;
}

/** The root qdisc's totals. Without `leaves`, the root is taken to be one FIFO. */
export interface QdiscReading extends QdiscCounters {
  leaves?: readonly LeafQdisc[];
}

/** Its loss is the qdisc's drops and its delay the backlog, both of all traffic. */
export interface QdiscSample extends LinkSample {
  queueDelaySeconds: number;
  /** Of every kind. Bytes are IP bytes. */
  offeredPackets: number;
  servedPackets: number;
  servedBytes: number;
  backlogPackets: number;
}

type PassedCounts = Pick<Counts, 'packets' | 'bytes'>;

/** The framing's share is averaged over this many bytes, and is at most that of small packets. */
const FRAMING = { memoryBytes: 5e5, most: 0.3 };

/** Turns the counters of the egress qdisc into samples of it. */
export class QdiscSignal {
  private last: { at: number; qdisc: QdiscReading; passed: PassedCounts } | undefined;
  /** The part of the qdisc's bytes that is link-layer headers, which depends on the device. */
  private framing = 0;

  /** `untaggedBytes` are the IP bytes of other traffic since the last call, where they are known. */
  sample(
    now: number,
    qdisc: QdiscReading,
    passed: PassedCounts,
    untaggedBytes?: number,
  ): QdiscSample | undefined {
    const { last } = this;
    this.last = {
      at: now,
      qdisc,
      passed: { packets: passed.packets, bytes: passed.bytes },
    };
    if (!last || now <= last.at) return undefined;
    const drainedBytes = qdisc.sentBytes - last.qdisc.sentBytes;
    const drained = (qdisc.sentPackets - last.qdisc.sentPackets) | 0;
    const drops = (qdisc.drops - last.qdisc.drops) | 0;
    const sentBytes = passed.bytes - last.passed.bytes;
    // The qdisc or the filter was replaced, and counts from zero again.
    if (drainedBytes < 0 || drained < 0 || drops < 0 || sentBytes < 0) return undefined;

    const spanSeconds = now - last.at;
    const offered = drained + drops + qdisc.backlogPackets - last.qdisc.backlogPackets;
    const share = (packets: number): number => (offered > 0 ? packets / offered : 0);
    if (drops === 0 && untaggedBytes !== undefined) {
      const queuedBytes = drainedBytes + qdisc.backlogBytes - last.qdisc.backlogBytes;
      const error = (1 - this.framing) * queuedBytes - sentBytes - untaggedBytes;
      const framing = this.framing + error / (FRAMING.memoryBytes + Math.abs(queuedBytes));
      this.framing = Math.min(FRAMING.most, Math.max(0, framing));
    }
    return {
      offeredPackets: Math.max(0, offered),
      servedPackets: drained,
      servedBytes: drainedBytes * (1 - this.framing),
      backlogPackets: qdisc.backlogPackets,
      spanSeconds,
      sentPackets: passed.packets - last.passed.packets,
      sentBytes,
      receivedBytes: sentBytes * share(drained),
      receivedSeconds: spanSeconds,
      lossRatio: Math.min(1, share(drops)),
      queueDelaySeconds: drainedBytes > 0 ? (qdisc.backlogBytes * spanSeconds) / drainedBytes : 0,
    };
  }
}
