// RFC 4654's values. docs/development/tfmcc-rfc.md explains its terms, such as R_max and CLR.

/** §3.1: R_max before any receiver has been heard. */
export const INITIAL_RTT_SECONDS = 0.5;
/** §3.2: R_max shrinks by this factor each round. */
export const MAX_RTT_DECAY = 0.9;
/** §3.3: RTTs without a report from the CLR after which the rate is halved. */
export const CLR_SILENCE_RTTS = 4;
/** §3.3, §3.6, §4.3.1: RTTs after which a CLR, all receivers or the data count as gone. */
export const TIMEOUT_RTTS = 10;
/** §3.3, §4.4: the rate never falls below one packet in this time. */
export const MAX_PACKET_INTERVAL_SECONDS = 8;
/** §3.4: the length of a feedback round, in multiples of R_max. */
export const roundRtts = (asm: boolean): number => (asm ? 4 : 6);
/** §3.7: ts_gran, the coarsest timer that the sender allows for. */
export const GRANULARITY_SECONDS = 0.01;
/** §4.4: how long a receiver may stay while even the lowest rate is too much for its path. */
export const OVERLOAD_SECONDS = 120;
/** §4.5: N, the largest audience that the feedback timers are made for. */
export const MAX_RECEIVERS = 10_000;
/** §5.1: later packets that must arrive before a missing one is lost. */
export const REORDER_PACKETS = 3;
/** §5.4: w_0 to w_7, the weights of the last eight loss intervals, newest first. */
export const INTERVAL_WEIGHTS = [1, 1, 1, 1, 0.8, 0.6, 0.4, 0.2];
/** §5.5: THRESHOLD. However long a run without loss, older intervals keep this much weight. */
export const MIN_DISCOUNT = 0.5;

// Our own choices.

/**
 * §3.4's g: a report also suppresses those that are up to this much lower. At the RFC's 0.1, the
 * lowest report that is heard could exceed the true minimum by 11%; this keeps it to 10%.
 */
export const SUPPRESSION_MARGIN = 0.09;
/**
 * §5.2: a loss event lasts this many RTTs. A queue overflows until TCP's answer to the first drop
 * reaches it, which takes a little over one RTT; TCP counts that once, and so must we.
 */
export const LOSS_EVENT_RTTS = 1.15;
/** The least RTT in the equation and for loss events: a process cannot react any faster. */
export const MIN_RTT_SECONDS = 0.005;
/** The least RTT in timeouts, so that a garbage collection on a LAN is not a dead receiver. */
export const MIN_TIMEOUT_RTT_SECONDS = 0.05;
/** A sender with no data to send, or no right to, sends a bare header this often. */
export const BEACON_SECONDS = 0.5;
/** After a report from a receiver that is not the CLR, a beacon follows this soon. */
export const PROMPT_BEACON_SECONDS = 0.1;
/** The packet size, s, that is assumed until packets have been seen. */
export const DEFAULT_PACKET_BYTES = 1500;
/** The weight of each packet in the mean packet size. */
export const PACKET_SIZE_GAIN = 1 / 32;
/**
 * At a fixed rate, a late timer is made up for with a burst of at most this long. That is well
 * under what a usual queue holds.
 */
export const FIXED_RATE_BURST_SECONDS = 0.02;
