import type { Echo, SenderHeader } from '../../wire/tfmcc/codec.js';
import { RTT_FLOAT, unwrapSequence } from '../../wire/tfmcc/numbers.js';
import {
  DEFAULT_PACKET_BYTES,
  GRANULARITY_SECONDS,
  LOSS_EVENT_RTTS,
  MAX_PACKET_INTERVAL_SECONDS,
  MIN_RTT_SECONDS,
  MIN_TIMEOUT_RTT_SECONDS,
  PACKET_SIZE_GAIN,
  TIMEOUT_RTTS,
} from '../constants.js';
import { initialLossInterval, initialRate, tcpRate } from '../equation.js';
import { LossBurst } from './loss-burst.js';
import { LossDetector } from './loss-detector.js';
import { LossHistory, type LossRun } from './loss-history.js';
import { MissedOverflow } from './missed-overflow.js';
import { QueueWatch } from './queue-watch.js';
import { ReceiveRate } from './receive-rate.js';
import { ReceiverRtt } from './rtt.js';
import { SteadyLossRate } from './steady-loss-rate.js';

/** §4.3.4: k. The receive rate is measured over this many RTTs. */
const RATE_WINDOW_RTTS = 2;
/** Less delay than this may be noise; HyStart++ (RFC 9406) draws the same line. */
const FULL_QUEUE_SECONDS = 0.004;

const oneAt = (first: number, firstSeconds: number): LossRun => ({
  first,
  count: 1,
  firstAt: firstSeconds,
  stepSeconds: 0,
});

/** §4.3 and §4.4: what one receiver knows of its path, and the rate that follows from it. */
export class PathEstimator {
  haveLoss = false;
  history = new LossHistory();
  /** Decides which losses are congestion. By the RFC, all are. */
  countsLoss: (run: LossRun) => boolean = () => true;
  /** In a large audience someone has a burst of losses by chance at any time, so only the CLR's count. */
  endsBursts = false;
  readonly rtt = new ReceiverRtt();
  readonly queue = new QueueWatch();
  readonly receiveRate = new ReceiveRate();
  private readonly missedOverflow = new MissedOverflow();
  private readonly steadyLoss = new SteadyLossRate();
  private readonly burst = new LossBurst();
  private lastPacketAt = 0;
  private readonly detector = new LossDetector({
    lost: (run) => {
      if (!this.countsLoss(run)) return;
      this.receiveRate.onLoss(run.count * this.s);
      this.onLoss(run, false);
    },
    late: (sequence) => this.onLatePacket(sequence),
  });
  private packetBytes: number | undefined;
  private maxRttSeconds = RTT_FLOAT.max;
  private sendingRate = 0;
  /** §4.3.1: with no data by then, the sender is taken to be idle. */
  private idleAt = Infinity;
  /** §5.6: X_recv, the receive rate at the first loss. */
  private firstLossRate = 0;
  /** The longest that a packet has lately waited for this process. */
  private readonly wait = { seconds: 0, expiresAt: -Infinity };
  /** `calculatedRate`, or NaN when a packet has come since. */
  private rate = NaN;

  /** R, this receiver's RTT. Until it has been measured, R_max stands in for it (§4.1). */
  get rttSeconds(): number {
    return Math.max(this.rtt.seconds ?? this.maxRttSeconds, MIN_RTT_SECONDS);
  }

  /**
   * As in RFC 5348 §4.5, the rate follows the mean RTT and the square root of the present one.
   * With one smoothed RTT, a flow alone on a deep queue swings between filling and draining it.
   */
  get equationRttSeconds(): number {
    if (this.rtt.seconds === undefined) return this.rttSeconds;
    return Math.sqrt(this.rttSeconds * Math.max(this.rtt.meanSeconds, MIN_RTT_SECONDS));
  }

  get lossEventRate(): number {
    return this.history.lossEventRate(this.detector.beforeHoles);
  }

  /** X_r in bit/s, before §4.4's lower limit. */
  get calculatedRate(): number {
    if (Number.isNaN(this.rate)) this.rate = this.calculate();
    return this.rate;
  }

  /** The mean packet size. */
  get s(): number {
    return this.packetBytes ?? DEFAULT_PACKET_BYTES;
  }

  get lowestRate(): number {
    return (8 * this.s) / MAX_PACKET_INTERVAL_SECONDS;
  }

  /** For data packets and beacons alike. */
  onHeader(header: SenderHeader, now: number): void {
    if (now > this.idleAt) {
      this.haveLoss = false;
      this.receiveRate.reset();
    }
    this.lastPacketAt = now;
    this.maxRttSeconds = header.maxRttSeconds;
    this.sendingRate = header.sendingRate;
    this.queue.onPacket(header.timestamp, now);
  }

  /** Call before `onData`, with the time that the packet lay unread after it arrived. */
  onWait(waitSeconds: number, now: number): void {
    const { wait } = this;
    if (waitSeconds < wait.seconds && now < wait.expiresAt) return;
    wait.seconds = waitSeconds;
    wait.expiresAt = now + 2 * waitSeconds;
  }

