import type { MultirateHeader, SenderHeader } from '../../wire/tfmcc/codec.js';
import { RUN_PACKETS, shareOf } from '../../wire/tfmcc/share.js';
import { LOSS_EVENT_RTTS } from '../constants.js';
import type { LossRun } from '../receiver/loss-history.js';
import type { PathEstimator } from '../receiver/path-estimator.js';
import { MAX_RANDOM_LOSS, NO_LIMIT, startRate } from './constants.js';
import { FilterWatch } from './filter-watch.js';
import { FilterTrial } from './filter-trial.js';
import { RateProbe } from './rate-probe.js';
import { ThresholdDetector, type LossWindow } from './threshold-detector.js';

/** Loss with no queue is averaged over about this many packets. */
const RANDOM_LOSS_PACKETS = 256;
/** Loss with no queue that is too heavy to be random means a policer. All loss then counts, for this long. */
const POLICED_SECONDS = 30;
/** After this long without data, what was learned of the rate is stale. */
const IDLE_SECONDS = 1;
/** The rate is worked out again after this long, and not for every packet. */
const STEP_SECONDS = 0.001;
/** A gap between packets counts as at most this long. Any more of it was a pause of the sender. */
const MAX_STEP_SECONDS = 0.25;
/**
 * A sender that loses the processor between stamping a batch and sending it makes that batch look
 * queued. A real queue delays the next batches too, so it takes this many late timestamps in a row.
 */
const QUEUE_STAMPS = 4;

/** What a receiver asks of a multi-rate sender, in bit/s. */
export interface ReceiverDemand {
  /** If the sender sent more than this, it would harm other traffic on this path. */
  limit: number;
  /** The most that would get through to this receiver. */
  usable: number;
  /** `usable` comes from the TCP equation. */
  haveLoss: boolean;
}

/**
 * The multi-rate receiver. Behind a filter it sets no limit, and can use what the filter passes.
 * Behind a queue it asks for TFMCC's rate. Before either shows, it asks for more than it gets.
 */
export class DemandEstimator {
  private readonly detector = new ThresholdDetector();
  private readonly trial: FilterTrial;
  private readonly probe: RateProbe;
  private filter: FilterWatch | undefined;
  private unqueuedLoss = 0;
  private lastWindowLoss = 0;
  private policedUntil = -Infinity;
  private queueWasEmpty = false;
  /** The host is behind with its reading, so its own buffers may be what loses packets. */
  private behindUntil = -Infinity;
  /** How many timestamps in a row have come late, and the last one. */
  private lateStamps = 0;
  private lastStamp = 0;
  private inRuns = false;
  private sendingRate = 0;
  private lastDataAt = -Infinity;
  private steppedAt = -Infinity;
  private updatedAt = 0;

  constructor(private readonly path: PathEstimator) {
    this.trial = new FilterTrial(path);
    this.probe = new RateProbe(path.receiveRate);
  }

  get isFiltered(): boolean {
    return this.filter !== undefined;
  }

  get demand(): ReceiverDemand {
    const { path, filter } = this;
    const probed = this.probe.rate ?? this.firstRate;
    if (this.isBehind) {
      const rate = Math.min(probed, path.haveLoss ? this.trial.fairRate : Infinity);
      return { limit: filter ? NO_LIMIT : rate, usable: rate, haveLoss: false };
    }
    if (filter) {
      return {
        limit: NO_LIMIT,
        usable: Math.max(filter.usableRate, path.lowestRate),
        haveLoss: false,
      };
    }
    const haveLoss = path.haveLoss && !(this.isLan && probed > this.trial.fairRate);
    const usable = haveLoss ? this.trial.fairRate : probed;
    return { limit: Math.max(usable, this.trial.limit), usable, haveLoss };
  }

  /** This host is behind with its reading. Call it before the packet that shows the backlog. */
  onBacklog(now: number): void {
    this.behindUntil = now + this.path.rttSeconds;
  }

  /** Call first, for data packets and beacons alike. */
  onHeader({ sendingRate, timestamp, multirate }: SenderHeader, now: number): void {
    this.updatedAt = now;
    this.sendingRate = sendingRate;
    if (this.path.queue.isEmpty) this.lateStamps = 0;
    else if (timestamp !== this.lastStamp && !multirate?.outOfTurn) this.lateStamps++;
    this.lastStamp = timestamp;
    const packetSeconds =
      (8 * this.path.s) / Math.min(sendingRate, this.filter?.usableRate ?? Infinity);
    if (now - this.lastDataAt > Math.max(IDLE_SECONDS, 4 * packetSeconds)) {
      this.probe.restart();
      this.path.receiveRate.reset();
      this.detector.restart();
    }
  }

