/** So many datagrams may be split at once, and so many more each second. */
export const SPLIT_BURST = 4096;
export const SPLITS_A_SECOND = 16;
/** No piece holds less data. Some packet filters refuse a fragment that starts within 80 bytes. */
export const MIN_PIECE_BYTES = 128;

/**
 * Limits how many whole datagrams a machine turns into fragments.
 *
 * When a link loses one half of a datagram, the receiver keeps the other half for 30 s (60 s in
 * IPv6). Linux has 4 MB for that, enough for about 1,700 halves, and refuses all fragments while it
 * is full. A fast stream that loses 3% would so lose everything within seconds. This budget allows
 * 5,056 splits in any minute, which fit even if a fifth of all packets are lost.
 * kernel/ebpf/tagging/split.h does the same.
 */
export class SplitBudget {
  /** The time by which the splits so far are paid for. */
  private paidAt = -Infinity;

  allows(now: number): boolean {
    return this.paidAt < now + SPLIT_BURST / SPLITS_A_SECOND;
  }

  spend(splits: number, now: number): void {
    this.paidAt = Math.max(this.paidAt, now) + splits / SPLITS_A_SECOND;
  }
}
