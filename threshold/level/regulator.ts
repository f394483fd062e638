import { sum } from '../../math/statistics.js';
import type { RenoShare } from '../paper/reno-share.js';
import type { Limit, LinkFigures } from '../report.js';
import type { LinkView } from '../strategy.js';
import { Capacity } from './capacity.js';
import { Competitors } from './competitors.js';
import { CAPACITY, FLOW, LOSS, QUEUE, READING, SHARE, TRIAL } from './constants.js';
import { Evidence } from './evidence.js';
import { joined, type Reading } from './readings.js';
import { sparingModest, takenAt, waterLevel } from './sharing.js';
import { Trial, type Verdict } from './trial.js';

type Open = { name: 'open' };
/** The capacity is known, and shared out. `trusted` is what it was before the present doubt. */
type Level = { name: 'level'; trusted: number; doubtSeconds: number };
/** Congestion shows, but not its cause, so TCP's equation says what is fair. */
type Unseen = { name: 'unseen'; equation: RenoShare; trusted: number };
type Mode = Open | Level | Unseen | { name: 'trial'; trial: Trial; from: Open | Level | Unseen };

/** Finds the water level at one bottleneck. */
export class Regulator {
  readonly evidence = new Evidence();
  readonly competitors = new Competitors();
  /** The bit/s that each flow may have, and that one flow could have if it wanted to. */
  flowRate = Infinity;
  usableRate = Infinity;
  private mode: Mode = { name: 'open' };
  private readonly capacity = new Capacity();
  /** Some untagged flow wants the level or more, so the queue is its doing. */
  private isContested = false;
  /** When the link was last full, last congested, and when the last trial ended. */
  private readonly last = {
    full: -Infinity,
    congested: -Infinity,
    trial: -Infinity,
    unexplained: -Infinity,
    overflow: -Infinity,
  };
  /** The part of the capacity that has lately been used. */
  private use = 1;
  private readSeconds: number | undefined;

  constructor(
    private readonly link: LinkView,
    /** Given where the readings come from probes, and so may mislead. */
    private readonly newEquation?: () => RenoShare,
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
    const { measured } = this.capacity;
    return {
      capacityBitsPerSecond: this.mode.name !== 'open' && measured < Infinity ? measured : null,
      competingBitsPerSecond: this.competitors.rate,
      competingFlows: this.competitors.demands.length,
    };
  }

  /** Nothing is cut on old evidence. True if there has been no reading for this long. */
  expire(seconds: number, nowSeconds: number): boolean {
    const isStale = nowSeconds - (this.readSeconds ??= nowSeconds) > seconds;
    if (isStale) this.open();
    return isStale;
  }

  private open(): void {
    this.mode = { name: 'open' };
  }

  level(capacity: number, nowSeconds: number): void {
    this.capacity.set(capacity);
    this.mode = { name: 'level', trusted: capacity, doubtSeconds: 0 };
    this.last.full = nowSeconds;
  }

  onReading(part: Reading, nowSeconds: number): void {
    const { evidence, mode, last } = this;
    this.readSeconds = nowSeconds;
    if (!evidence.add(part)) return;
    const isHeldBack = evidence.overflowed() || evidence.queueSeconds > 2 * evidence.wantedSeconds;
    if (isHeldBack) last.congested = nowSeconds;
    if (evidence.latest.lostPackets > 0 && evidence.randomLoss.ratio === 0)
      last.overflow = nowSeconds;
    if (evidence.full.length > 0) last.full = nowSeconds;
    switch (mode.name) {
      case 'open':
        return this.whileOpen(nowSeconds);
      case 'level':
        return this.whileLevel(mode, isHeldBack, nowSeconds);
      case 'unseen':
        if (nowSeconds - last.full > CAPACITY.staleSeconds) this.level(mode.trusted, nowSeconds);
        else if (nowSeconds - last.trial > TRIAL.everySeconds / 2)
          this.startTrial(mode, nowSeconds);
        return;
      case 'trial': {
        const verdict = mode.trial.onReading(evidence.latest, this.isContested, nowSeconds);
        if (verdict) this.endTrial(verdict, mode.from, nowSeconds);
      }
    }
  }

