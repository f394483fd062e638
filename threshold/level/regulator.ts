import type { ThresholdSettings } from '../../config/threshold.js';
import { EvidenceRule, STANDING_SECONDS } from '../evidence.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, type Limit, type LinkReport } from '../report.js';
import type { EgressHint, LinkView } from '../strategy.js';
import { allocate, yieldingLevel, type Contenders } from './allocator.js';
import { Competitors } from './competitors.js';
import { CAPACITY, PROBE, READING, SHARE } from './constants.js';
import { DrainProbe } from './drain-probe.js';
import { Estimator, type DelayGauge } from './estimator.js';
import { mayHaveHiddenCrossTraffic, onsetOf, suspectsSeparateQueue } from './onset.js';
import { ProbeBackoff } from './probe-backoff.js';
import { taggedOnly, type Reading } from './readings.js';
import { TRANSITIONS, type Event, type State, type Transition } from './transitions.js';

const LIMITS: Record<State, Limit> = {
  open: 'none',
  probing: 'trial',
  rechecking: 'trial',
  limiting: 'capacity',
  yielding: 'equation',
};

/**
 * Finds the level for one queue. Each reading goes to the estimator and the evidence rule, and may
 * raise an event. The transition table says which state follows, and the allocator gives the level.
 */
export class Regulator {
  state: State = 'open';
  /** The bit/s that each flow may have, and that one flow could have if it wanted to. */
  flowRate = Infinity;
  usableRate = Infinity;
  /** What the router's own qdiscs say of this queue. */
  egress: EgressHint | undefined;
  /** The daemon runs too seldom to end a cut in time, so it makes none. */
  isOftenLate = false;
  /** TCP's equation, which sets the level while yielding. It needs every sample until then. */
  equation: RenoShare | undefined;
  readonly untagged = new Competitors();
  readonly estimator: Estimator;

  private readonly rule = new EvidenceRule();
  private readonly backoff = new ProbeBackoff();
  private probe: DrainProbe | undefined;
  private isContested = false;
  /** What drain probes have shown of whether the untagged flows wait in our queue. */
  private queueing: 'unknown' | 'testing' | 'separate' | 'shared' = 'unknown';
  /** When each of these last happened. */
  private readonly last = { reading: NaN, open: 0, cut: 0, probe: 0, separateProbe: -Infinity };

  /** The router's own qdisc needs no `gauge`, since its backlog has no base delay in it. */
  constructor(
    public settings: ThresholdSettings,
    private readonly link: LinkView,
    private readonly gauge?: DelayGauge,
  ) {
    this.estimator = new Estimator(gauge);
  }

  get report(): LinkReport {
    const { estimator, state, untagged } = this;
    const seen = estimator.window.full.length >= READING.lasting ? estimator.fullRate : null;
    return reportOf(state === 'limiting' && this.isContested ? 'competition' : LIMITS[state], {
      capacityBitsPerSecond: state === 'limiting' ? estimator.capacity.measured : seen,
      competingBitsPerSecond: untagged.rate,
      competingFlows: untagged.count,
    });
  }

  /** The bit/s that the link is taken to carry; Infinity while it is open. */
  get capacity(): number {
    if (this.state === 'open') return Infinity;
    return this.probe?.servedRate ?? this.estimator.capacity.measured;
  }

  /** Tagged packets suffer, and the last cut did not help them. */
  get hasGivenWay(): boolean {
    const { state, rule, backoff, estimator, last } = this;
    const suffers = rule.evidence !== 'none' && estimator.window.wasCongestedLately;
    return (
      state === 'open' && suffers && backoff.isWaiting(this.link.offered.usual.total, last.reading)
    );
  }

  /** The untagged flows do not wait in the tagged flows' queue, as `fill` takes for granted. */
  get hasSeparateQueue(): boolean {
    const isKnown = this.settings.strategy === 'fill' || this.egress?.isIsolated === true;
    return this.queueing === 'unknown' ? isKnown : this.queueing !== 'shared';
  }