  /** False for a duplicate. */
  onData(header: SenderHeader, ipBytes: number, now: number, marked: boolean): boolean {
    const { sequence } = header;
    if (!this.detector.onPacket(sequence, now)) return false;
    this.rate = NaN;
    this.history.stretchInitialInterval(this.detector.beforeHoles);
    const interval = (8 * this.s) / this.sendingRate;
    const rtt = Math.max(this.rttSeconds, MIN_TIMEOUT_RTT_SECONDS, interval);
    this.idleAt = now + TIMEOUT_RTTS * rtt;
    if (!header.multirate?.outOfTurn) {
      this.packetBytes ??= ipBytes;
      this.packetBytes += PACKET_SIZE_GAIN * (ipBytes - this.packetBytes);
      const window = RATE_WINDOW_RTTS * Math.max(this.rttSeconds, GRANULARITY_SECONDS);
      this.receiveRate.onPacket(ipBytes, header.timestamp, now, window);
    }
    if (marked || this.missedAnOverflow(interval)) {
      this.onLoss(oneAt(unwrapSequence(sequence, this.detector.highest), now), true);
    }
    // A multi-rate receiver has its own rules for the time before a loss.
    const inSlowStart = this.history.eventCount === 0 && !header.multirate;
    if (inSlowStart && this.isPathFull) this.endSlowStart(now);
    if (this.history.isFull) this.steadyLoss.update(this.lossEventRate, now);
    else this.steadyLoss.reset();
    return true;
  }

  /** `count` packets came right after packet `sequence`, and with the same header. */
  onFollowers(sequence: number, count: number, ipBytes: number): void {
    this.detector.onFollowers(sequence, count);
    this.receiveRate.onUntimed(count * ipBytes);
    this.rate = NaN;
  }

  onEcho(echo: Echo, sentTimestamp: number, now: number): void {
    const first = this.rtt.seconds === undefined;
    if (!this.rtt.onEcho(echo, sentTimestamp, now)) return;
    this.queue.onRtt(this.rtt.sampleSeconds, now);
    if (first && this.history.eventCount > 0) {
      this.history.remodel(LOSS_EVENT_RTTS * this.rttSeconds, this.initialInterval);
    }
  }

  /** §4.3.3, after any echo in the same packet. */
  onTimestamp(sentTimestamp: number, now: number): void {
    this.rtt.onPacket(sentTimestamp, now);
    this.rate = NaN;
  }

  forgetLosses(): void {
    this.history = new LossHistory();
    this.haveLoss = false;
    this.rate = NaN;
  }

  /** Starts the loss history again, as if a first loss had just come at `rate` bit/s. */
  assumeRate(rate: number, now: number): void {
    this.forgetLosses();
    this.onLoss(oneAt(this.detector.highest, now), true, rate);
  }

  /** Packets arrive more slowly than they were sent, behind a queue. */
  private get isPathFull(): boolean {
    return this.queue.delaySeconds >= FULL_QUEUE_SECONDS && this.receiveRate.lagsSender;
  }

  private missedAnOverflow(intervalSeconds: number): boolean {
    const { haveLoss, rttSeconds } = this;
    return haveLoss && this.missedOverflow.onRtt(rttSeconds, rttSeconds / intervalSeconds);
  }

  /**
   * Ends slow start without waiting for a loss, which would show only after the queue had filled
   * and the packets behind it had come through.
   */
  private endSlowStart(now: number): void {
    // Only the latest packets came at the link's rate: a shaper lets the first ones through at once.
    const rate = this.receiveRate.bitsPerSecond(this.rttSeconds / 2);
    if (rate !== undefined) this.assumeRate(rate, now);
  }

  private calculate(): number {
    const received = this.receiveRate.bitsPerSecond() ?? this.sendingRate;
    if (this.haveLoss) {
      const rate = tcpRate(
        this.s,
        this.equationRttSeconds,
        this.steadyLoss.near(this.lossEventRate),
      );
      // The equation's rate rises as the RTT falls. So once a long queue has drained, it can be
      // many times what the link carries.
      return Math.min(
        rate,
        this.isPathFull ? received : Infinity,
        this.endsBursts ? this.burst.limitAt(this.lastPacketAt) : Infinity,
      );
    }
    return Math.max(2 * received, initialRate(this.rttSeconds));
  }

  private get initialInterval(): number {
    return initialLossInterval(this.s, this.equationRttSeconds, this.firstLossRate);
  }

  /** `marked`: no packet is missing, so no late one can undo it. */
  private onLoss(run: LossRun, marked: boolean, assumedRate?: number): void {
    if (this.history.eventCount === 0) {
      const window = Math.max(this.rttSeconds, GRANULARITY_SECONDS);
      // Across a stall of this process, the receive rate says nothing about the path.
      const measured =
        this.wait.seconds > window ? undefined : this.receiveRate.bitsPerSecond(window);
      this.firstLossRate = assumedRate ?? measured ?? this.sendingRate / 2;
      this.history.initialInterval = this.initialInterval;
    }
    // A report cannot stop the losses sooner than this process reads its packets, so all losses
    // within that time are one event.
    const responseSeconds = Math.max(this.rttSeconds, this.wait.seconds);
    const { eventCount } = this.history;
    const meanGapSeconds =
      eventCount === 0 ? 0 : (8 * this.s) / (this.sendingRate * this.lossEventRate);
    this.history.add(run, LOSS_EVENT_RTTS * responseSeconds, marked);
    if (this.history.eventCount > eventCount) {
      // Just after an outage the receive rate is far too low, and TCP would do no more than halve.
      const received = Math.max(this.receiveRate.bitsPerSecond() ?? Infinity, this.sendingRate / 2);
      this.burst.onLossEvent(this.lastPacketAt, this.rttSeconds, meanGapSeconds, received);
    }
    this.haveLoss = true;
    if (!marked && this.rtt.seconds !== undefined) this.missedOverflow.onLoss(this.rttSeconds);
  }

  private onLatePacket(sequence: number): boolean {
    const filled = this.history.fill(sequence);
    if (this.history.eventCount === 0) this.haveLoss = false;
    return filled;
  }
}
