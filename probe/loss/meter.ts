import { sum } from '../../math/statistics.js';
import type { Address } from '../../wire/ip/address.js';
import { bucketOf, destinationId } from '../../wire/neighbor/buckets.js';
import { IP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import type { ProbeReply } from '../../wire/neighbor/probe.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { headerTaggedBetween, withoutHeaderTagged } from './header-tagged.js';
import { flowOf, type Competition } from '../flow-sketch.js';
import { QueueingDelay } from '../queueing-delay.js';
import type { NeighborSample } from '../sample.js';
import { DestinationLosses } from './destination-losses.js';
import { byBucket, byDestination, type Exchange } from './intervals.js';
import { HeardBuckets } from './heard-buckets.js';
import { LossLedger } from './ledger.js';
import { ProbeOrder } from './probe-order.js';

/** Over a longer gap the 32-bit byte counts may have wrapped unseen. */
const MAX_SPAN_BYTES = 2 ** 31;

/** The totals are of IP bytes, which a router that fragments packets adds this part to at most. */
const HEADER_LEAK = 0.05;
/** IPv6's header and the option that holds a tag. */
const MAX_HEADER_BYTES = 48;

const NO_TRAFFIC = {
  spanSeconds: 0,
  sentPackets: 0,
  sentBytes: 0,
  receivedBytes: 0,
  receivedSeconds: 0,
  lossRatio: 0,
};

/** Turns the counts at successive probes into samples of the link to one neighbour. */
export class LinkMeter {
  private last: Exchange | undefined;
  private ledger = new LossLedger();
  private losses = new DestinationLosses();
  private readonly order = new ProbeOrder(HEADER_LEAK);
  private readonly delay = new QueueingDelay();
  private hasDelay = false;
  /** The IP payload of a mean packet, in the last interval that had any. */
  private packetBytes = 1500;
  private readonly heardBuckets = new HeardBuckets();
  /** Buckets in which the last interval had header tags that a released neighbour cannot count. */
  private uncountedBuckets: number[] = [];
  /** The neighbour's clock, when nothing was last known to have been sent. */
  private idle: { sentAt: number; arrivedAt: number } | undefined;

  /** `packets` of the last reply. */
  get since(): number {
    return this.last?.reply.packets ?? 0;
  }

  /** The destinations that the neighbour counts exactly. */
  get watched(): number[] {
    return this.last?.reply.extension?.destinations.map(({ id }) => id) ?? [];
  }

  /** Beyond the destinations that it lists, one may be taken for another in its bucket. */
  hears(destination: Address, now: number): boolean {
    const id = destinationId(destination);
    if (this.uncountedBuckets.includes(bucketOf(id))) return true;
    const extension = this.last?.reply.extension;
    if (extension && this.ledger.isMeant(id)) return true;
    const inBucket = this.heardBuckets.hears(bucketOf(id), now);
    return inBucket && !extension?.complete && !this.watched.includes(id);
  }

  /** Nothing was sent from the last probe until `seconds`, so the next sample starts there. */
  wasIdleUntil(seconds: number): void {
    if (!this.last) return;
    const arrivedAt = this.last.reply.arrivedAt + seconds - this.last.sentAt;
    this.idle = { sentAt: seconds, arrivedAt };
  }

  forget(): void {
    this.last = undefined;
  }

  /** Takes a reply that counts nothing. The first one may be the only one to meet an empty queue. */
  measureDelay(rttSeconds: number, transitSeconds: number): NeighborSample | undefined {
    if (this.hasDelay) return undefined;
    this.hasDelay = true;
    this.delay.update({ rttSeconds, transitSeconds });
    return { ...NO_TRAFFIC, rttSeconds, transitSeconds };
  }

  /** Undefined when the exchange cannot be compared with the one before. */
  measure(after: Exchange, rttSeconds: number): NeighborSample | undefined {
    const { last: before, idle } = this;
    this.last = after;
    this.idle = undefined;
    const transitSeconds = after.reply.arrivedAt - after.sentAt;
    this.delay.update({ rttSeconds, transitSeconds });
    if (!before || !areComparable(before, after)) {
      this.ledger = new LossLedger();
      this.losses = new DestinationLosses();
      return undefined;
    }
    const { sent, sentAt, reply } = after;
    const spanSeconds = sentAt - (idle ?? before).sentAt;
    const receivedSeconds = reply.arrivedAt - (idle ?? before.reply).arrivedAt;
    const uncounted = reply.readsHeaderTags ? undefined : headerTaggedBetween(before.sent, sent);
    this.uncountedBuckets = uncounted?.buckets ?? [];
    const uncountedBytes = (uncounted?.share ?? 0) * (sent.bytes - before.sent.bytes);
    return {
      spanSeconds,
      sentPackets: sent.packets - before.sent.packets,
      ...this.settle(asCounted(before), asCounted(after), uncountedBytes, spanSeconds),
      uncountedBytes: uncountedBytes || undefined,
      receivedSeconds: receivedSeconds > 0 ? receivedSeconds : spanSeconds,
      rttSeconds,
      transitSeconds,
      // The neighbour has taken the uncounted bytes for someone else's.
      competition: uncountedBytes > 0 ? undefined : competitionBetween(before.reply, reply),
    };
  }

  private settle(
    before: Exchange,
    after: Exchange,
    uncountedBytes: number,
    seconds: number,
  ): Omit<NeighborSample, 'spanSeconds' | 'sentPackets' | 'receivedSeconds'> {
    const { order } = this;
    const now = after.sentAt;
    const sentBytes = after.sent.bytes - before.sent.bytes;
    const sentPackets = after.sent.packets - before.sent.packets;
    const arrivedBytes = arrivedBetween(before.reply, after.reply);
    const { extension } = after.reply;
    const interval = extension
      ? byDestination(before, after, arrivedBytes)
      : byBucket(before, after);
    const { heardShare, payloadBytes } = this.heardBuckets.update(before, after);
    if (sentPackets > 0) this.packetBytes = payloadBytes / sentPackets || this.packetBytes;

    const waitSeconds = this.delay.seconds;
    const missingBytes = sentBytes - uncountedBytes - arrivedBytes;
    order.update({ seconds, sentBytes, sentPackets, missingBytes, waitSeconds });
    const headerBytes = Math.min(MAX_HEADER_BYTES, (sentBytes - payloadBytes) / sentPackets || 0);
    const shared = { seconds, waitSeconds, headerBytes, wasJustBypassed: order.wasJustBypassed };
    const destinations = extension && this.losses.settle(interval.entries, shared, now);
    const bypassing = destinations?.filter((one) => one.bypassesProbe) ?? [];
    const isBypassed =
      order.isBypassed || 2 * sum(bypassing.map((one) => one.receivedBytes)) > arrivedBytes;

    const { mostAheadBytes } = order;
    const mayBeLate = order.mayBeLate || this.losses.mayBeLate;
    const mayLeave = this.heardBuckets.isSelective(now);
    const counted = this.ledger.settle(
      interval,
      mayLeave,
      { isBypassed, mayBeLate, mostAheadBytes },
      now,
    );
    // The ledger's destinations stand for the rest. Until it has any, buckets are all there is.
    const meantBytes =
      counted.receivedBytes > 0
        ? (arrivedBytes * counted.meantBytes) / counted.receivedBytes
        : Math.max(counted.meantBytes, (sentBytes - uncountedBytes) * heardShare);
    // What was sent to others is taken to have fared as well.
    const carried = meantBytes > 0 ? Math.min(1, arrivedBytes / meantBytes) : 1;
    const lateBytes = isBypassed ? Math.max(0, arrivedBytes - meantBytes) : 0;
    return {
      sentBytes,
      meantBytes: Math.min(sentBytes, meantBytes + uncountedBytes),
      arrivedBytes: arrivedBytes + uncountedBytes * carried,
      receivedBytes: sentBytes * carried + lateBytes,
      lossRatio: counted.lossRatio,
      earlierLostBytes:
        counted.earlierLostBytes * (payloadBytes > 0 ? sentBytes / payloadBytes : 1) || undefined,
      missingPackets: counted.missingBytes / this.packetBytes,
      bypassesProbe: isBypassed,
      destinations,
    };
  }
}

/** With only those of the bytes sent that this neighbour is able to count. */
function asCounted(exchange: Exchange): Exchange {
  if (exchange.reply.readsHeaderTags) return exchange;
  return { ...exchange, sent: withoutHeaderTagged(exchange.sent) };
}

function areComparable(before: Exchange, after: Exchange): boolean {
  const sentBytes = after.sent.bytes - before.sent.bytes;
  return (
    before.reply.epoch === after.reply.epoch &&
    !before.reply.extension === !after.reply.extension &&
    after.sentAt > before.sentAt &&
    sentBytes >= 0 &&
    sentBytes < MAX_SPAN_BYTES
  );
}

/** IP bytes. */
function arrivedBetween(before: ProbeReply, after: ProbeReply): number {
  if (before.extension && after.extension) {
    return (after.extension.taggedBytes - before.extension.taggedBytes) >>> 0;
  }
  const packets = (after.packets - before.packets) >>> 0;
  return ((after.bytes - before.bytes) >>> 0) + packets * (IP_HEADER_BYTES + TAG_OPTION_BYTES);
}

/** After lost replies, the flows of the last interval stand for the whole span. */
function competitionBetween(before: ProbeReply, after: ProbeReply): Competition | undefined {
  // The responder reads its sketch as it replies.
  const seconds = after.arrivedAt + after.holdSeconds - (before.arrivedAt + before.holdSeconds);
  if (!before.extension || !after.extension || seconds <= 0) return undefined;
  const bytes = (after.extension.otherBytes - before.extension.otherBytes) >>> 0;
  const flows = after.extension.flows.map(({ id, share }) => flowOf(id, share * bytes));
  return { seconds, bytes, flows };
}
