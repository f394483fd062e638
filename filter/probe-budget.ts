/** A usual probe on the wire, and the part of a full link that probes may take. */
const PROBE_BITS = 8 * 210;
const LINK_SHARE = 0.02;
/** If probes were any further apart, one late reply would look like silence. */
const LONGEST_SECONDS = 0.3;

/** In how many intervals a link is probed once: more than one only while a slow link is full. */
export function probeStride(intervalSeconds: number, capacityBitsPerSecond: number | null): number {
  const wantedSeconds = PROBE_BITS / (LINK_SHARE * (capacityBitsPerSecond ?? Infinity));
  const longest = Math.round(LONGEST_SECONDS / intervalSeconds);
  return Math.max(1, Math.min(Math.ceil(wantedSeconds / intervalSeconds), longest));
}