  /** True if TFMCC should count these losses. */
  onLoss({ first, count, firstAt: firstSeconds, stepSeconds }: LossRun): boolean {
    const { detector, inRuns } = this;
    if (this.isBehind) {
      detector.restart();
      return false;
    }
    const stride = inRuns ? RUN_PACKETS : 1;
    for (let i = (stride - (first % stride)) % stride; i < count && !detector.isFull; i += stride) {
      detector.onLoss(shareOf(first + i, inRuns), firstSeconds + i * stepSeconds);
    }
    const isCausedByTrial = this.trial.claimsLoss(this.updatedAt);
    return !this.filter && !isCausedByTrial && !(this.isLan && this.queueIsEmpty);
  }

  onData(sequence: number, { inRuns, outOfTurn }: MultirateHeader): void {
    if (outOfTurn) return;
    const { updatedAt: now, path } = this;
    this.inRuns = inRuns;
    this.lastDataAt = now;
    if (now >= this.steppedAt + STEP_SECONDS) this.step();
    const packets = inRuns ? RUN_PACKETS : 1;
    if (sequence % packets !== 0) return;
    const eventSeconds = LOSS_EVENT_RTTS * path.rttSeconds;
    const share = shareOf(sequence, inRuns);
    const window = this.detector.onArrival(share, this.sendingRate, now, eventSeconds);
    if (window) this.onWindow(window);
  }

  /** A receiver that joins a running stream must not slow it down before it has measured anything. */
  private get firstRate(): number {
    const running = this.updatedAt - this.lastDataAt < IDLE_SECONDS;
    return Math.max(startRate(this.path.rtt.seconds ?? 0), running ? this.sendingRate : 0);
  }

  private get queueIsEmpty(): boolean {
    return this.lateStamps < QUEUE_STAMPS;
  }

  private get isBehind(): boolean {
    return this.updatedAt < this.behindUntil;
  }

  /** A path on which congestion is sure to show as delay, so that loss without delay is random. */
  private get isLan(): boolean {
    return this.path.queue.isShort && this.updatedAt > this.policedUntil;
  }

  private step(): void {
    const { path, probe, updatedAt: now } = this;
    const elapsed = Math.min(now - this.steppedAt, MAX_STEP_SECONDS);
    this.steppedAt = now;
    this.queueWasEmpty ||= this.queueIsEmpty;
    // The rate has a floor, since from near zero it would take minutes to recover once the host catches up.
    if (this.isBehind) probe.yield(path.rttSeconds, startRate(path.rttSeconds));
    else if (path.haveLoss && !this.queueIsEmpty) probe.yield(path.rttSeconds);
    else probe.grow(this.sendingRate, path.rttSeconds, !this.queueIsEmpty);

    this.trial.step(this.sendingRate, this.demand.usable, elapsed, now);
  }

  private onWindow(window: LossWindow): void {
    const { path, queueWasEmpty, trial, updatedAt: now } = this;
    this.queueWasEmpty = false;
    const weight = window.arrivals / (window.arrivals + RANDOM_LOSS_PACKETS);
    const unqueuedLoss = queueWasEmpty && this.queueIsEmpty ? window.lowLoss : 0;
    // One window of heavy loss may be an outage. Only two in a row speak for a policer.
    const lasting = Math.min(unqueuedLoss, this.lastWindowLoss);
    this.lastWindowLoss = unqueuedLoss;
    this.unqueuedLoss += weight * (lasting - this.unqueuedLoss);
    if (this.unqueuedLoss > MAX_RANDOM_LOSS) this.policedUntil = now + POLICED_SECONDS;

    if (window.hasThreshold && !this.filter && trial.trustsFilter) {
      this.filter = new FilterWatch();
      trial.succeed();
    }
    const { filter } = this;
    if (!filter) return;
    const lossIsRandom = queueWasEmpty && window.lowLoss < MAX_RANDOM_LOSS;
    const s = path.s * (this.inRuns ? RUN_PACKETS : 1);
    const verdict = filter.onWindow(window, lossIsRandom, s, path.rttSeconds);
    if (verdict === 'holds') return;
    this.filter = undefined;
    this.probe.resume(filter.usableRate);
    if (verdict === 'congested') trial.distrustFilter(now);
  }
}
