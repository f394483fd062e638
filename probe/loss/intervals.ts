// What happened between two probes, from both ends' counts at each.
import { BUCKETS, isGroupId } from '../../wire/neighbor/buckets.js';
import type { ProbeReply } from '../../wire/neighbor/probe.js';
import type { Counts } from '../counts.js';
import type { LedgerEntry, LedgerInterval } from './ledger.js';

/** A destination's count is read a moment apart from the total, which it may so exceed. */
const SKEW_BYTES = 2 ** 18;

/** A probe that was counted at both ends. */
export interface Exchange {
  sent: Counts;
  sentAt: number;
  reply: ProbeReply;
}

export function isHeard({ heard, extension }: ProbeReply, bucket: number): boolean {
  const bits = bucket < BUCKETS ? heard : extension?.heardIpv6;
  return bits !== undefined && (bits[(bucket % BUCKETS) >> 3] & (1 << (bucket & 7))) !== 0;
}

/** By the exact counts of the destinations that the neighbour lists. */
export function byDestination(
  before: Exchange,
  after: Exchange,
  arrivedBytes: number,
): LedgerInterval {
  const received = new Map(before.reply.extension?.destinations.map((row) => [row.id, row.bytes]));
  const mostSent = after.sent.bytes - before.sent.bytes + SKEW_BYTES;
  const entries = (after.reply.extension?.destinations ?? []).map(({ id, bytes }): LedgerEntry => {
    const [first, last] = [before.sent.destinations.get(id), after.sent.destinations.get(id)];
    const receivedBytes = (bytes - (received.get(id) ?? bytes)) >>> 0;
    const heard = receivedBytes > 0 || !received.has(id);
    const entry = { key: id, isGroup: isGroupId(id), heard };
    const uncounted = { ...entry, sentBytes: 0, sentPackets: 0, receivedBytes: 0 };
    if (!first || !last || !received.has(id)) return uncounted;
    const sentBytes = (last.bytes - first.bytes) >>> 0;
    // One end forgot the destination, and counts it anew.
    if (sentBytes > mostSent || receivedBytes > arrivedBytes + SKEW_BYTES) return uncounted;
    return {
      ...entry,
      sentBytes,
      sentPackets: (last.packets - first.packets) >>> 0,
      receivedBytes,
    };
  });
  return { entries, pooledBytes: 0 };
}

/** By buckets of IPv4 destinations, which is all that the first release reports. */
export function byBucket(before: Exchange, after: Exchange): LedgerInterval {
  const { packets, bytes, buckets } = after.sent;
  const packetsPerByte = (packets - before.sent.packets) / (bytes - before.sent.bytes || 1);
  const entries: LedgerEntry[] = [];
  for (let key = 0; key < BUCKETS; key++) {
    const sentBytes = (buckets[key] - before.sent.buckets[key]) >>> 0;
    const heard = isHeard(after.reply, key);
    if (sentBytes === 0 && !heard) continue;
    const sentPackets = Math.ceil(sentBytes * packetsPerByte);
    entries.push({ key, isGroup: key >= BUCKETS / 2, sentBytes, sentPackets, heard });
  }
  return { entries, pooledBytes: (after.reply.bytes - before.reply.bytes) >>> 0 };
}
