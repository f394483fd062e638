import type { Contenders } from './allocator.js';
import { ONSET, PROBE, SHARE } from './constants.js';
import type { Estimator } from './estimator.js';

/**
 * Whether the untagged flows wait in the tagged flows' queue. If they do, they get a share of it.
 * If they have a class or a flow queue of their own, they are left out of every calculation.
 */
export class SeparateQueueDetector {
  /** What has been found out by experiment. It overrules what is assumed. */
  finding: 'none' | 'testing' | 'separate' | 'shared' = 'none';
  /** The strategy is `fill`, or the router's own qdiscs show a separate queue. */
  isAssumed = false;
  private testedAt = -Infinity;

  get hasSeparateQueue(): boolean {
    return this.finding === 'none' ? this.isAssumed : this.finding !== 'shared';
  }

  /**
   * Whether a drain probe of the tagged traffic alone is called for. One sign of a separate queue
   * is that the probes do not wait where the tagged packets do. The other is TCP that thrives while
   * they suffer heavy loss, which in one queue only BBR does.
   */
  isTestDue(
    { window }: Estimator,
    contenders: Contenders,
    lossRatio: number,
    now: number,
  ): boolean {
    const { competitors, usual } = contenders;
    if (this.hasSeparateQueue || now - this.testedAt < PROBE.everySeconds) return false;
    if (competitors.length === 0 || !window.isOverloaded) return false;
    if (window.latest.bypassesProbe && window.secondsFull > ONSET.separateSeconds) return true;
    const thrives = competitors.some(({ isTcp, isSteady }) => isTcp && isSteady);
    return thrives && lossRatio > SHARE.mostLoss && !usual.isOneFlow;
  }

  /** A qdisc of the router's own that all traffic shares is dropping, so no test is needed. */
  onSharedDrops(now: number): void {
    this.testedAt = now;
    this.forget('separate');
  }

  startTest(now: number): void {
    this.finding = 'testing';
    this.testedAt = now;
  }

  /** Drops one of the findings, if it is the present one. */
  forget(finding: 'testing' | 'separate' | 'shared'): void {
    if (this.finding === finding) this.finding = 'none';
  }
}
