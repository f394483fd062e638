/**
 * The log scale on which filters count offered bytes by tag: tags below 32 have a bin each, and
 * every doubling above that has 16. ∞ falls in the last bin.
 */
export const TAG_BINS = 464;

export function tagBin(tag: number): number {
  const shift = Math.max(0, 27 - Math.clz32(tag));
  return shift * 16 + (tag >>> shift);
}

/** The lowest tag of a bin; `binStart(TAG_BINS)` is 2³². */
export function binStart(bin: number): number {
  return bin < 32 ? bin : (16 + (bin % 16)) * 2 ** (Math.floor(bin / 16) - 1);
}
