/** Destinations that have a ceiling on one link. Beyond this, the lightest go without. */
export const MAX_CEILINGS = 4096;

/**
 * A router asks for this much more than its link can use. A filter that saw only what fits could
 * not tell whether more is wanted, and would open.
 */
export const HEADROOM = 1.02;
