/**
 * When a sender uses repair symbols, and how many. Encoding a block takes about 2.5 ms, and each
 * receiver that decodes it needs as long again. Sending a segment again costs no processor time,
 * but helps only those who lost that very segment.
 */
import { BLOCK_SEGMENTS } from './segment-ring.js';

/** A twelfth of a core ordinarily, and a quarter where symbols save much or the user asks for them. */
export const CODED_BLOCKS_PER_SECOND = { usual: 32, most: 100 };
/** From this many losses for each segment, over all receivers, symbols save much. */
const CROWD_LOSSES = 0.5;
/** With fewer receivers, few lose different segments of one block, so a symbol saves nothing. */
const MIN_RECEIVERS_FOR_SYMBOLS = 4;
/** With less loss, requests are so rare that a repair layer would only waste the link. */
const MIN_LOSS_FOR_LAYER = 0.002;
const MAX_LAYER_SHARE = 1 / 3;

export interface RepairPlan {
  /** The part of the packets, those with the highest tags, that carries repair symbols unasked. */
  layerShare: number;
  /** Requests may be answered with symbols. */
  answersWithSymbols: boolean;
}

/** `repairRatio` is the user's choice of symbols in the layer for each segment, if there is one. */
export function planRepair(
  receivers: number,
  worstLoss: number,
  packetsPerSecond: number,
  repairRatio: number | undefined,
): RepairPlan {
  const isCrowd = receivers * worstLoss >= CROWD_LOSSES;
  const budget = CODED_BLOCKS_PER_SECOND[isCrowd || repairRatio ? 'most' : 'usual'];
  const isAffordable = packetsPerSecond <= budget * BLOCK_SEGMENTS;
  const share =
    repairRatio === undefined ? shareFor(receivers, worstLoss) : repairRatio / (1 + repairRatio);
  return {
    layerShare: isAffordable ? share : 0,
    answersWithSymbols: receivers >= MIN_RECEIVERS_FOR_SYMBOLS && (isAffordable || isCrowd),
  };
}

/**
 * Enough for the worst receiver's loss, plus a margin for chance. The margin is what the unluckiest
 * of n receivers loses beyond the mean in one block: √(2 ln n) standard deviations.
 */
function shareFor(receivers: number, loss: number): number {
  if (loss < MIN_LOSS_FOR_LAYER) return 0;
  const deviations = Math.max(1, Math.sqrt(2 * Math.log(receivers)));
  return Math.min(MAX_LAYER_SHARE, loss + deviations * Math.sqrt(loss / BLOCK_SEGMENTS));
}
