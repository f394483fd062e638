import type { ThresholdSettings } from '../../config/threshold.js';
import { RenoShare } from '../paper/reno-share.js';
import type { Limit, LinkFigures } from '../report.js';
import type { LinkView } from '../strategy.js';
import { Allotment } from './allotment.js';
import { Capacity } from './capacity.js';
import { Competitors } from './competitors.js';
import { CAPACITY, LOSS, QUEUE, READING, SHARE, TRIAL } from './constants.js';
import { Evidence } from './evidence.js';
import { joined, lossOf, withoutBursts, type Reading } from './readings.js';
import { Trial, type Verdict } from './trial.js';

/** Nothing is cut. */
type Open = { name: 'open' };
/** The capacity is shared out. `trusted` is what it was before the present congestion. */
type Level = { name: 'level'; trusted: number; doubtSeconds: number };
/** Congestion shows, but not its cause, so TCP's equation says what is fair. */
type Unseen = { name: 'unseen'; trusted: number; equation: RenoShare };
type Settled = Open | Level | Unseen;
/** A brief cut shows whether the congestion is ours to cure. */
type Trying = { name: 'trial'; trial: Trial; from: Settled; asks: 'relief' | 'apart' };
type Mode = Settled | Trying;

const NOBODY = new Competitors();

/** Finds the water level at one bottleneck. */
export class Regulator {
  readonly evidence = new Evidence();
  readonly untagged = new Competitors();
  /** The bit/s that each flow may have, and that one flow could have if it wanted to. */
  flowRate = Infinity;
  usableRate = Infinity;
  /** The operator says so. */
  isAlwaysApart = false;
  private foundApart = false;
  private mode: Mode = { name: 'open' };
  private readonly capacity = new Capacity();
  private isContested = false;
  private usedPart = 1;
  private readSeconds: number | undefined;
  private unexplainedLoss = 0;
  /** When each of these last happened. */
  private readonly last = {
    cut: -Infinity,
    full: -Infinity,
    crowded: -Infinity,
    loss: -Infinity,
    trial: -Infinity,
    unexplained: -Infinity,
    apart: -Infinity,
  };

  constructor(
    public settings: ThresholdSettings,
    private readonly link: LinkView,
    private readonly gauge: { rebase(): void },
  ) {}

  get limit(): Limit {
    if (this.mode.name === 'trial') return 'trial';
    if (this.mode.name === 'unseen') return 'equation';
    return this.isContested ? 'competition' : 'capacity';
  }

  get equation(): RenoShare | undefined {
    return this.mode.name === 'unseen' ? this.mode.equation : undefined;
  }

  get figures(): LinkFigures {
    const { evidence, capacity, mode } = this;
    const seen = evidence.full.length >= READING.lasting ? evidence.fullRate : null;
    return {
      capacityBitsPerSecond:
        mode.name !== 'open' && capacity.measured < Infinity ? capacity.measured : seen,
      competingBitsPerSecond: this.competitors.rate,
      competingFlows: this.competitors.count,
    };
  }

  /** The untagged flows wait in another queue than the tagged ones. */
  get isApart(): boolean {
    return this.isAlwaysApart || (this.foundApart && this.mode.name !== 'open');
  }

  private get competitors(): Competitors {
    return this.isApart ? NOBODY : this.untagged;
  }

  /** Nothing is cut on old evidence. True if there has been no reading for this long. */
  expire(seconds: number, nowSeconds: number): boolean {
    const isStale = nowSeconds - (this.readSeconds ??= nowSeconds) > seconds;
    if (isStale) this.mode = { name: 'open' };
    return isStale;
  }

  level(capacity: number, nowSeconds: number): void {
    this.capacity.set(capacity);
    this.mode = { name: 'level', trusted: capacity, doubtSeconds: 0 };
    this.last.cut = nowSeconds;
  }

  onReading(part: Reading, nowSeconds: number): void {
    const { evidence, mode, last } = this;
    this.readSeconds = nowSeconds;
    if (!evidence.add(this.believed(part), this.settings.queue_target)) return;
    if (evidence.isCrowded) last.crowded = nowSeconds;
    if (evidence.full.length > 0) last.full = nowSeconds;
    if (evidence.latest.lostPackets > 0 && evidence.randomLoss.ratio === 0) last.loss = nowSeconds;
    switch (mode.name) {
      case 'open':
        return this.whileOpen(mode, nowSeconds);
      case 'level':
        return this.whileLevel(mode, nowSeconds);
      case 'unseen':
        return this.whileUnseen(mode, nowSeconds);
      case 'trial': {
        const verdict = mode.trial.onReading(evidence.latest, this.isContested, nowSeconds);
        if (verdict && mode.asks === 'apart') this.endApartTrial(verdict, mode.from, nowSeconds);
        else if (verdict) this.endTrial(verdict, mode.from, nowSeconds);
      }
    }
  }

