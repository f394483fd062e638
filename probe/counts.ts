/** Running totals of the tagged packets at one end of a link, at the moment that a probe passed. */
export interface Counts {
  packets: number;
  /** IP bytes. */
  bytes: number;
  /** IP payload bytes, which fragmenting does not change, by destination bucket, modulo 2³². */
  buckets: Uint32Array;
  /** The part of IPv4's buckets that had its tag in the header. Only a filter counts it. */
  headerBuckets?: Uint32Array;
  /** Packets and IP payload bytes of some destinations, by id, modulo 2³². */
  destinations: Map<number, { packets: number; bytes: number }>;
}

/** A filter, as a prober sees it. */
export interface ProbePort {
  /** Call before sending a probe, to have `watched` destinations counted. Makes its id of `random`. */
  openProbe(random: number, watched: readonly number[]): number;
  /** What had passed when the probe with this id did; undefined until it has met the filter. */
  takeProbeCounts(id: number): Counts | undefined;
}

/** How many probes of one neighbour may await their replies. */
export const MAX_OUTSTANDING = 256;
/** How many probes, of all neighbours, a filter can tell apart within one interval. */
export const MAX_OPEN_PROBES = 512;

/** Adds an entry to a map of at most `limit`, forgetting the oldest. */
export function remember<K, V>(map: Map<K, V>, key: K, value: V, limit: number): void {
  map.set(key, value);
  if (map.size > limit) map.delete(map.keys().next().value as K);
}

/** Removes an entry and all older ones. */
export function takeThrough<K, V>(map: Map<K, V>, key: K): V | undefined {
  const value = map.get(key);
  if (value === undefined) return undefined;
  for (const older of map.keys()) {
    map.delete(older);
    if (older === key) break;
  }
  return value;
}