  onReading(part: Reading, now: number): void {
    const { estimator, rule } = this;
    this.last.reading = now;
    const counted = this.hasSeparateQueue ? taggedOnly(part) : part;
    const reading = estimator.add(counted, this.settings.queue_target);
    if (!reading) return;
    rule.observe({ ...reading, isQueued: estimator.window.isQueued });
    if (this.state === 'limiting') estimator.trackCapacity(this.isContested, now);
    const event = this.eventAfter(reading, now);
    if (event) this.handle(event, now);
  }

  /** Nothing is cut on old evidence. Returns true if there has been no reading for this long. */
  expire(seconds: number, now: number): boolean {
    if (Number.isNaN(this.last.reading)) this.last.reading = now;
    const isStale = now - this.last.reading > seconds;
    if (isStale) this.handle('stale', now);
    return isStale;
  }

  resume(capacity: number, now: number): void {
    this.estimator.capacity.reset(capacity);
    this.handle('resumed', now);
  }

  /** The only place where the state changes. */
  handle(event: Event, now: number): void {
    const { estimator, last, probe } = this;
    const transition = TRANSITIONS[this.state][event];
    if (!transition) return;
    const { to, capacity, backsOff } = transition;
    if (backsOff) this.backoff.onFailure(this.link.offered.usual.total, now);
    if (probe) this.endProbe(probe, event, now);
    if (capacity) estimator.capacity.reset(this.capacityFrom(capacity, probe));
    if (this.state === 'open') last.open = now;
    last.cut = now;

    if (to === 'probing' || to === 'rechecking') this.startProbe(now);
    else if (to === 'open' && this.queueing !== 'shared') this.queueing = 'unknown';
    if (to === 'yielding' && !this.equation) {
      this.equation = new RenoShare(this.settings, this.link);
      this.equation.resume(this.flowRate, now);
    } else if (to === 'open' || to === 'limiting') this.equation = undefined;
    this.state = to;
  }

  /** Works out the rates from the latest load. */
  steer(): void {
    const { probe, equation, contenders, estimator, link } = this;
    const { capacity, window, randomLoss, correction } = estimator;
    if (probe) {
      const { level, isContested } = allocate(contenders, { capacity: probe.room }, 'probe');
      const hasCompetitors = contenders.competitors.length > 0;
      const least = hasCompetitors ? link.offered.flowRateFor(probe.leastTaggedRate) : 0;
      this.flowRate = Math.max(least, level);
      this.isContested = isContested;
    } else if (equation) {
      const level = yieldingLevel(contenders, capacity.assumed, equation.flowRate);
      this.flowRate = this.usableRate = level;
    } else {
      const isOverflow = window.readings.length > 0 && !window.latest.bypassesProbe;
      const allocation = allocate(contenders, {
        capacity: this.state === 'open' ? Infinity : capacity.assumed,
        correction,
        usedPart: window.overflowedLately ? Math.max(SHARE.leastUse, estimator.usedPart) : 1,
        lossRatio: isOverflow ? Math.max(0, link.path.lossRatio - randomLoss.ratio) : 0,
      });
      this.flowRate = allocation.level;
      this.usableRate = allocation.usableRate;
      this.isContested = allocation.isContested;
    }
  }

  private get contenders(): Contenders {
    const { untagged, estimator, link } = this;
    const tagged = { offered: link.offered, usual: link.offered.usual };
    if (this.hasSeparateQueue) return { ...tagged, competitors: [], backgroundRate: 0 };
    const competitors = untagged.list(estimator.window.wasCongestedLately, link.path.lagSeconds);
    return { ...tagged, competitors, backgroundRate: untagged.backgroundRate };
  }

  private eventAfter(reading: Reading, now: number): Event | undefined {
    const { estimator, probe, state } = this;
    if (estimator.isPathDelay || (state === 'open' && estimator.hasDelayFloor)) {
      estimator.rebase();
      this.rule.forgetQueue();
      return 'path-delay';
    }
    if (this.egress?.isMixed || this.isOftenLate) return 'stale';
    if (this.queueing === 'shared' && this.untagged.count === 0) this.queueing = 'unknown';
    if (probe) {
      const result = probe.onReading(reading, this.isContested, now);
      const wasAssumed = this.queueing === 'unknown' && this.hasSeparateQueue;
      const mayBeShared = wasAssumed && this.untagged.count > 0;
      return result === 'not-relieved' && mayBeShared ? 'queue-shared' : result;
    }
    if (state === 'open') return this.eventWhileOpen(now);
    if (state === 'limiting') return this.eventWhileLimiting(now);
    if (!estimator.window.wasCongestedLately) return 'calm';
    return now - this.last.probe > PROBE.everySeconds / 2 ? 'recheck-due' : undefined;
  }