  /** Works out the rates from the latest load. */
  steer(nowSeconds: number): void {
    const { mode, capacity } = this;
    const room = {
      open: Infinity,
      level: capacity.assumed,
      unseen: capacity.assumed,
      trial: mode.name === 'trial' ? mode.trial.room : 0,
    }[mode.name];
    const allotment = this.allot(room, nowSeconds);
    const extra = mode.name === 'level' ? room * this.queueCorrection() : 0;
    this.isContested = allotment.isContested;
    if (mode.name === 'unseen') this.flowRate = allotment.unseen(mode.equation.flowRate);
    else if (mode.name === 'level' && allotment.isContested) {
      const overflows = nowSeconds - this.last.loss < SHARE.memorySeconds;
      const loss = Math.max(0, this.link.path.lossRatio - this.evidence.randomLoss.ratio);
      this.flowRate = allotment.contested(
        overflows ? Math.max(SHARE.leastUse, this.usedPart) : 1,
        loss,
        extra,
      );
    } else this.flowRate = allotment.uncontested(extra);
    // Routers upstream follow this, and should not follow what only mends or tests our own queue.
    if (mode.name === 'trial') {
      if (this.competitors.count > 0)
        this.flowRate = Math.max(
          this.flowRate,
          this.link.offered.flowRateFor(mode.trial.leastTagged),
        );
      return;
    }
    this.usableRate =
      mode.name === 'unseen' || allotment.isContested ? this.flowRate : allotment.usable;
  }

  private allot(capacity: number, nowSeconds: number): Allotment {
    const { competitors } = this;
    const demands = competitors.demands(nowSeconds - this.last.crowded < CAPACITY.staleSeconds);
    return new Allotment(capacity - competitors.restRate, demands, this.link.offered);
  }

  /** The part of the capacity to add, so that the queue comes to the length wanted. */
  private queueCorrection(): number {
    if (this.evidence.readings.length === 0) return 0;
    const { latest, wantedSeconds, queueSeconds } = this.evidence;
    const response = Math.max(QUEUE.responseSeconds, 4 * latest.seconds) + 2 * latest.lagSeconds;
    return Math.max(-QUEUE.deepestCut, (wantedSeconds - queueSeconds) / response);
  }

  private whileOpen(mode: Open, nowSeconds: number): void {
    const { evidence, competitors } = this;
    const { offered } = this.link;
    if (evidence.full.length === 0) return;
    const rate = evidence.fullRate;
    const { fair } = this.allot(rate, nowSeconds);
    const isFamiliar = Math.abs(rate / this.capacity.measured - 1) < READING.agreement;
    if (isFamiliar && offered.highestFlowRate > (1 + LOSS.heavy) * fair)
      return this.level(rate, nowSeconds);
    if (!evidence.isCongested(offered.total, competitors.count > 0)) return;
    // With one flow and no queue there is little to gain, and few losses make a trial long.
    const { lostPackets, standingSeconds } = joined(evidence.readings);
    const isAlone = offered.total < 1.25 * offered.highestFlowRate;
    if (isAlone && standingSeconds < QUEUE.noiseSeconds && lostPackets < 2 * TRIAL.expectedLosses)
      return;
    const wouldCut = competitors.count === 0 || fair < offered.highestFlowRate;
    const isDue =
      nowSeconds - this.last.unexplained > TRIAL.everySeconds ||
      lossOf(withoutBursts(evidence.readings)) > this.unexplainedLoss + LOSS.heavy;
    if (this.suspectsApart(nowSeconds)) this.startTrial(mode, nowSeconds, 'apart');
    else if (wouldCut && isDue) this.startTrial(mode, nowSeconds);
  }

  private whileLevel(mode: Level, nowSeconds: number): void {
    const { evidence, capacity, last, isContested } = this;
    const { latest, full } = evidence;
    const before = capacity.measured;
    this.measure(nowSeconds);
    const isCutting = this.flowRate < this.link.offered.highestFlowRate;
    if (isCutting) last.cut = nowSeconds;
    if (nowSeconds - last.cut > CAPACITY.unneededSeconds) {
      this.mode = { name: 'open' };
      return;
    }
    // Where congestion is not ours, each cut lowers what is delivered, and so calls for the next.
    const isLong = full.length > 0 && evidence.queueSeconds > evidence.wantedSeconds;
    const persists = isContested || isLong || evidence.isLossy || evidence.isCrowded;
    mode.trusted = Math.max(capacity.measured, persists ? mode.trusted : 0);
    const hasFallen =
      capacity.measured < (1 - (isContested ? TRIAL.depth : READING.agreement)) * mode.trusted;
    mode.doubtSeconds = hasFallen ? mode.doubtSeconds + latest.seconds : 0;
    const keepsFalling =
      mode.doubtSeconds > QUEUE.responseSeconds + 2 * latest.lagSeconds &&
      capacity.measured < before * (1 - LOSS.tolerated);
    const isDue = !isContested && nowSeconds - last.trial > TRIAL.everySeconds;
    if (this.suspectsApart(nowSeconds)) this.startTrial(mode, nowSeconds, 'apart');
    else if (isCutting && (keepsFalling || isDue)) this.startTrial(mode, nowSeconds);
  }

