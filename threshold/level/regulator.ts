import type { ThresholdSettings } from '../../config/threshold.js';
import { RenoShare } from '../paper/reno-share.js';
import { reportOf, type LinkReport } from '../report.js';
import type { LinkView } from '../strategy.js';
import { Allotment } from './allotment.js';
import { Capacity } from './capacity.js';
import { Competitors } from './competitors.js';
import { CAPACITY, READING, SHARE, TRIAL } from './constants.js';
import { Doubt } from './doubt.js';
import { Evidence } from './evidence.js';
import type { Mode, Settled, Trying } from './mode.js';
import { Precedent } from './precedent.js';
import { taggedOnly, type Reading } from './readings.js';
import { Trial, type Verdict } from './trial.js';

const NOBODY = new Competitors();
const OPEN = { name: 'open' } as const;

/** Finds the water level at one bottleneck. */
export class Regulator {
  readonly untagged = new Competitors();
  /** The bit/s that each flow may have, and that one flow could have if it wanted to. */
  flowRate = Infinity;
  usableRate = Infinity;
  mode: Mode = OPEN;
  readonly evidence = new Evidence();
  private readonly capacity = new Capacity();
  private readonly precedent = new Precedent();
  private isContested = false;
  private foundApart = false;
  /** When each of these last happened. */
  private readonly last = { reading: NaN, cut: 0, trial: 0, apartTrial: -Infinity };

  constructor(
    public settings: ThresholdSettings,
    private readonly link: LinkView,
    private readonly gauge: { rebase(): void },
  ) {}

  get report(): LinkReport {
    const { evidence, capacity, mode, untagged } = this;
    const level = this.isContested ? 'competition' : 'capacity';
    const limit = ({ open: 'none', trial: 'trial', unseen: 'equation', level } as const)[mode.name];
    const seen = evidence.full.length >= READING.lasting ? evidence.fullRate : null;
    return reportOf(limit, {
      capacityBitsPerSecond: mode.name === 'level' ? capacity.measured : seen,
      competingBitsPerSecond: untagged.rate,
      competingFlows: untagged.count,
    });
  }

  /** The untagged flows wait in another queue than the tagged ones, as `fill` takes for granted. */
  get isApart(): boolean {
    return this.settings.strategy === 'fill' || (this.foundApart && this.mode.name !== 'open');
  }

  private get competitors(): Competitors {
    return this.isApart ? NOBODY : this.untagged;
  }

  /** No competitor is in sight, and the link has carried the whole load before. */
  private get mayBeOthers(): boolean {
    return this.competitors.count === 0 && this.precedent.hasFitted(this.link.offered.total);
  }

  /** Nothing is cut on old evidence. True if there has been no reading for this long. */
  expire(seconds: number, nowSeconds: number): boolean {
    if (Number.isNaN(this.last.reading)) this.last.reading = nowSeconds;
    const isStale = nowSeconds - this.last.reading > seconds;
    if (isStale) this.mode = OPEN;
    return isStale;
  }

  level(capacity: number, nowSeconds: number): void {
    this.capacity.set(capacity);
    this.mode = { name: 'level', doubt: new Doubt(capacity) };
    this.last.cut = nowSeconds;
  }

  onReading(part: Reading, nowSeconds: number): void {
    const { evidence, mode, last } = this;
    last.reading = nowSeconds;
    const reading = this.isApart ? taggedOnly(part) : part;
    if (mode.name === 'trial')
      mode.hasLulled ||= part.untaggedBits / part.seconds < TRIAL.lull * this.untagged.rate;
    if (!evidence.add(reading, this.settings.queue_target)) return;
    const isTrial = mode.name === 'trial';
    if (evidence.isPathDelay) {
      this.rebase();
      this.restore(isTrial ? mode.from : mode, nowSeconds);
    } else if (isTrial) {
      const verdict = mode.trial.onReading(evidence.latest, this.isContested, nowSeconds);
      if (verdict) this.endTrial(verdict, mode, nowSeconds);
    } else if (this.suspectsApart(nowSeconds)) this.startTrial(mode, 'apart', nowSeconds);
    else if (this.callsForTrial(mode, nowSeconds)) this.startTrial(mode, 'relief', nowSeconds);
  }

  /** Works out the rates from the latest load. */
  steer(): void {
    const { mode, capacity, evidence, link } = this;
    const known = mode.name === 'open' ? Infinity : capacity.assumed;
    const allotment = this.allot(mode.name === 'trial' ? mode.trial.room : known);
    this.isContested = allotment.isContested;
    if (mode.name === 'trial') {
      const least =
        this.competitors.count > 0 ? link.offered.flowRateFor(mode.trial.leastTagged) : 0;
      this.flowRate = Math.max(least, allotment.uncontested(0));
    } else if (mode.name === 'unseen') {
      this.flowRate = this.usableRate = allotment.unseen(mode.equation.flowRate);
    } else if (allotment.isContested) {
      const used = evidence.overflowedLately ? Math.max(SHARE.leastUse, capacity.usedPart) : 1;
      const loss = Math.max(0, link.path.lossRatio - evidence.randomLoss.ratio);
      this.flowRate = this.usableRate = allotment.contested(
        used,
        loss,
        known * evidence.correction,
      );
    } else {
      this.flowRate = allotment.uncontested(known * evidence.correction);
      // Routers upstream follow this, and should not follow what only mends our own queue.
      this.usableRate = allotment.usable;
    }
  }

  private allot(capacity: number): Allotment {
    const { competitors, evidence, link } = this;
    const demands = competitors.demands(evidence.wasCrowdedLately, link.path.lagSeconds);
    return new Allotment(capacity - competitors.restRate, demands, link.offered);
  }

