// Nothing says which class a destination's packets go to. But they can only be
// in a class that is offered at least their rate, and that often leaves just one.
import { sum } from '../../math/statistics.js';
import { RATE_MARGIN } from './egress.js';

/** Lighter senders than these fit almost anywhere, so they are placed together or not at all. */
const MAX_MATCHED = 64;

/**
 * Finds the leaf of each sender that can be in only one. A sender is a tagged destination or an
 * untagged flow, and both maps give bit/s. A sender stays in its `previous` leaf while it fits there.
 */
export function matchLeaves<Sender, Leaf>(
  senders: ReadonlyMap<Sender, number>,
  leaves: ReadonlyMap<Leaf, number>,
  previous: ReadonlyMap<Sender, Leaf>,
): Map<Sender, Leaf> {
  const matched = new Map<Sender, Leaf>();
  /** What each leaf is offered beyond the senders matched to it. */
  const unexplained = new Map(leaves);
  const roomIn = (leaf: Leaf): number => unexplained.get(leaf) ?? 0;
  const fits = (rate: number, leaf: Leaf): boolean => {
    const slack = Math.min(RATE_MARGIN * (leaves.get(leaf) ?? 0), rate / 3);
    return roomIn(leaf) + slack >= rate;
  };
  const heaviest = [...senders].sort((a, b) => b[1] - a[1]);

  for (let isProgress = true; isProgress;) {
    isProgress = false;
    for (const [sender, rate] of heaviest.slice(0, MAX_MATCHED)) {
      if (matched.has(sender)) continue;
      const possible = [...leaves.keys()].filter((leaf) => fits(rate, leaf));
      const leaf =
        possible.length === 1 ? possible[0] : possible.find((one) => one === previous.get(sender));
      if (leaf === undefined) continue;
      matched.set(sender, leaf);
      unexplained.set(leaf, roomIn(leaf) - rate);
      isProgress = true;
    }
  }

  // If all other leaves together have no room for the remaining senders, these are in one leaf.
  const rest = heaviest.filter(([sender]) => !matched.has(sender));
  const restRate = sum(rest.map(([, rate]) => rate));
  const [roomiest, ...others] = [...leaves.keys()].sort((a, b) => roomIn(b) - roomIn(a));
  const elsewhere = sum(others.map((leaf) => Math.max(0, roomIn(leaf))));
  if (elsewhere < RATE_MARGIN * restRate)
    for (const [sender, rate] of rest)
      if (elsewhere < rate / 2 || rest.length > MAX_MATCHED) matched.set(sender, roomiest);
  return matched;
}
