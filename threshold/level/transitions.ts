// The regulator's states and all the ways between them. docs/development/controller.md draws them.
import type { ProbeResult } from './drain-probe.js';

export type RegulatorState =
  /** Nothing is cut. */
  | 'open'
  /** A drain probe is testing whether a first cut helps. */
  | 'probing'
  /** The measured capacity is shared out. */
  | 'limiting'
  /** A drain probe is testing whether the cuts still help. */
  | 'rechecking'
  /** Traffic that no daemon sees keeps the queue full, so TCP's equation sets the level. */
  | 'yielding'
  /** The overload comes in bursts, and the level is such that each one fits in the queue. */
  | 'trimming';

export type RegulatorEvent =
  | ProbeResult
  /** The evidence rule is met, and a cut would change something. */
  | 'congested'
  /** The evidence rule is met by bursts that overflow the queue, and on average do not fit. */
  | 'bursts-overflow'
  /** The bursts have ended, the link has slowed, or others have come to share it. */
  | 'load-steady'
  /** As 'congested', at the capacity that the link had when it was last limited. */
  | 'congested-as-before'
  /** A cut did not help, beside untagged flows that were assumed to have a queue of their own. */
  | 'queue-shared'
  /** The last drain probe is old, or the capacity has kept falling since. */
  | 'recheck-due'
  /** Each cut lowered the capacity further, under a load that the link used to carry. */
  | 'giving-way'
  /** The queue has been short for a while. */
  | 'calm'
  /** Nothing has needed cutting for a while. */
  | 'unneeded'
  /** On average the load fits, so the overload was only a burst. */
  | 'burst-ended'
  /** Untagged flows keep the link full, and yet no tagged packet waits or is lost. */
  | 'queue-separate'
  /** No readings come, or they are now of other traffic. */
  | 'stale'
  /** A limit is handed over: by another strategy at a reload, or by the ports behind a switch. */
  | 'resumed';

export interface Transition {
  to: RegulatorState;
  /**
   * What becomes of the estimate of the capacity. It is taken from the drain `probe`, from the
   * latest readings of the `full` link or from the queues that `bursts` made. Or it is set to the
   * `tagged` rate alone, put back to its last `trusted` value, or made `unknown`.
   */
  capacity?: 'probe' | 'full' | 'bursts' | 'tagged' | 'trusted' | 'unknown';
  /** The cut did not help, so the next one must wait. */
  backsOff?: true;
}

const LET_GO = { stale: { to: 'open' } } as const;

/** An event that a state does not list changes nothing. */
export const TRANSITIONS: Record<RegulatorState, Partial<Record<RegulatorEvent, Transition>>> = {
  open: {
    congested: { to: 'probing' },
    'congested-as-before': { to: 'limiting', capacity: 'full' },
    'bursts-overflow': { to: 'trimming' },
    resumed: { to: 'limiting' },
  },
  probing: {
    relieved: { to: 'limiting', capacity: 'probe' },
    'room-taken': { to: 'limiting', capacity: 'probe' },
    'random-loss': { to: 'open' },
    'path-delay': { to: 'open', backsOff: true },
    'not-relieved': { to: 'open', backsOff: true },
    'queue-shared': { to: 'open' },
    'burst-ended': { to: 'open' },
    interrupted: { to: 'open' },
    ...LET_GO,
  },
  limiting: {
    'recheck-due': { to: 'rechecking' },
    'giving-way': { to: 'open', capacity: 'unknown', backsOff: true },
    'path-delay': { to: 'limiting', capacity: 'trusted' },
    'queue-separate': { to: 'limiting', capacity: 'tagged' },
    'bursts-overflow': { to: 'trimming' },
    unneeded: { to: 'open' },
    'burst-ended': { to: 'open', capacity: 'unknown' },
    ...LET_GO,
  },
  rechecking: {
    relieved: { to: 'limiting', capacity: 'probe' },
    'room-taken': { to: 'limiting', capacity: 'probe' },
    'random-loss': { to: 'limiting', capacity: 'trusted' },
    'path-delay': { to: 'limiting', capacity: 'trusted' },
    'not-relieved': { to: 'yielding', capacity: 'trusted' },
    'queue-shared': { to: 'open', capacity: 'unknown' },
    interrupted: { to: 'limiting' },
    ...LET_GO,
  },
  trimming: {
    'giving-way': { to: 'open', capacity: 'unknown', backsOff: true },
    'load-steady': { to: 'limiting', capacity: 'bursts' },
    unneeded: { to: 'open', capacity: 'unknown' },
    ...LET_GO,
  },
  yielding: {
    'recheck-due': { to: 'rechecking' },
    calm: { to: 'limiting', capacity: 'trusted' },
    'path-delay': { to: 'limiting', capacity: 'trusted' },
    ...LET_GO,
  },
};
