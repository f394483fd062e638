/** RR-3728 §3.1.1: rates count packets of this many bytes, IP header and tag included. */
export const UNIT_BYTES = 536;
/** The rate quantum B0, in units a second. */
export const DEFAULT_B0 = 0.01;
/** The report's ∞. As a threshold it passes everything. */
export const TAG_INFINITY = 0xffff_ffff;

/** The rate that threshold `k` allows each flow. */
export function rateOfTag(k: number, b0 = DEFAULT_B0): number {
  return k * b0 * UNIT_BYTES * 8;
}

/** The threshold that allows each flow this rate. */
export function tagOfRate(bitsPerSecond: number, b0 = DEFAULT_B0): number {
  return Math.min(TAG_INFINITY, Math.round(bitsPerSecond / rateOfTag(1, b0)));
}

/** A threshold as a limit that can be compared with others: Infinity if it passes everything. */
export function limitOfThreshold(k: number): number {
  return k < TAG_INFINITY ? k : Infinity;
}