  /** The delay that stands now is the path's own. */
  private rebase(): void {
    this.gauge.rebase();
    this.evidence.forget();
  }

  /** Gives back what was cut since the capacity was last trusted. */
  private restore(from: Settled, nowSeconds: number): void {
    if (from.name === 'open') this.mode = from;
    else this.level(from.doubt.trusted, nowSeconds);
  }

  /** Takes a reading in a settled mode, which it may change for another. */
  private callsForTrial(mode: Settled, nowSeconds: number): boolean {
    const { evidence, capacity, last, isContested } = this;
    const sinceTrial = nowSeconds - last.trial;
    if (mode.name === 'open') {
      this.precedent.observe(evidence);
      return evidence.full.length > 0 && this.isOnset(nowSeconds);
    }
    if (mode.name === 'unseen') {
      if (!evidence.wasCrowdedLately) this.level(mode.doubt.trusted, nowSeconds);
      return evidence.wasCrowdedLately && sinceTrial > TRIAL.everySeconds / 2;
    }
    capacity.update(evidence, nowSeconds);
    const keepsFalling = mode.doubt.keepsFalling(capacity.measured, evidence, isContested);
    if (keepsFalling && this.mayBeOthers) {
      // Someone takes whatever is given up, and with no filter the load would not give way.
      this.precedent.onFutile(evidence.lossRatio, nowSeconds);
      capacity.set(Infinity);
      this.mode = OPEN;
      return false;
    }
    const isCutting = this.flowRate < this.link.offered.highestFlowRate;
    if (isCutting) last.cut = nowSeconds;
    else if (nowSeconds - last.cut > CAPACITY.unneededSeconds) this.mode = OPEN;
    return isCutting && (keepsFalling || (!isContested && sinceTrial > TRIAL.everySeconds));
  }

  private isOnset(nowSeconds: number): boolean {
    const { evidence, competitors } = this;
    const { highestFlowRate, total } = this.link.offered;
    const rate = evidence.fullRate;
    const { fair } = this.allot(rate);
    // A link that is full at the rate which it had before needs no second proof.
    const isFamiliar = Math.abs(rate / this.capacity.measured - 1) < READING.agreement;
    if (isFamiliar && highestFlowRate > (1 + READING.plainly) * fair) {
      this.level(rate, nowSeconds);
      return false;
    }
    // A lone flow has no other to be protected from, so its trial can wait for better evidence.
    const isAlone = competitors.count === 0 && this.link.offered.usual.isOneFlow;
    if (isAlone && evidence.mayHoldOthers) return false;
    const isOurQueue = competitors.count === 0 && evidence.queueSeconds > evidence.wantedSeconds;
    const wouldCut = isOurQueue || fair < highestFlowRate;
    return (
      wouldCut &&
      this.precedent.allowsTrial(evidence.lossRatio, this.mayBeOthers, nowSeconds) &&
      evidence.full.length > 1 &&
      evidence.isCongested(total, competitors.count > 0)
    );
  }

  /** TCP that thrives on heavy loss is either BBR, or not in this queue at all. */
  private suspectsApart(nowSeconds: number): boolean {
    const thrives = this.evidence.isOverloaded && this.link.path.lossRatio > SHARE.mostLoss;
    const isDue = nowSeconds - this.last.apartTrial > TRIAL.everySeconds;
    // A single tagged flow has no other to be protected from.
    if (!thrives || !isDue || this.link.offered.usual.isOneFlow) return false;
    return this.competitors.demands(true, 0).some(({ isTcp, isSteady }) => isTcp && isSteady);
  }

  private startTrial(from: Settled, asks: Trying['asks'], nowSeconds: number): void {
    const { readings, randomLoss } = this.evidence;
    const full = this.evidence.full.length > 1 ? this.evidence.full : readings;
    this.foundApart = asks === 'apart' || this.isApart;
    const trial = new Trial(this.foundApart ? full.map(taggedOnly) : full, nowSeconds, randomLoss);
    this.mode = { name: 'trial', trial, from, asks, hasLulled: false };
  }

  private endTrial(verdict: Verdict, { from, asks, hasLulled }: Trying, nowSeconds: number): void {
    const { evidence, last } = this;
    const { capacity, isQueue, lossRatio, randomLosses } = verdict;
    last.trial = nowSeconds;
    if (asks === 'apart') last.apartTrial = nowSeconds;
    // Flows in our queue would have kept it full, unless they paused.
    if (asks === 'apart' && (capacity === undefined || evidence.full.length > 0 || hasLulled)) {
      [this.foundApart, this.mode] = [false, from];
      return evidence.forget();
    }
    if (randomLosses) evidence.randomLoss.set(randomLosses);
    // A longer path explains a delay once. One that comes back, or comes with loss, is a queue.
    const isAgain = this.precedent.wasFutileLately(nowSeconds);
    const isOthers =
      isQueue && (lossRatio > 0 || verdict.isBloated || (capacity === undefined && isAgain));
    if (!isOthers && !verdict.isTaken) this.rebase();
    if (capacity !== undefined) return this.level(capacity, nowSeconds);

    this.foundApart = false;
    if (isQueue) this.precedent.onFutile(lossRatio, nowSeconds);
    this.restore(from, nowSeconds);
    if (from.name === 'open' || !isOthers) return;
    const equation =
      from.name === 'unseen' ? from.equation : new RenoShare(this.settings, this.link);
    if (from.name === 'level') equation.resume(this.flowRate, nowSeconds);
    this.mode = { name: 'unseen', doubt: from.doubt, equation };
  }
}
