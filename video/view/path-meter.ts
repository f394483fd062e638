import { most, sum } from '../../math/statistics.js';
import { LOSS_EVENT_RTTS, MIN_RTT_SECONDS, REORDER_PACKETS } from '../../tfmcc/constants.js';
import { ThresholdDetector, type LossWindow } from '../../tfmcc/multirate/threshold-detector.js';
import { LossDetector } from '../../tfmcc/receiver/loss-detector.js';
import type { LossRun } from '../../tfmcc/receiver/loss-history.js';
import { QueueWatch } from '../../tfmcc/receiver/queue-watch.js';
import { shareOf } from '../../wire/tfmcc/share.js';
import type { Stamp } from '../../wire/video/packets.js';
import { deliveryBetween, seenPacket, type Delivery, type SeenPacket } from './delivery.js';

const READING_SECONDS = 0.25;
/** A packet that waited longer than this met a queue, and not only the jitter of hosts. */
const QUEUE_SECONDS = 0.0015;
/** A wait this long is a backlog. It grows or drains if it changes by this part of the time that passes. */
const BACKLOG = { seconds: 0.3, slope: 0.05 };
/** A longer run of losses is an outage, and the rest of it says nothing more. */
const MAX_RUN_PACKETS = 1024;
/** Used until the sender has told this viewer its round-trip time. */
const GUESSED_RTT_SECONDS = 0.01;

/** What the path did to the stream over about a quarter of a second. */
export interface PathReading {
  seconds: number;
  /** How long its packets took to send, which is less while a queue grows. */
  sentSeconds: number;
  arrivals: number;
  /** The rate at which packets of any rendition came through. */
  carriedRate: number;
  /** The rate that the highest tag to arrive stands for. A filter's threshold lies just above it. */
  passedRate: number;
  /** A filter has shown itself, by dropping the highest tags and no others. */
  hasThreshold: boolean;
  /** The part lost of the low tags, which no filter dropped. */
  lossRatio: number;
  /** Those losses, counting all of one round trip as one. */
  lowLossEvents: number;
  /** The same for losses of any tag. */
  lossEvents: number;
  /** The round-trip time at the longest wait, which is when a queue drops packets. */
  peakRttSeconds: number;
  /** Most packets met no queue. */
  isQuiet: boolean;
  /** How long the last packet waited in queues. */
  delaySeconds: number;
  /** A deep queue hides an overload as delay, and goes on losing packets long after it has ended. */
  backlog: 'none' | 'growing' | 'standing' | 'draining';
}

function backlogOf(
  delaySeconds: number,
  { seconds, sentSeconds }: Delivery,
): PathReading['backlog'] {
  const growthSeconds = seconds - sentSeconds;
  if (Math.max(delaySeconds, delaySeconds - growthSeconds) < BACKLOG.seconds) return 'none';
  if (Math.abs(growthSeconds) < BACKLOG.slope * seconds) return 'standing';
  return growthSeconds > 0 ? 'growing' : 'draining';
}

/** Measures a viewer's path with the multi-rate receiver's tools, and leaves probes out of it. */
export class PathMeter {
  readonly queue = new QueueWatch();
  private readonly thresholds = new ThresholdDetector(READING_SECONDS);
  private readonly losses = new LossDetector({
    lost: (run) => this.onLoss(run),
    late: () => false,
  });
  /** The round-trip time, less the queue that stood when it was measured. */
  private baseRttSeconds = GUESSED_RTT_SECONDS;
  private packetsSinceProbe = Infinity;
  private first: SeenPacket | undefined;
  private windows: LossWindow[] = [];
  private tally = { arrivals: 0, queued: 0, sendingRates: 0, peakRttSeconds: 0 };

  get rttSeconds(): number {
    return Math.max(MIN_RTT_SECONDS, this.baseRttSeconds + this.delaySeconds);
  }

  /** How long packets now wait in queues. */
  get delaySeconds(): number {
    return this.queue.delaySeconds || 0;
  }

  get hasBacklog(): boolean {
    return this.delaySeconds >= BACKLOG.seconds;
  }

  onRtt(seconds: number): void {
    const base = Math.max(0, seconds - this.delaySeconds);
    // A busy host only ever adds to a sample, so a lower one counts for more.
    this.baseRttSeconds += (base < this.baseRttSeconds ? 0.5 : 0.1) * (base - this.baseRttSeconds);
  }

  /** Returns the reading that this packet completes, if it does. */
  onPacket(stamp: Stamp, now: number): PathReading | undefined {
    const { sequence, sendingRate, inProbe } = stamp;
    this.queue.onPacket(stamp.timestamp, now);
    this.packetsSinceProbe = inProbe ? 0 : this.packetsSinceProbe + 1;
    if (!this.losses.onPacket(sequence, now)) return undefined;
    const { first, tally } = this;
    if (!first) return void (this.first = seenPacket(stamp, now));
    tally.arrivals++;
    tally.sendingRates += sendingRate;
    if (this.delaySeconds > QUEUE_SECONDS) tally.queued++;
    if (inProbe) return undefined;
    tally.peakRttSeconds = Math.max(tally.peakRttSeconds, this.rttSeconds);
    const eventSeconds = LOSS_EVENT_RTTS * this.rttSeconds;
    const share = shareOf(sequence, false);
    const window = this.thresholds.onArrival(share, sendingRate, now, eventSeconds);
    if (!window) return undefined;
    this.windows.push(window);
    const isDue = now - first.arrivedAt >= READING_SECONDS;
    return isDue ? this.read(first, seenPacket(stamp, now)) : undefined;
  }

  private read(first: SeenPacket, last: SeenPacket): PathReading {
    const { windows, tally } = this;
    this.first = last;
    this.windows = [];
    this.tally = { arrivals: 0, queued: 0, sendingRates: 0, peakRttSeconds: 0 };
    const arrivals = sum(windows.map((window) => window.arrivals));
    const sendingRate = tally.sendingRates / tally.arrivals;
    const delivery = deliveryBetween(first, last, tally.arrivals);
    return {
      seconds: delivery.seconds,
      sentSeconds: delivery.sentSeconds,
      arrivals,
      carriedRate: sendingRate * delivery.ratio,
      passedRate: most(windows.map((window) => window.passedRate)),
      hasThreshold: windows.some((window) => window.hasThreshold),
      lossRatio: sum(windows.map((window) => window.lowLoss * window.arrivals)) / arrivals,
      lowLossEvents: sum(windows.map((window) => window.lowLossEvents)),
      lossEvents: sum(windows.map((window) => window.lossEvents)),
      peakRttSeconds: tally.peakRttSeconds,
      isQuiet: tally.queued < tally.arrivals / 2,
      delaySeconds: this.delaySeconds,
      backlog: backlogOf(this.delaySeconds, delivery),
    };
  }

  private onLoss({ first, count, firstAt: firstSeconds, stepSeconds }: LossRun): void {
    if (this.packetsSinceProbe <= REORDER_PACKETS + 1) return;
    for (let i = 0; i < Math.min(count, MAX_RUN_PACKETS) && !this.thresholds.isFull; i++) {
      this.thresholds.onLoss(shareOf(first + i, false), firstSeconds + i * stepSeconds);
    }
  }
}
