/** How many ceilings one link may have. If there are more, the lightest streams go without. */
export const MAX_CEILINGS = 4096;

/** How many destinations, or streams, a control loop remembers. */
export const MAX_REMEMBERED = 16_384;

/** A stream that pauses for less than this is still remembered, and keeps its ceiling. */
export const MEMORY_SECONDS = 10;

/**
 * A router asks upstream for this factor more than its link can use, so that the link's queue does
 * not run dry. The factor is small because the extra traffic of all flows shares the trunk, where
 * a single fast flow may have to make room for all of it.
 */
export const HEADROOM = 1.005;
