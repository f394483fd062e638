import type { DestinationLoads } from '../../ceiling/loads.js';
import { least } from '../../math/statistics.js';
import { QdiscSignal } from '../../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../../probe/sample.js';
import type { Bottleneck, BottleneckReading } from '../bottleneck.js';
import type { LinkSettings } from '../settings.js';
import { commonPart, ownSample, type Common, type Reading } from './attribution.js';
import type { Neighbor } from './neighbor.js';
import { Spur } from './spur.js';

/** A neighbour's wait stands for the shared queue's for this many intervals. */
const FRESH_INTERVALS = 2.5;

/** Divides what the probes show between the bottleneck that all neighbours share, and their own. */
export class Segment {
  readonly spurs = new Map<Neighbor, Spur>();
  private readonly egressSignal = new QdiscSignal();
  private egress: LinkSample | undefined;
  private readonly awaited = new Set<Neighbor>();
  private readonly batch = new Map<Spur, Reading>();
  private tickSeconds = NaN;
  private last = { tickSeconds: NaN, waitSeconds: 0 };
  private leastRttSeconds = Infinity;

  constructor(
    private readonly shared: Bottleneck,
    private readonly loads: DestinationLoads,
    private settings: LinkSettings,
  ) {}

  reconfigure(settings: LinkSettings): void {
    this.settings = settings;
    for (const { bottleneck } of this.spurs.values()) bottleneck?.reconfigure(settings);
  }

  follow(neighbors: readonly Neighbor[]): void {
    const present = new Set(neighbors);
    for (const known of this.spurs.keys()) if (!present.has(known)) this.spurs.delete(known);
    for (const neighbor of neighbors) {
      if (!this.spurs.has(neighbor)) this.spurs.set(neighbor, new Spur(neighbor));
    }
  }

  /** `probed` are the neighbours whose turn it is. */
  tick(nowSeconds: number, probed: readonly Neighbor[], reading: BottleneckReading): void {
    const { qdisc, passed } = reading;
    this.settle(nowSeconds);
    this.tickSeconds = nowSeconds;
    this.egress = qdisc && this.egressSignal.sample(nowSeconds, qdisc, passed);
    this.awaited.clear();
    for (const neighbor of probed) {
      this.spurs.get(neighbor)?.tick(nowSeconds, passed.bytes / passed.packets || 1);
      if (neighbor.isUp(nowSeconds)) this.awaited.add(neighbor);
    }
  }

  /** True when this completed a batch, so that thresholds may have changed. */
  onReply(neighbor: Neighbor, sample: NeighborSample | undefined, nowSeconds: number): boolean {
    const spur = this.spurs.get(neighbor);
    if (spur && sample) {
      if (this.batch.has(spur)) this.settle(nowSeconds);
      const waitSeconds = spur.gauge.read(sample);
      spur.lastWait = { seconds: waitSeconds, readSeconds: nowSeconds };
      spur.listen(this.loads, this.settings, nowSeconds);
      this.batch.set(spur, { sample, waitSeconds });
    }
    this.awaited.delete(neighbor);
    return this.awaited.size === 0 && this.settle(nowSeconds);
  }

  private settle(nowSeconds: number): boolean {
    const readings = [...this.batch.values()];
    if (readings.length === 0) return false;
    const common = commonPart(readings, this.sharedWait(nowSeconds), this.egress?.lossRatio ?? 0);
    const mayBeOverrun = this.settings.follow === 'fastest';
    for (const [spur, reading] of this.batch) {
      spur.onSample(ownSample(reading, common), mayBeOverrun, nowSeconds);
    }
    this.batch.clear();
    if (this.last.tickSeconds === this.tickSeconds) return true;
    this.shared.onSample(this.sharedSample(readings, common), nowSeconds);
    this.last = { tickSeconds: this.tickSeconds, waitSeconds: common.waitSeconds };
    return true;
  }

  /** One neighbour cannot tell whose queue it waits in, unless the router's own qdisc does. */
  private sharedWait(nowSeconds: number): number {
    const oldest = nowSeconds - FRESH_INTERVALS * this.settings.intervalSeconds;
    const waits = [...this.spurs.values()]
      .filter(({ lastWait }) => lastWait.readSeconds > oldest)
      .map(({ lastWait }) => lastWait.seconds);
    const egressSeconds = this.egress?.queueDelaySeconds ?? 0;
    return waits.length > 1 ? least(waits) : Math.min(egressSeconds, least(waits));
  }

  private sharedSample(readings: Reading[], common: Common): NeighborSample {
    const { sample } = readings.reduce((a, b) => (b.waitSeconds < a.waitSeconds ? b : a));
    const { waitSeconds } = common;
    const unqueued = readings.map((each) => (each.sample.rttSeconds ?? 0) - each.waitSeconds);
    this.leastRttSeconds = Math.max(1e-6, Math.min(this.leastRttSeconds, ...unqueued));
    // Neighbours that take turns have samples that overlap.
    const share = Math.min(1, (this.tickSeconds - this.last.tickSeconds) / sample.spanSeconds || 1);
    const spanSeconds = share * sample.spanSeconds;
    const carriedSeconds = spanSeconds + waitSeconds - this.last.waitSeconds;
    return {
      spanSeconds,
      sentPackets: Math.round(share * sample.sentPackets),
      sentBytes: share * sample.sentBytes,
      receivedBytes: share * sample.sentBytes * common.carried,
      receivedSeconds: carriedSeconds > 0 ? carriedSeconds : spanSeconds,
      lossRatio: common.lossRatio,
      rttSeconds: this.leastRttSeconds + waitSeconds,
      transitSeconds: waitSeconds,
    };
  }
}