  private eventWhileOpen(now: number): Event | undefined {
    const { estimator, rule, backoff, link } = this;
    if (rule.evidence === 'none') return undefined;
    if (this.isSeparateProbeDue(now)) return 'congested';
    const onset = onsetOf(estimator, this.contenders, link.offered.paused);
    const isWaiting = backoff.isWaiting(link.offered.usual.total, now);
    return onset === 'congested' && isWaiting ? undefined : onset;
  }

  private eventWhileLimiting(now: number): Event | undefined {
    const { estimator, last } = this;
    const { isCollapsing, isUnsteady } = estimator.capacity;
    // A lone flow protects no other by giving way, so it needs less reason to stop.
    const isInDoubt = isCollapsing || (isUnsteady && this.link.offered.usual.isOneFlow);
    if (isInDoubt && mayHaveHiddenCrossTraffic(estimator, this.contenders)) return 'giving-way';
    if (this.isSeparateProbeDue(now)) return 'recheck-due';
    if (this.flowRate >= this.link.offered.highestFlowRate) {
      if (now - last.cut <= CAPACITY.unneededSeconds) return undefined;
      return last.cut - last.open < STANDING_SECONDS ? 'burst-ended' : 'unneeded';
    }
    last.cut = now;
    // Untagged flows that keep gaining from our cuts are in our queue after all.
    if (isCollapsing && this.queueing === 'separate') this.queueing = 'unknown';
    const mayHaveDrifted = this.gauge !== undefined || estimator.randomLoss.ratio > 0;
    const isOld = mayHaveDrifted && !this.isContested && now - last.probe > PROBE.everySeconds;
    return isCollapsing || isOld ? 'recheck-due' : undefined;
  }

  private isSeparateProbeDue(now: number): boolean {
    const { estimator, link, last } = this;
    if (this.hasSeparateQueue || now - last.separateProbe < PROBE.everySeconds) return false;
    return suspectsSeparateQueue(estimator, this.contenders, link.path.lossRatio);
  }

  private startProbe(now: number): void {
    const { window, randomLoss } = this.estimator;
    if (this.isSeparateProbeDue(now)) {
      this.queueing = 'testing';
      this.last.separateProbe = now;
    }
    const full = window.full.length > 1 ? window.full : window.readings;
    this.probe = new DrainProbe(
      this.hasSeparateQueue ? full.map(taggedOnly) : full,
      now,
      randomLoss,
    );
  }

  private endProbe(probe: DrainProbe, event: Event, now: number): void {
    const { estimator } = this;
    this.probe = undefined;
    this.last.probe = now;
    if (event === 'queue-shared') {
      this.queueing = 'shared';
      return estimator.window.forget();
    }
    if (this.queueing === 'testing') {
      // Flows in our queue would have kept it full.
      const isSeparate = event === 'relieved' && estimator.window.full.length === 0;
      this.queueing = isSeparate ? 'separate' : 'unknown';
      if (isSeparate) return;
      probe.provenRate = probe.servedRate + this.untagged.rate;
      return estimator.window.forget();
    }
    if (probe.randomLosses) estimator.randomLoss.set(probe.randomLosses);
    if (probe.hasFoundBaseDelay) estimator.rebase();
  }

  private capacityFrom(source: Transition['capacity'], probe: DrainProbe | undefined): number {
    const { estimator } = this;
    if (source === 'full') return estimator.fullRate;
    if (source === 'trusted') return estimator.capacity.trusted;
    if (source === 'unknown') return Infinity;
    return (probe?.provenRate ?? Infinity) / (1 - estimator.randomLoss.ratio);
  }
}
