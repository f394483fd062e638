import type { ThresholdSettings } from '../../config/threshold.js';
import { EvidenceRule, STANDING_SECONDS } from '../evidence.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, type Limit, type LinkReport } from '../report.js';
import type { LinkView, Signals } from '../strategy.js';
import { allocate, yieldingLevel, type Contenders } from './allocator.js';
import { hasExcessBursts, levelForBursts } from './bursts.js';
import { Competitors } from './competitors.js';
import { BACKOFF, BURST, ONSET, PROBE, QUEUE, READING } from './constants.js';
import { DrainProbe } from './drain-probe.js';
import { Episode } from './episode.js';
import { Estimator, type DelayGauge } from './estimator.js';
import { mayHaveHiddenCrossTraffic, onsetOf } from './onset.js';
import { ProbeBackoff } from './probe-backoff.js';
import { taggedOnly, type Reading } from './readings.js';
import { SeparateQueueDetector } from './separate-queue.js';
import { steadyAllocation } from './supply.js';
import {
  TRANSITIONS,
  type RegulatorEvent,
  type RegulatorState,
  type Transition,
} from './transitions.js';

const UNLIMITED = { level: Infinity, usableRate: Infinity, isContested: false };

const LIMITS: Record<RegulatorState, Limit> = {
  open: 'none',
  probing: 'trial',
  rechecking: 'trial',
  limiting: 'capacity',
  yielding: 'equation',
  trimming: 'capacity',
};

/**
 * Finds the level for one queue. Each reading goes to the estimator and the evidence rule, and may
 * raise an event. The transition table says which state follows, and the allocator gives the level.
 */
export class Regulator {
  state: RegulatorState = 'open';
  /** The bit/s that each flow may have, and that one flow could have if it wanted to. */
  flowRate = Infinity;
  usableRate = Infinity;
  /** TCP's equation, which sets the level while yielding. It needs every sample until then. */
  equation: RenoShare | undefined;
  readonly untagged = new Competitors();
  readonly estimator: Estimator;

  private readonly rule = new EvidenceRule();
  private readonly backoff = new ProbeBackoff();
  private readonly separation = new SeparateQueueDetector();
  private probe: DrainProbe | undefined;
  private isContested = false;
  /** No cut would be safe, whatever the evidence. */
  private mustStayOpen = false;
  private overflowsAlone = false;
  private episode: Episode | undefined;
  /** When each of these last happened. */
  private readonly last = { reading: NaN, probe: 0, burst: -Infinity };

  /** The router's own qdisc needs no `gauge`, since its backlog has no base delay in it. */
  constructor(
    public settings: ThresholdSettings,
    private readonly link: LinkView,
    gauge?: DelayGauge,
  ) {
    this.estimator = new Estimator(gauge);
  }

  get report(): LinkReport {
    const { estimator, state, untagged } = this;
    const seen = estimator.window.full.length >= READING.lasting ? estimator.fullRate : null;
    return reportOf(state === 'limiting' && this.isContested ? 'competition' : LIMITS[state], {
      capacityBitsPerSecond: state === 'limiting' || state === 'trimming' ? this.capacity : seen,
      competingBitsPerSecond: untagged.rate,
      competingFlows: untagged.count,
    });
  }

