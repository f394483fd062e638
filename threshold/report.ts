const REASONS = {
  none: 'nothing: all that is offered passes',
  capacity: "the link's capacity",
  competition: "the link's capacity, shared with untagged flows",
  trial: 'a brief cut, to learn whether the loss or delay is congestion',
  equation: "TCP's equation, at the measured loss and round trip",
  loss: 'the measured loss',
  silence: "the neighbour's silence",
  configured: 'a configured limit',
};

/** Why congestion may be left alone. */
export const UNATTRIBUTED = {
  futile:
    'tagged packets are being lost or delayed, but sending less did not help, ' +
    'so the cause is traffic that the filter cannot see or cannot single out',
  mixed:
    "one of this interface's queues is congested, but a destination's traffic goes to several " +
    'of them, and the filter can limit only a whole destination',
  unmatched:
    "one of this interface's queues is congested, but the filter cannot tell which tagged " +
    'traffic waits in it; a neighbor could tell',
};

export type Limit = keyof typeof REASONS;

/** What has been measured of a link. Rates are of IP packets. */
export interface LinkFigures {
  /** Null unless the link has lately been full. */
  capacityBitsPerSecond: number | null;
  /** Untagged traffic, and the lasting flows in it. */
  competingBitsPerSecond: number;
  competingFlows: number;
}

export interface LinkReport extends LinkFigures {
  /** What sets the threshold now, as a name and in words. */
  limit: Limit;
  reason: string;
  /** Says why congestion is being left alone, when the filter cannot tell whose it is. */
  unattributed: string | null;
}

export const NO_FIGURES: LinkFigures = {
  capacityBitsPerSecond: null,
  competingBitsPerSecond: 0,
  competingFlows: 0,
};

export function reportOf(limit: Limit, figures = NO_FIGURES): LinkReport {
  return { ...figures, limit, reason: REASONS[limit], unattributed: null };
}
