import type { ThresholdSettings } from '../../config/threshold.js';
import type { LinkSample } from '../../probe/sample.js';
import { renoLoss, renoRate, type TcpModel } from '../../math/tcp-equation.js';
import type { PathEstimate } from '../path-estimate.js';
import { MIN_FLOW_RATE, type LinkView } from '../strategy.js';
import type { Rule } from './rule.js';

const DEFAULT_R_UDP = 0.02;
const DEFAULT_SEGMENT_BYTES = 1500;
/** p is a mean over about this many loss events of one flow, but over no less than this time. */
const MEMORY_EVENTS = 4;
const MEMORY_SECONDS = 2;
/** Loss is forgotten once none was seen for this many of the cycles that p predicts. */
const QUIET_CYCLES = 3;
const DOUBLING_SECONDS = 1;
/** The rate follows the equation this slowly, or it would swing with the queue that it builds. */
const EASING_SECONDS = 2;
/** Heavy loss that is over sooner than this was a burst, which counts as any other loss event. */
const OVERLOAD_SECONDS = 0.15;

function roundTrip({ r_udp = DEFAULT_R_UDP }: ThresholdSettings, path: PathEstimate): number {
  return Math.max(r_udp, path.rttSeconds ?? path.queueSeconds);
}

/** RR-3728 §3.2, strategy 2: each flow gets what a Reno flow would at the link's loss and RTT. */
export class RenoShare implements Rule {
  flowRate = Infinity;
  private readonly model: TcpModel;
  /** Moving sums for one flow at the threshold. Their ratio is p. */
  private lossEvents = 0;
  private segments = 0;
  /** TCP halves once a round trip however much it loses, so that is the most that counts. */
  private eventAllowance = 1;
  private lostAt = -Infinity;
  private cutAt = -Infinity;
  private heavyLossSince: number | undefined;

  constructor(
    private readonly settings: ThresholdSettings,
    private readonly link: LinkView,
  ) {
    const { b = 1, t0 = 0.2, segment_size = DEFAULT_SEGMENT_BYTES } = settings;
    this.model = { b, t0, segmentBytes: segment_size };
  }

  /** W_max ÷ RTT, in bit/s. */
  static windowLimit(settings: ThresholdSettings, path: PathEstimate): number {
    const { w_max = Infinity, segment_size = DEFAULT_SEGMENT_BYTES } = settings;
    return (8 * segment_size * w_max) / roundTrip(settings, path);
  }

  private get rtt(): number {
    return roundTrip(this.settings, this.link.path);
  }

  onSample(sample: LinkSample, now: number): void {
    const { lossRatio, spanSeconds } = sample;
    const used = Math.min(this.flowRate, this.link.offered.highestFlowRate);
    if (lossRatio > 0) this.lostAt = now;
    if (used < Infinity && this.overloaded(sample, now)) {
      const sentFrom = now - (sample.rttSeconds ?? 0) - spanSeconds / 2;
      if (sentFrom < this.cutAt) return;
      this.resume(used * Math.max(0.5, 1 - lossRatio), now);
      this.cutAt = now;
    } else if (this.flowRate < Infinity) this.follow(sample, now);
  }

  resume(flowRate: number, now: number): void {
    this.flowRate = Math.max(MIN_FLOW_RATE, flowRate);
    this.lostAt = now;
    if (flowRate === Infinity) return;
    this.lossEvents = 1;
    this.segments = 1 / renoLoss(this.flowRate, this.rtt, this.model);
  }

  /** True for the first loss, and for loss so heavy that the moving mean would follow too slowly. */
  private overloaded({ lossRatio, sentPackets }: LinkSample, now: number): boolean {
    if (this.flowRate === Infinity) return lossRatio > 0;
    const usual = this.lossEvents / this.segments;
    if (lossRatio <= 0.25 + 2 * usual || lossRatio * sentPackets < 5) {
      this.heavyLossSince = undefined;
      return false;
    }
    this.heavyLossSince ??= now;
    return now - this.heavyLossSince >= OVERLOAD_SECONDS;
  }

  private follow({ lossRatio, spanSeconds }: LinkSample, now: number): void {
    const { rtt } = this;
    const segments = (this.flowRate * spanSeconds) / (8 * this.model.segmentBytes);
    const roundTrips = spanSeconds / rtt;
    this.eventAllowance = Math.min(Math.max(1, roundTrips), this.eventAllowance + roundTrips);
    const events = Math.min(lossRatio * segments, this.eventAllowance);
    this.eventAllowance -= events;

    const cycleSeconds = ((this.segments / this.lossEvents) * spanSeconds) / segments;
    const memorySeconds = Math.max(MEMORY_SECONDS, MEMORY_EVENTS * cycleSeconds);
    // Events that come faster than p predicts push the old ones out early.
    const crowded = this.lossEvents > 1.5 * MEMORY_EVENTS;
    const keep = Math.exp(-spanSeconds / (crowded ? MEMORY_SECONDS : memorySeconds));
    this.lossEvents = keep * this.lossEvents + events;
    this.segments = keep * this.segments + segments;

    const doubled = this.flowRate * 2 ** (Math.min(spanSeconds, 1) / DOUBLING_SECONDS);
    const quietSeconds = now - this.lostAt;
    const idle = this.link.gauge.seconds < 0.002;
    if (idle && quietSeconds > Math.max(2, Math.min(30, QUIET_CYCLES * cycleSeconds))) {
      this.lossEvents *= (this.flowRate / doubled) ** 2;
    }
    const goal = renoRate(this.lossEvents / this.segments, rtt, this.model);
    const eased =
      this.flowRate * (goal / this.flowRate) ** (1 - Math.exp(-spanSeconds / EASING_SECONDS));
    const next =
      goal > this.flowRate ? Math.min(eased, doubled) : Math.max(goal, eased * (1 - lossRatio));
    this.flowRate = Math.max(MIN_FLOW_RATE, next);
    if (this.flowRate > 4 * this.link.offered.highestFlowRate && quietSeconds > 4) {
      this.flowRate = Infinity;
    }
  }
}