  /** Works out the rates from the latest load. */
  steer(nowSeconds: number): void {
    const { mode, capacity, evidence } = this;
    const { offered } = this.link;
    if (mode.name === 'open') {
      [this.flowRate, this.usableRate, this.isContested] = [Infinity, Infinity, false];
      return;
    }
    const { demands, fixedRate } = this.competitors;
    const claims = this.claims(nowSeconds);
    const room = (mode.name === 'trial' ? mode.trial.room : capacity.assumed) - fixedRate;
    const greedy = demands.filter(({ isSending }) => isSending).map(() => Infinity);
    const share = waterLevel(room, offered, greedy);
    const fair = waterLevel(room, offered, claims);
    this.isContested = claims.some((claim) => claim >= fair);

    let level = fair;
    let spare = room - takenAt(Infinity, offered, claims);
    if (mode.name === 'unseen') {
      const beside = waterLevel(room, offered, [...greedy, Infinity]);
      const bound = Math.max(beside / 4, mode.equation.flowRate);
      level = Math.min(fair, sparingModest(bound, beside, offered.usual));
    } else if (mode.name === 'level' && this.isContested) {
      const yielding = demands.map(
        ({ isTcp, rate, claim }) => isTcp || rate < fair || claim > FLOW.heldBack * rate,
      );
      const taken = sum(demands.map(({ rate }, i) => (yielding[i] ? 0 : rate)));
      const isTcpHungry = demands.some(({ isTcp }, i) => isTcp && claims[i] >= fair);
      const overflows = nowSeconds - this.last.overflow < SHARE.memorySeconds;
      const used = isTcpHungry
        ? overflows
          ? Math.max(SHARE.leastUse, this.use)
          : 1
        : 1 + (taken > 0 ? this.queueCorrection() : 0);
      const beside = waterLevel(
        used * room - taken,
        offered,
        claims.filter((_, i) => yielding[i]),
      );
      const loss = Math.max(0, this.link.path.lossRatio - evidence.randomLoss.ratio);
      level =
        beside < SHARE.leastPart * fair
          ? fair
          : beside / (1 - (isTcpHungry ? Math.min(SHARE.mostLoss, loss) : 0));
    } else if (mode.name === 'level' && !this.isContested && evidence.readings.length > 0) {
      const extra = capacity.assumed * this.queueCorrection();
      spare += extra;
      if (fair < Infinity) level = waterLevel(room + extra, offered, claims);
    }
    if (claims.length > 0) level = sparingModest(level, share, offered.usual);
    this.flowRate = level;
    this.usableRate = level < Infinity ? level : offered.highestFlowRate + spare;
  }

  private claims(nowSeconds: number): number[] {
    const gain = nowSeconds - this.last.congested < CAPACITY.staleSeconds ? FLOW.heldBack : 1;
    return this.competitors.demands.map(({ claim }) => gain * claim);
  }

  /** The part of the capacity to add, so that the queue comes to the length wanted. */
  private queueCorrection(): number {
    const { latest, wantedSeconds, queueSeconds } = this.evidence;
    const response = Math.max(QUEUE.responseSeconds, 4 * latest.seconds) + 2 * latest.lagSeconds;
    return Math.max(-QUEUE.deepestCut, (wantedSeconds - queueSeconds) / response);
  }

  private whileOpen(nowSeconds: number): void {
    const { evidence, capacity, competitors, last } = this;
    if (evidence.full.length === 0) return;
    const rate = evidence.fullRate;
    const isFamiliar = Math.abs(rate / capacity.measured - 1) < READING.agreement;
    if (isFamiliar && this.link.offered.total > rate) return this.level(rate, nowSeconds);
    if (!evidence.isCongested) return;
    if (!this.newEquation) return this.level(rate, nowSeconds);

    const level = waterLevel(
      rate - competitors.fixedRate,
      this.link.offered,
      this.claims(nowSeconds),
    );
    const wouldCut = level < this.link.offered.highestFlowRate || competitors.demands.length === 0;
    const isDue = nowSeconds - last.unexplained > TRIAL.everySeconds || evidence.isOverloaded;
    if (wouldCut && isDue) this.startTrial({ name: 'open' }, nowSeconds);
  }

