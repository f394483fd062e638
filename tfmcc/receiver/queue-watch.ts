import { secondsBetween, timestampOf } from '../../wire/tfmcc/numbers.js';
import { RecentMinimum } from './recent-minimum.js';

/**
 * The delay without a queue is the least one of this long. That is long enough for a queue to have
 * drained once, and too short for two clocks to drift apart.
 */
const BASE_SECONDS = 5;
/**
 * The present delay is the least one of this long. That covers a burst from the sender, whose later
 * packets wait behind its first and would show a queue that does not last.
 */
const RECENT_SECONDS = 0.005;
/** Less than this is the jitter of hosts. */
const QUEUE_SECONDS = 0.001;
/** In an RTT this short, no queue of any size can hide. */
const LAN_RTT_SECONDS = 0.005;

/** Tells from the one-way delay whether packets are waiting in a queue on the path. */
export class QueueWatch {
  private readonly base = new RecentMinimum(BASE_SECONDS);
  private readonly recent = new RecentMinimum(RECENT_SECONDS);
  private readonly rtt = new RecentMinimum(BASE_SECONDS);
  /** The first delay, which includes the clocks' offset. */
  private origin: number | undefined;

  get delaySeconds(): number {
    return this.recent.value - this.base.value;
  }

  get isEmpty(): boolean {
    return this.delaySeconds < QUEUE_SECONDS;
  }

  /**
   * Whether the RTT is so short that `isEmpty` can be trusted. On a longer path, a queue that other
   * traffic always keeps full would look like part of the path's own delay.
   */
  get isShort(): boolean {
    return this.rtt.value < LAN_RTT_SECONDS;
  }

  onPacket(sentTimestamp: number, now: number): void {
    const delay = (timestampOf(now) - sentTimestamp) >>> 0;
    const seconds = secondsBetween((this.origin ??= delay), delay);
    this.base.add(seconds, now);
    this.recent.add(seconds, now);
  }

  onRtt(sampleSeconds: number, now: number): void {
    this.rtt.add(sampleSeconds, now);
  }
}
