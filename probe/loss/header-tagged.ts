// A responder from before 0.3 takes a packet whose tag is in its IPv4 header for untagged, and
// leaves it out of its counts. The filter must leave it out too, or it would read as lost.
import { bucketOf } from '../../wire/neighbor/buckets.js';
import type { Counts } from '../counts.js';

/**
 * A filter's counts by bucket and by destination, as such a responder would make them if nothing
 * were lost. The totals stay as they are.
 *
 * Header tags are counted only by bucket. When two destinations share one, each is relieved of
 * both their bytes, so that some loss may go unseen, but none is ever made up.
 */
export function withoutHeaderTagged(counts: Counts): Counts {
  const inHeader = (bucket: number): number => counts.headerBuckets?.[bucket] ?? 0;
  const destinations: Counts['destinations'] = new Map();
  for (const [id, row] of counts.destinations)
    destinations.set(id, { ...row, bytes: (row.bytes - inHeader(bucketOf(id))) >>> 0 });
  const buckets = counts.buckets.map((bytes, bucket) => bytes - inHeader(bucket));
  return { ...counts, buckets, destinations };
}

/** Which buckets had header tags between two probes, and their share of all the payload. */
export function headerTaggedBetween(
  before: Counts,
  after: Counts,
): { buckets: number[]; share: number } {
  const buckets: number[] = [];
  let [inHeader, all] = [0, 0];
  after.headerBuckets?.forEach((total, bucket) => {
    const bytes = (total - (before.headerBuckets?.[bucket] ?? 0)) >>> 0;
    if (bytes > 0) buckets.push(bucket);
    inHeader += bytes;
  });
  if (inHeader === 0) return { buckets, share: 0 };
  after.buckets.forEach((total, bucket) => (all += (total - before.buckets[bucket]) >>> 0));
  return { buckets, share: Math.min(1, inHeader / all) };
}
