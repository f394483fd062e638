import { sum } from '../../math/statistics.js';
import type { LinkView } from '../strategy.js';
import type { Demand } from './competitors.js';
import { SHARE } from './constants.js';
import { sparingModest, takenAt, waterLevel } from './sharing.js';

/** A division of `room` bit/s between the tagged load and the untagged flows. Rates are bit/s. */
export class Allotment {
  /** The max-min level, if each untagged flow takes what it claims. */
  readonly fair: number;
  /** Some untagged flow claims the level or more, so the queue is its doing. */
  readonly isContested: boolean;
  private readonly claims: number[];

  constructor(
    private readonly room: number,
    private readonly demands: Demand[],
    private readonly offered: LinkView['offered'],
  ) {
    this.claims = demands.map(({ claim }) => claim);
    this.fair = waterLevel(room, offered, this.claims);
    this.isContested = this.claims.some((claim) => claim >= this.fair);
  }

  /** What the fastest flow could have if it wanted more. */
  get usable(): number {
    if (this.fair < Infinity) return this.fair;
    const spare = this.room - takenAt(Infinity, this.offered, this.claims);
    return this.offered.highestFlowRate + spare;
  }

  /** With `extra` more room, or less. A load that fits is never cut: its queue goes by itself. */
  uncontested(extra: number): number {
    if (this.fair === Infinity) return Infinity;
    return this.sparing(waterLevel(this.room + extra, this.offered, this.claims));
  }

  /**
   * TCP that halves in a short queue leaves only `usedPart` of the link to share, and TCP that
   * ignores loss makes tagged flows lose `lossRatio`. A steady flow that is not TCP keeps all that
   * it takes, and the level gives way to it by `extra` too.
   */
  contested(usedPart: number, lossRatio: number, extra: number): number {
    const { fair, demands, room } = this;
    const isRigid = ({ isTcp, rate, isSteady }: Demand): boolean =>
      !isTcp && rate >= fair && isSteady;
    const rigid = sum(demands.filter(isRigid).map(({ rate }) => rate));
    const claims = demands.filter((demand) => !isRigid(demand)).map(({ claim }) => claim);
    const hasTcp = demands.some(({ isTcp, claim }) => isTcp && claim >= fair);
    const shared = hasTcp ? usedPart * room : room + (rigid > 0 ? extra : 0);
    const level = waterLevel(shared - rigid, this.offered, claims);
    if (level < SHARE.leastPart * fair) return this.sparing(fair);
    return this.sparing(hasTcp ? level / (1 - Math.min(SHARE.mostLoss, lossRatio)) : level);
  }

  /** Beside competition that cannot be counted, of which one flow is certain. */
  unseen(equationRate: number): number {
    const share = this.equalShare(1);
    const bound = Math.max(SHARE.leastPart * share, equationRate);
    return sparingModest(bound, share, this.offered.usual);
  }

  private sparing(level: number): number {
    if (this.demands.length === 0) return level;
    return sparingModest(level, this.equalShare(0), this.offered.usual);
  }

  /** The level if every flow that is sending now, and `others`, wanted all that it could get. */
  private equalShare(others: number): number {
    const flows = others + this.demands.filter(({ isSending }) => isSending).length;
    return waterLevel(this.room, this.offered, new Array<number>(flows).fill(Infinity));
  }
}