  /** The bit/s that the link is taken to carry; Infinity while it is open. */
  get capacity(): number {
    if (this.state === 'open') return Infinity;
    if (this.state === 'trimming') return this.estimator.bursts.measured;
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

  /** The readings may keep step with a sender's bursts, and see the queue always empty or never. */
  get wantsCloserLook(): boolean {
    const { bursts, window } = this.estimator;
    const { isIntermittent } = this.link.offered.history;
    if (this.state === 'trimming') return isIntermittent && bursts.hasShortQueue;
    if (this.state !== 'open') return false;
    const untilEvidence = STANDING_SECONDS - window.secondsQueued;
    const isEvidenceNear = untilEvidence > 0 && untilEvidence < BURST.lookSeconds;
    const isSlight = window.queueSeconds < QUEUE.bloatSeconds && !window.overflowedLately;
    const isInDoubt = isEvidenceNear && isSlight && this.untagged.count === 0;
    return isInDoubt || (isIntermittent && bursts.losesMuch);
  }

  get hasSeparateQueue(): boolean {
    return this.separation.hasSeparateQueue;
  }

  /** Takes what each tick shows of the router's own qdiscs and of the daemon. */
  onSignals({ qdisc, egress, lateness }: Signals, now: number): void {
    this.separation.isAssumed = this.settings.strategy === 'fill' || egress?.isIsolated === true;
    this.overflowsAlone = egress?.isFlowQueue === true && egress.isDropping;
    if (qdisc && qdisc.lossRatio > 0 && !this.separation.isAssumed)
      this.separation.onSharedDrops(now);
    // A daemon that runs too seldom could not end a cut in time.
    this.mustStayOpen = egress?.isMixed === true || lateness === 'often';
    if (this.mustStayOpen) this.handle('stale', now);
    else if (lateness) this.handle('interrupted', now);
    if (this.untagged.count === 0) this.separation.forget('shared');
  }

  onReading(part: Reading, now: number): void {
    const { estimator, rule } = this;
    this.last.reading = now;
    const counted = this.hasSeparateQueue ? taggedOnly(part) : part;
    const reading = estimator.add(counted, this.settings.queue_target);
    if (!reading) return;
    rule.observe({ ...reading, isQueued: estimator.window.isQueued });
    if (this.state === 'limiting') estimator.trackCapacity(this.isContested, now);
    if (this.state === 'trimming') estimator.bursts.track(reading);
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
  handle(event: RegulatorEvent, now: number): void {
    const { estimator, separation, last, probe } = this;
    const { offered } = this.link;
    const transition = TRANSITIONS[this.state][event];
    if (!transition) return;
    const { to, capacity, backsOff } = transition;
    if (backsOff) this.backoff.onFailure(offered.usual.total, now);
    if (probe) this.endProbe(probe, event, now);
    if (capacity) estimator.capacity.reset(this.capacityFrom(capacity, probe));
    if (this.state === 'trimming') estimator.bursts.forget();
    if (event === 'burst-ended') last.burst = now;
    if (event === 'queue-separate') separation.finding = 'separate';

    if (to === 'probing' || to === 'rechecking') this.startProbe(now);
    if (to === 'open') separation.forget('separate');
    this.episode = to === 'open' ? undefined : (this.episode ?? new Episode(now));
    if (to === 'yielding' && !this.equation) {
      this.equation = new RenoShare(this.settings, this.link);
      this.equation.resume(this.flowRate, now);
    } else if (to === 'open' || to === 'limiting') this.equation = undefined;
    this.state = to;
  }

  /** Works out the rates from the latest load. */
  steer(): void {
    const { probe, equation, contenders, estimator, link } = this;
    if (probe) {
      const { level, isContested } = allocate(contenders, { capacity: probe.room }, 'probe');
      const hasCompetitors = contenders.competitors.length > 0;
      const least = hasCompetitors ? link.offered.flowRateFor(probe.leastTaggedRate) : 0;
      this.flowRate = Math.max(least, level);
      this.isContested = isContested;
    } else if (this.state === 'trimming') {
      this.flowRate = this.usableRate = levelForBursts(
        link.offered.history.average(),
        estimator.bursts.limits,
      );
    } else if (equation) {
      const level = yieldingLevel(contenders, estimator.capacity.assumed, equation.flowRate);
      this.flowRate = this.usableRate = level;
    } else {
      const allocation =
        this.state === 'open' ? UNLIMITED : steadyAllocation(contenders, estimator, link);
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

  private eventAfter(reading: Reading, now: number): RegulatorEvent | undefined {
    const { estimator, probe, episode } = this;
    const { total, highestFlowRate } = this.link.offered;
    if (estimator.isPathDelay || (!episode && estimator.hasDelayFloor)) {
      estimator.rebase();
      this.rule.forgetQueue();
      return 'path-delay';
    }
    if (!episode) return this.eventWhileOpen(now);
    const isCutting =
      probe !== undefined ||
      this.flowRate < (this.state === 'trimming' ? Infinity : highestFlowRate);
    episode.update(total / this.capacity, isCutting, reading.seconds, now);
    if (probe) return this.eventWhileProbing(probe, reading, now);
    if (this.state === 'limiting') return this.eventWhileLimiting(episode, isCutting, now);
    if (this.state === 'trimming') return this.eventWhileTrimming(episode, isCutting, now);
    if (!estimator.window.wasCongestedLately) return 'calm';
    return now - this.last.probe > PROBE.everySeconds / 2 ? 'recheck-due' : undefined;
  }

  private eventWhileOpen(now: number): RegulatorEvent | undefined {
    const { estimator, rule, backoff, link } = this;
    if (rule.evidence === 'none' || this.mustStayOpen) return undefined;
    if (this.doBurstsOverflow(now)) return 'bursts-overflow';
    // Once a burst has been cut in vain, only an overload that outlasts any burst is.
    const isBursty = now - this.last.burst < BACKOFF.mostSeconds;
    if (isBursty && estimator.window.secondsFull < STANDING_SECONDS) return undefined;
    if (this.isSeparateProbeDue(now)) return 'congested';
    const mayShare = this.settings.strategy === 'fill' && this.untagged.count > 0;
    const context = {
      isPaused: link.offered.paused,
      mayShare,
      overflowsAlone: this.overflowsAlone,
    };
    const onset = onsetOf(estimator, this.contenders, context);
    const isWaiting = backoff.isWaiting(link.offered.usual.total, now);
    return onset === 'congested' && isWaiting ? undefined : onset;
  }

  private eventWhileProbing(
    probe: DrainProbe,
    reading: Reading,
    now: number,
  ): RegulatorEvent | undefined {
    const { isAssumed, finding } = this.separation;
    const hasStopped = this.link.offered.total < ONSET.stoppedPart * probe.leastTaggedRate;
    if (this.state === 'probing' && hasStopped) return 'burst-ended';
    const result = probe.onReading(reading, this.isContested, now);
    const mayBeShared = isAssumed && finding === 'none' && this.untagged.count > 0;
    return result === 'not-relieved' && mayBeShared ? 'queue-shared' : result;
  }

  private eventWhileLimiting(
    episode: Episode,
    isCutting: boolean,
    now: number,
  ): RegulatorEvent | undefined {
    const { estimator, contenders, isContested } = this;
    const { offered } = this.link;
    const { measured, isCollapsing, isUnsteady } = estimator.capacity;
    if (this.doBurstsOverflow(now)) return 'bursts-overflow';
    // A lone flow protects no other by giving way, so it needs less reason to stop.
    const isInDoubt = isCollapsing || (isUnsteady && offered.usual.isOneFlow);
    if (isInDoubt && mayHaveHiddenCrossTraffic(estimator, contenders)) return 'giving-way';
    if (this.isSeparateProbeDue(now)) return 'recheck-due';
    const isAlone = contenders.competitors.length === 0;
    if (isAlone && episode.wasBurst(offered.total / measured, now)) return 'burst-ended';
    if (!isCutting) return episode.isUnneeded(now) ? 'unneeded' : undefined;
    if (isContested && estimator.secondsFullWithoutUs > STANDING_SECONDS) return 'queue-separate';
    if (isCollapsing) {
      // Untagged flows that keep gaining from our cuts are in our queue after all.
      this.separation.forget('separate');
      return 'recheck-due';
    }
    return !isContested && now - this.last.probe > estimator.recheckSeconds
      ? 'recheck-due'
      : undefined;
  }

  private eventWhileTrimming(
    episode: Episode,
    isCutting: boolean,
    now: number,
  ): RegulatorEvent | undefined {
    const { hasSlowed, measured } = this.estimator.bursts;
    const { history } = this.link.offered;
    if (hasSlowed && this.mayTrimForOthers) return 'giving-way';
    if (hasSlowed || this.contenders.competitors.length > 0) return 'load-steady';
    if (!isCutting) return episode.isUnneeded(now) ? 'unneeded' : undefined;
    return hasExcessBursts(history, BURST.mostUse * measured, 2) ? undefined : 'load-steady';
  }

  private doBurstsOverflow(now: number): boolean {
    const { estimator, link, contenders, backoff } = this;
    const hasFailed = backoff.isWaiting(link.offered.usual.total, now) && this.mayTrimForOthers;
    if (hasFailed || contenders.competitors.length > 0) return false;
    return estimator.bursts.detect(link.offered.history);
  }

  /** The room that trimming makes may go to traffic that no daemon sees. */
  private get mayTrimForOthers(): boolean {
    const { estimator, contenders } = this;
    return !estimator.bursts.hasHelped || mayHaveHiddenCrossTraffic(estimator, contenders);
  }

  private isSeparateProbeDue(now: number): boolean {
    const { separation, estimator, contenders, link } = this;
    return separation.isTestDue(estimator, contenders, link.path.lossRatio, now);
  }

  private startProbe(now: number): void {
    const { window, randomLoss, suspectsRandomLoss } = this.estimator;
    if (this.isSeparateProbeDue(now)) this.separation.startTest(now);
    const full = window.full.length > 1 ? window.full : window.readings;
    const before = this.hasSeparateQueue ? full.map(taggedOnly) : full;
    const recheck = suspectsRandomLoss ? 'random-loss' : 'recheck';
    this.probe = new DrainProbe(before, now, randomLoss, this.state === 'open' ? 'onset' : recheck);
  }

  private endProbe(probe: DrainProbe, event: RegulatorEvent, now: number): void {
    const { estimator, separation } = this;
    this.probe = undefined;
    this.last.probe = now;
    if (event === 'queue-shared') {
      separation.finding = 'shared';
      return estimator.window.forget();
    }
    if (separation.finding === 'testing') {
      // Flows in our queue would have kept it full.
      const isSeparate = event === 'relieved' && estimator.window.full.length === 0;
      separation.finding = isSeparate ? 'separate' : 'none';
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
    if (source === 'bursts') return estimator.bursts.measured;
    if (source === 'tagged') return this.link.offered.passedAt(this.flowRate);
    if (source === 'trusted') return estimator.capacity.trusted;
    if (source === 'unknown') return Infinity;
    return (probe?.provenRate ?? Infinity) / (1 - estimator.randomLoss.ratio);
  }
}