  private whileUnseen(mode: Unseen, nowSeconds: number): void {
    if (nowSeconds - this.last.full > CAPACITY.staleSeconds) this.level(mode.trusted, nowSeconds);
    else if (nowSeconds - this.last.trial > TRIAL.everySeconds / 2)
      this.startTrial(mode, nowSeconds);
  }

  private measure(nowSeconds: number): void {
    const { evidence, capacity } = this;
    const { latest, full } = evidence;
    const used = Math.min(1, evidence.served(latest) / capacity.measured);
    this.usedPart += Math.min(1, latest.seconds / SHARE.memorySeconds) * (used - this.usedPart);
    if (full.length === 0) capacity.search(evidence.provenRate, nowSeconds);
    else if (full.length === 1) capacity.endSearch(evidence.overflowed(latest), nowSeconds);
    else {
      const mayHaveIdled =
        this.isContested &&
        joined(full).standingSeconds < QUEUE.targetSeconds &&
        !evidence.isOverloaded;
      const least = mayHaveIdled
        ? capacity.measured * (1 - CAPACITY.fallBesideTcp * latest.seconds)
        : 0;
      capacity.set(Math.max(least, evidence.fullRate));
    }
  }

  /** TCP that thrives on heavy loss is either BBR, or not in this queue at all. */
  private suspectsApart(nowSeconds: number): boolean {
    const { evidence, last } = this;
    const thrives = evidence.isOverloaded && this.link.path.lossRatio > SHARE.mostLoss;
    return thrives && this.competitors.hasTcp && nowSeconds - last.apart > TRIAL.everySeconds;
  }

  private startTrial(from: Settled, nowSeconds: number, asks: Trying['asks'] = 'relief'): void {
    const { full, randomLoss } = this.evidence;
    if (full.length < 2) return;
    this.foundApart = asks === 'apart' || this.isApart;
    const trial = new Trial(
      full.map((reading) => (this.foundApart ? { ...reading, untaggedBits: 0 } : reading)),
      nowSeconds,
      randomLoss,
    );
    this.mode = { name: 'trial', trial, from, asks };
  }

  private believed(reading: Reading): Reading {
    return this.isApart ? { ...reading, untaggedBits: 0 } : reading;
  }

  /** Flows in our queue would have kept it full. */
  private endApartTrial(verdict: Verdict, from: Settled, nowSeconds: number): void {
    const { evidence } = this;
    this.last.apart = nowSeconds;
    if (verdict.name === 'congested' && !verdict.randomLosses && evidence.full.length === 0) {
      return this.level(verdict.capacity, nowSeconds);
    }
    this.foundApart = false;
    this.mode = from;
    evidence.forget();
  }

  private endTrial(verdict: Verdict, from: Settled, nowSeconds: number): void {
    const { evidence, last } = this;
    last.trial = nowSeconds;
    if (verdict.randomLosses) evidence.randomLoss.set(verdict.randomLosses);
    if (verdict.name === 'congested') {
      if (verdict.isEmpty) this.rebase();
      return this.level(verdict.capacity, nowSeconds);
    }
    this.foundApart = false;
    // A longer path explains a delay once. One that comes back, or comes with loss, is a queue.
    const { isQueue } = verdict;
    const isAgain = from.name === 'unseen' || nowSeconds - last.unexplained < TRIAL.everySeconds;
    const isUnseen = isQueue && (isAgain || verdict.lossRatio > 0);
    if (isQueue) [last.unexplained, this.unexplainedLoss] = [nowSeconds, verdict.lossRatio];
    if (!isUnseen) this.rebase();
    if (from.name === 'open' || (from.name === 'unseen' && isUnseen)) this.mode = from;
    else if (isUnseen) {
      const equation = new RenoShare(this.settings, this.link);
      equation.resume(this.flowRate, nowSeconds);
      this.capacity.set(from.trusted);
      this.mode = { name: 'unseen', trusted: from.trusted, equation };
    } else this.level(from.trusted, nowSeconds);
  }

  private rebase(): void {
    this.gauge.rebase();
    this.evidence.forget();
  }
}
