import { secondsBetween, timestampOf } from '../../wire/tfmcc/numbers.js';
import { RecentMinimum } from './recent-minimum.js';

/** Long enough for a queue to have drained once, and too short for two clocks to drift apart. */
const BASE_SECONDS = 5;
/** Spans a burst from the sender, whose first packet meets only a queue that stands. */
const RECENT_SECONDS = 0.005;
/** Less than this is the jitter of hosts. */
const QUEUE_SECONDS = 0.001;
/** In an RTT this short, no queue of any size can hide. */
const LAN_RTT_SECONDS = 0.005;

/** Whether a queue stands on the path, by the one-way delay. */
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

  /** On a longer path, a queue that other traffic keeps full would look like none. */
  get isShort(): boolean {
    return this.rtt.value < LAN_RTT_SECONDS;
  }

  onPacket(sentTimestamp: number, nowSeconds: number): void {
    const delay = (timestampOf(nowSeconds) - sentTimestamp) >>> 0;
    const seconds = secondsBetween((this.origin ??= delay), delay);
    this.base.add(seconds, nowSeconds);
    this.recent.add(seconds, nowSeconds);
  }

  onRtt(sampleSeconds: number, nowSeconds: number): void {
    this.rtt.add(sampleSeconds, nowSeconds);
  }
}
