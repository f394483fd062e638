// Max-min shares of one link between the tagged load and untagged flows. All in bit/s.
import { highestThatFits } from '../../math/bisect.js';
import type { LoadCurve } from '../load-curve.js';

const BISECTIONS = 24;

/** What is taken when no flow may have more than `level`. */
export function takenAt(level: number, tagged: LoadCurve, claims: number[]): number {
  return claims.reduce((taken, claim) => taken + Math.min(claim, level), tagged.passedAt(level));
}

/** The level at which `room` is used up; Infinity when everything fits. */
export function waterLevel(room: number, tagged: LoadCurve, claims: number[]): number {
  if (claims.length === 0) return tagged.flowRateFor(room);
  if (takenAt(Infinity, tagged, claims) <= room) return Infinity;
  const fits = (level: number): boolean => takenAt(level, tagged, claims) <= room;
  return highestThatFits([0, Math.max(0, room)], fits, BISECTIONS);
}

/**
 * Raises `level` just enough to spare the tagged flows that offer less than `share`. The load's
 * slope counts the flows above a rate, so what lies between the two rates beyond the slope at
 * `share` is theirs.
 */
export function sparingModest(level: number, share: number, tagged: LoadCurve): number {
  if (level >= share || share === Infinity) return level;
  const greedyFlows = (tagged.passedAt(1.2 * share) - tagged.passedAt(share)) / (0.2 * share);
  const between = tagged.passedAt(share) - tagged.passedAt(level);
  const modest = between - Math.round(greedyFlows) * (share - level);
  return Math.min(share, level + 1.5 * Math.max(0, modest));
}
