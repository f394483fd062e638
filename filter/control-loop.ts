import type { ThresholdSettings } from '../config/threshold.js';
import { Prober, type Probe } from '../probe/prober.js';
import { QdiscSignal, type QdiscReading } from '../probe/qdisc-signal.js';
import type { LinkSample } from '../probe/sample.js';
import { ThresholdController } from '../threshold/controller.js';
import type { ProbeReply } from '../wire/probe.js';
import type { FilterPort } from './port.js';
import { IdleBackoff } from './idle-backoff.js';

export interface LinkSettings {
  /** With no `neighbor`, the egress qdisc is the signal. */
  threshold: ThresholdSettings & { neighbor?: number };
  b0: number;
  intervalSeconds: number;
}

export interface EgressReading {
  /** Cumulative bytes of every kind that left the interface, Ethernet headers included. */
  linkBytes?: number;
  /** Needed only while `watchesQdisc`. */
  qdisc?: QdiscReading;
}

/** The control loop of one egress link: measures it, and sets its filter's K. */
export class ControlLoop {
  readonly controller: ThresholdController;
  prober: Prober | undefined;
  /** Running totals of the samples, so that loss can be read over any period. */
  readonly measured = { samples: 0, lossySamples: 0, bytes: 0, lostBytes: 0 };
  /** From when a silent neighbour is presumed dead until it answers again. */
  neighborGivenUp = false;
  private qdisc = new QdiscSignal();
  private readonly backoff: IdleBackoff;

  constructor(
    private settings: LinkSettings,
    private port: FilterPort,
    nowSeconds: number,
    private readonly random32: () => number,
  ) {
    this.controller = new ThresholdController(settings.threshold, settings.b0, nowSeconds);
    this.prober = this.newProber(nowSeconds);
    this.backoff = new IdleBackoff(nowSeconds, (idleSeconds) => this.wake(idleSeconds));
    port.setThreshold(this.controller.k);
  }

  get watchesQdisc(): boolean {
    return !this.prober || this.neighborGivenUp;
  }

  /** Call once an interval, and `tick` unless it says that the link is idle enough to skip that. */
  skipsIdleTick(nowSeconds: number): boolean {
    const { passedPackets, droppedPackets } = this.port.read();
    const calm = this.prober?.isCalm ?? true;
    if (!this.backoff.skips(nowSeconds, passedPackets + droppedPackets, calm)) return false;
    this.prober?.skipTick(nowSeconds);
    return true;
  }

  /** Tagged probes are to be sent through this link's filter. */
  tick(nowSeconds: number, { linkBytes, qdisc }: EgressReading): Probe[] {
    const { prober, controller } = this;
    const { offeredBytes, passedPackets: packets, passedBytes: bytes } = this.port.read();
    const silent = prober?.isSilent(nowSeconds) ?? false;
    this.neighborGivenUp = silent && (this.neighborGivenUp || controller.neighborPresumedDead);
    controller.tick(nowSeconds, {
      offeredBytes,
      silent: silent && !this.neighborGivenUp,
      linkBytes,
    });
    if (this.watchesQdisc && qdisc) {
      const sample = this.qdisc.sample(nowSeconds, qdisc, { packets, bytes });
      if (sample) this.onSample(sample, nowSeconds);
    } else this.qdisc = new QdiscSignal();
    this.port.setThreshold(controller.k);
    return prober?.tick(nowSeconds) ?? [];
  }

  /** False for a reply to no outstanding probe. */
  onReply(reply: ProbeReply, nowSeconds: number): boolean {
    const outcome = this.prober?.onReply(reply, nowSeconds, (id) => this.port.takeProbeCounts(id));
    if (typeof outcome === 'object') {
      this.onSample(outcome, nowSeconds);
      this.port.setThreshold(this.controller.k);
    }
    return outcome !== undefined && outcome !== 'stale';
  }

  /** Keeps what was learned of the link. */
  reconfigure(settings: LinkSettings, nowSeconds: number): void {
    const sameNeighbor = settings.threshold.neighbor === this.settings.threshold.neighbor;
    this.settings = settings;
    if (!sameNeighbor) this.prober = this.newProber(nowSeconds);
    if (this.prober) this.prober.intervalSeconds = settings.intervalSeconds;
    this.controller.reconfigure(settings.threshold, settings.b0);
    this.port.setThreshold(this.controller.k);
  }

  /** For an interface that was made anew, or another dataplane. K carries over. */
  replacePort(port: FilterPort): void {
    this.port = port;
    this.prober?.forgetCounts();
    this.qdisc = new QdiscSignal();
    port.setThreshold(this.controller.k);
  }

  /** Rates averaged over the skipped intervals would make the new traffic look far lighter. */
  private wake(idleSeconds: number): void {
    this.prober?.wasIdleUntil(idleSeconds);
    this.controller.wasIdleUntil(idleSeconds);
    this.qdisc = new QdiscSignal();
  }

  private newProber(nowSeconds: number): Prober | undefined {
    if (this.settings.threshold.neighbor === undefined) return undefined;
    return new Prober(this.settings.intervalSeconds, nowSeconds, this.random32);
  }

  private onSample(sample: LinkSample, nowSeconds: number): void {
    const { measured } = this;
    measured.samples++;
    if (sample.lossRatio > 0) measured.lossySamples++;
    measured.bytes += sample.sentBytes;
    measured.lostBytes += sample.sentBytes * sample.lossRatio;
    this.controller.onSample(sample, nowSeconds);
  }
}
