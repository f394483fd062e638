import type { Address } from '../../wire/ip/address.js';
import { bucketOf, destinationId } from '../../wire/neighbor/buckets.js';
import { IP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import type { ProbeReply } from '../../wire/neighbor/probe.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { flowOf, type Competition } from '../flow-sketch.js';
import type { NeighborSample } from '../sample.js';
import { byBucket, byDestination, type Exchange } from './intervals.js';
import { Hearing } from './hearing.js';
import { LossLedger } from './ledger.js';

/** Over a longer gap the 32-bit byte counts may have wrapped unseen. */
const MAX_SPAN_BYTES = 2 ** 31;

/** Turns the counts at successive probes into samples of the link to one neighbour. */
export class LinkMeter {
  private last: Exchange | undefined;
  private ledger = new LossLedger();
  private readonly hearing = new Hearing();
  /** The neighbour's clock, when nothing was last known to have been sent. */
  private idle: { sentSeconds: number; arrivalSeconds: number } | undefined;

  /** `packets` of the last reply. */
  get since(): number {
    return this.last?.reply.packets ?? 0;
  }

  /** The destinations that the neighbour counts exactly. */
  get watched(): number[] {
    return this.last?.reply.extension?.destinations.map(({ id }) => id) ?? [];
  }

  /** Beyond the destinations that it lists, one may be taken for another in its bucket. */
  hears(destination: Address, nowSeconds: number): boolean {
    const id = destinationId(destination);
    const extension = this.last?.reply.extension;
    if (extension && this.ledger.isMeant(id)) return true;
    const inBucket = this.hearing.hears(bucketOf(id), nowSeconds);
    return inBucket && !extension?.complete && !this.watched.includes(id);
  }

  /** Nothing was sent from the last probe until `seconds`, so the next sample starts there. */
  wasIdleUntil(seconds: number): void {
    if (!this.last) return;
    const arrivalSeconds = this.last.reply.arrivalSeconds + seconds - this.last.sentSeconds;
    this.idle = { sentSeconds: seconds, arrivalSeconds };
  }

  forget(): void {
    this.last = undefined;
  }

  /** Undefined when the exchange cannot be compared with the one before. */
  measure(after: Exchange): NeighborSample | undefined {
    const { last: before, idle } = this;
    this.last = after;
    this.idle = undefined;
    if (!before || !areComparable(before, after)) {
      this.ledger = new LossLedger();
      return undefined;
    }
    const { sent, sentSeconds, reply } = after;
    const spanSeconds = sentSeconds - (idle ?? before).sentSeconds;
    const receivedSeconds = reply.arrivalSeconds - (idle ?? before.reply).arrivalSeconds;
    return {
      spanSeconds,
      sentPackets: sent.packets - before.sent.packets,
      ...this.settle(before, after),
      receivedSeconds: receivedSeconds > 0 ? receivedSeconds : spanSeconds,
      transitSeconds: reply.arrivalSeconds - sentSeconds,
      competition: competitionBetween(before.reply, reply),
    };
  }

  private settle(
    before: Exchange,
    after: Exchange,
  ): Pick<
    NeighborSample,
    'sentBytes' | 'meantBytes' | 'arrivedBytes' | 'receivedBytes' | 'lossRatio'
  > {
    const sentBytes = after.sent.bytes - before.sent.bytes;
    const arrivedBytes = arrivedBetween(before.reply, after.reply);
    const interval = after.reply.extension
      ? byDestination(before, after, arrivedBytes)
      : byBucket(before, after);
    const heardShare = this.hearing.update(before, after);
    const mayLeave = this.hearing.isSelective(after.sentSeconds);
    const counted = this.ledger.settle(interval, mayLeave, after.sentSeconds);
    // The ledger's destinations stand for the rest. Until it has any, buckets are all there is.
    const meantBytes =
      counted.receivedBytes > 0
        ? (arrivedBytes * counted.meantBytes) / counted.receivedBytes
        : Math.max(counted.meantBytes, sentBytes * heardShare);
    // What was sent to others is taken to have fared as well.
    const carried = meantBytes > 0 ? Math.min(1, arrivedBytes / meantBytes) : 1;
    return {
      sentBytes,
      meantBytes: Math.min(sentBytes, meantBytes),
      arrivedBytes,
      receivedBytes: sentBytes * carried,
      lossRatio: counted.lossRatio,
    };
  }
}

function areComparable(before: Exchange, after: Exchange): boolean {
  const sentBytes = after.sent.bytes - before.sent.bytes;
  return (
    before.reply.epoch === after.reply.epoch &&
    !before.reply.extension === !after.reply.extension &&
    after.sentSeconds > before.sentSeconds &&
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
  const seconds =
    after.arrivalSeconds + after.holdSeconds - (before.arrivalSeconds + before.holdSeconds);
  if (!before.extension || !after.extension || seconds <= 0) return undefined;
  const bytes = (after.extension.otherBytes - before.extension.otherBytes) >>> 0;
  const flows = after.extension.flows.map(({ id, share }) => flowOf(id, share * bytes));
  return { seconds, bytes, flows };
}
