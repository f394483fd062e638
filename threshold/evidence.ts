// The evidence rule: no cut begins unless tagged packets are being lost, or wait in a queue that
// has not emptied for 3 s. docs/development/controller.md gives the reasons.
import { least } from '../math/statistics.js';

/** A queue that empties within this time is absorbing a burst, which is what it is there for. */
export const STANDING_SECONDS = 3;
/** Packets "are being lost" for this long after the last loss became known. */
export const RECENT_SECONDS = 1;

export type Evidence = 'none' | 'loss' | 'standing-queue';

/** What happened to the tagged bytes in one queue, over a tenth of a second or so. */
export interface Observation {
  seconds: number;
  /** Tagged packets were waiting in the queue at both ends of this time. */
  isQueued: boolean;
  /** Packets sent less packets received. It is negative when late packets arrive. */
  missingPackets: number;
  /** The missing packets cannot be merely late: for example, the qdisc counted them as drops. */
  areDropsSeen: boolean;
}

/**
 * Says whether a cut may begin.
 *
 * A missing packet is either lost or still in a queue. Unless something shows that it was dropped,
 * the rule waits for it. If it is still missing after 3 s, then it was lost or its queue has not
 * emptied, and either is evidence.
 */
export class EvidenceRule {
  private now = 0;
  private queuedSeconds = 0;
  private lostAt = -Infinity;
  private missingPackets = 0;
  /** The count of missing packets at each observation of the last 3 s, and the one before. */
  private history = [{ at: 0, missingPackets: 0 }];
  /** How many of them had then been missing all the time. */
  private overduePackets = 0;

  get evidence(): Evidence {
    if (this.now - this.lostAt < RECENT_SECONDS) return 'loss';
    return this.queuedSeconds >= STANDING_SECONDS ? 'standing-queue' : 'none';
  }

  observe({ seconds, isQueued, missingPackets, areDropsSeen }: Observation): void {
    const now = (this.now += seconds);
    this.queuedSeconds = isQueued ? this.queuedSeconds + seconds : 0;
    this.missingPackets += missingPackets;

    const { history } = this;
    history.push({ at: now, missingPackets: this.missingPackets });
    while (history[1].at <= now - STANDING_SECONDS) history.shift();
    const overduePackets = least(history.map((entry) => entry.missingPackets));
    const isOverdue = overduePackets >= this.overduePackets + 1;
    if (isOverdue || overduePackets < this.overduePackets) this.overduePackets = overduePackets;

    if (isOverdue || (areDropsSeen && missingPackets > 0)) this.lostAt = now;
  }

  /** The wait that was observed so far turned out to be the path's own delay. */
  forgetQueue(): void {
    this.queuedSeconds = 0;
  }
}