  private whileLevel(mode: Level, isHeldBack: boolean, nowSeconds: number): void {
    const { evidence, capacity, last, isContested } = this;
    const { latest, full } = evidence;
    const served = evidence.served(latest);
    const before = capacity.measured;
    this.use +=
      Math.min(1, latest.seconds / SHARE.memorySeconds) *
      (Math.min(1, served / capacity.measured) - this.use);
    if (full.length === 0) {
      const unused =
        sum(this.claims(nowSeconds)) + this.competitors.fixedRate - this.competitors.rate;
      capacity.search(latest, served, isContested ? 0 : Math.max(0, unused), nowSeconds);
    } else if (full.length === 1) capacity.endSearch(served, evidence.overflowed(), nowSeconds);
    else {
      const mayHaveIdled =
        isContested && !evidence.isOverloaded && joined(full).standingSeconds < QUEUE.targetSeconds;
      const least = capacity.measured * (1 - CAPACITY.fallBesideTcp * latest.seconds);
      capacity.set(Math.max(evidence.fullRate, mayHaveIdled ? least : 0));
    }

    const isCutting = this.flowRate < this.link.offered.highestFlowRate;
    if (nowSeconds - last.full > CAPACITY.staleSeconds && !isCutting) return this.open();
    if (!this.newEquation) return;
    // Where congestion is not ours, each cut lowers what is delivered, and so calls for the next.
    const persists =
      isContested ||
      evidence.isLossy ||
      isHeldBack ||
      (full.length > 0 && evidence.queueSeconds > evidence.wantedSeconds);
    mode.trusted = Math.max(capacity.measured, persists ? mode.trusted : 0);
    const hasFallen =
      capacity.measured < (1 - (isContested ? TRIAL.depth : READING.agreement)) * mode.trusted;
    mode.doubtSeconds = hasFallen ? mode.doubtSeconds + latest.seconds : 0;
    const isStuck =
      mode.doubtSeconds > QUEUE.responseSeconds + 2 * latest.lagSeconds &&
      capacity.measured < before * (1 - LOSS.tolerated);
    const isDue = !isContested && nowSeconds - last.trial > TRIAL.everySeconds;
    if (isCutting && (isStuck || isDue)) this.startTrial(mode, nowSeconds);
  }

  private startTrial(from: Open | Level | Unseen, nowSeconds: number): void {
    const { full, randomLoss } = this.evidence;
    if (full.length < 2) return;
    this.mode = { name: 'trial', trial: new Trial(full, nowSeconds, randomLoss), from };
  }

  private endTrial(verdict: Verdict, from: Open | Level | Unseen, nowSeconds: number): void {
    const { evidence, last } = this;
    last.trial = nowSeconds;
    if (verdict.losses) evidence.randomLoss.set(verdict.losses);
    if (verdict.name === 'congested') {
      if (verdict.isEmpty) this.rebase();
      this.capacity.rest(nowSeconds);
      return this.level(verdict.capacity, nowSeconds);
    }
    // A longer path explains a delay once. One that comes back, or comes with loss, is a queue.
    const isQueue = verdict.queueSeconds > QUEUE.targetSeconds / 2;
    const isUnseen =
      isQueue &&
      (from.name === 'unseen' ||
        verdict.losses ||
        nowSeconds - last.unexplained < TRIAL.everySeconds);
    if (isQueue) last.unexplained = nowSeconds;
    if (!isUnseen) this.rebase();
    if (from.name === 'open') return this.open();
    this.level(from.trusted, nowSeconds);
    if (!isUnseen || !this.newEquation) return;
    const equation = from.name === 'unseen' ? from.equation : this.newEquation();
    if (from.name !== 'unseen') equation.resume(this.flowRate, nowSeconds);
    this.mode = { name: 'unseen', equation, trusted: from.trusted };
  }

  private rebase(): void {
    this.link.gauge.rebase();
    this.evidence.forget();
  }
}
