/** Destinations that have a ceiling on one link. Beyond this, the lightest go without. */
export const MAX_CEILINGS = 4096;

/**
 * A router asks for this much more than its link can use, which keeps that link's queue from running
 * dry. It is small, since on a trunk one flow may pay for the headroom of all the others.
 */
export const HEADROOM = 1.005;
