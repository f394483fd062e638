// Divides a link between the tagged load and the untagged flows. Rates are bit/s, and a "level" is
// the rate that each flow may have. Nothing here keeps any state.
import { sum } from '../../math/statistics.js';
import type { LoadCurve } from '../load-curve.js';
import type { Competitor } from './competitors.js';
import { SHARE } from './constants.js';
import { sparingModest, takenAt, waterLevel } from './sharing.js';

/** Who wants the link. */
export interface Contenders {
  /** The tagged load of the last half second, and its mean over a longer time. */
  offered: LoadCurve;
  usual: LoadCurve;
  competitors: Competitor[];
  /** Untagged traffic that belongs to no flow, such as acknowledgements. It keeps its rate. */
  backgroundRate: number;
}

/** What is known of the link. */
export interface Supply {
  capacity: number;
  /** The part of the capacity to add, or to take away, for the sake of the queue's length. */
  correction?: number;
  /** The part of the capacity that can be used. TCP that halves in a short queue leaves some idle. */
  usedPart?: number;
  /** The loss that tagged flows suffer in the queue, which TCP such as BBR does not give way to. */
  lossRatio?: number;
}

export interface Allocation {
  level: number;
  /** What one flow could have if it wanted more. The queue's correction is not in it. */
  usableRate: number;
  /** Some untagged flow wants a whole share, so the queue's length is its doing and not ours. */
  isContested: boolean;
}

/** During a drain `probe` every flow gets its plain share, so that the room given up is real. */
export function allocate(
  contenders: Contenders,
  supply: Supply,
  purpose: 'steady' | 'probe' = 'steady',
): Allocation {
  const { offered, competitors, backgroundRate } = contenders;
  const { capacity, correction = 0 } = supply;
  const fair = fairLevel(contenders, capacity);
  if (fair === Infinity) {
    // A load that fits is never cut. Its queue drains by itself.
    const spare = capacity - backgroundRate - takenAt(Infinity, offered, claimsOf(competitors));
    return { level: fair, usableRate: offered.highestFlowRate + spare, isContested: false };
  }
  const isContested = competitors.some(({ claim }) => claim >= fair);
  const wanted =
    isContested && purpose === 'steady'
      ? contestedLevel(contenders, supply, fair)
      : fairLevel(contenders, capacity * (1 + correction));
  const level = sparingModestFlows(wanted, contenders, capacity);
  return { level, usableRate: isContested ? level : fair, isContested };
}

/** The max-min level if each untagged flow takes what it claims; Infinity if everything fits. */
export function fairLevel(contenders: Contenders, capacity: number): number {
  const { offered, competitors, backgroundRate } = contenders;
  return waterLevel(capacity - backgroundRate, offered, claimsOf(competitors));
}

/** The level beside traffic that cannot be counted. At least one such flow is there. */
export function yieldingLevel(contenders: Contenders, capacity: number, tcpRate: number): number {
  const share = equalShare(contenders, capacity, 1);
  return sparingModest(Math.max(SHARE.leastPart * share, tcpRate), share, contenders.usual);
}

/** Raises a level that is below the equal share, so that flows under that share are not cut. */
function sparingModestFlows(level: number, contenders: Contenders, capacity: number): number {
  if (contenders.competitors.length === 0) return level;
  return sparingModest(level, equalShare(contenders, capacity, 0), contenders.usual);
}

/** A steady flow that is not TCP keeps all that it takes, so the others share what it leaves. */
function contestedLevel(contenders: Contenders, supply: Supply, fair: number): number {
  const { offered, competitors, backgroundRate } = contenders;
  const { capacity, correction = 0, usedPart = 1, lossRatio = 0 } = supply;
  const isRigid = ({ isTcp, rate, isSteady }: Competitor): boolean =>
    !isTcp && rate >= fair && isSteady;
  const rigidRate = sum(competitors.filter(isRigid).map(({ rate }) => rate));
  const claims = claimsOf(competitors.filter((one) => !isRigid(one)));
  const hasTcp = competitors.some(({ isTcp, claim }) => isTcp && claim >= fair);

  const room = capacity - backgroundRate;
  const shared = hasTcp ? usedPart * room : room + (rigidRate > 0 ? correction * capacity : 0);
  const level = waterLevel(shared - rigidRate, offered, claims);
  if (level < SHARE.leastPart * fair) return fair;
  return hasTcp ? level / (1 - Math.min(SHARE.mostLoss, lossRatio)) : level;
}

/** The level if every untagged flow that is sending now, and `others`, took all that it could. */
function equalShare(contenders: Contenders, capacity: number, others: number): number {
  const { offered, competitors, backgroundRate } = contenders;
  const flows = others + competitors.filter(({ isSending }) => isSending).length;
  return waterLevel(capacity - backgroundRate, offered, new Array<number>(flows).fill(Infinity));
}

function claimsOf(competitors: Competitor[]): number[] {
  return competitors.map(({ claim }) => claim);
}
