// Turns the thresholds of a segment's queues into one limit for each destination.
import type { Follow } from '../../config/filter-keys.js';
import type { Address } from '../../wire/ip/address.js';

/** A neighbour, with the queues `Q` on the way to it. */
export interface SegmentListener<Q> {
  heard: Iterable<Address>;
  path: readonly Q[];
  /** With `slowest`, it then counts only where no other does: a dead daemon holds nobody back. */
  isSilent?: boolean;
}

export interface FollowRules<Q> {
  follow: Follow;
  /** The tag that a queue allows a destination. Infinity if it has room. */
  levelOf(queue: Q, to: Address): number;
  /** The highest tag that the destination's packets would have if the segment did not limit them. */
  highestTagOf(to: Address): number;
  /** True for a group that a machine without a responder may be hearing. */
  hasUnknownListener(to: Address): boolean;
}

export interface FollowedLimit<Q> {
  tag: number;
  queue: Q;
}

export interface FollowedLimits<Q> {
  limits: Map<Address, FollowedLimit<Q>>;
  /** For each queue that gets more than its level allows, the highest tag that it gets. */
  overruled: Map<Q, number>;
  /** The destinations that are passed in spite of some queue's level. */
  spared: Set<Address>;
}

/**
 * With `slowest`, a group gets the lowest level on the way to any of its listeners.
 *
 * With `fastest`, it gets what its best listener can take, and so overruns the ports of slower
 * ones. Such a port drops from all of its flows alike. Thinning its other flows would only hand
 * their room to that group, so the port's level is raised to what the group gets. A raised level
 * may let another group overrun another port, so this repeats until nothing changes.
 */
export function followedLimits<Q>(
  listeners: readonly SegmentListener<Q>[],
  rules: FollowRules<Q>,
): FollowedLimits<Q> {
  const overruled = new Map<Q, number>();
  const spared = new Set<Address>();
  for (;;) {
    const limits = limitsOf(listeners, rules, overruled);
    let isSettled = true;
    for (const { heard, path } of rules.follow === 'fastest' ? listeners : []) {
      for (const to of heard) {
        const passed = Math.min(limits.get(to)?.tag ?? Infinity, rules.highestTagOf(to));
        for (const queue of path) {
          if (passed <= rules.levelOf(queue, to)) continue;
          spared.add(to);
          if (passed <= (overruled.get(queue) ?? 0)) continue;
          overruled.set(queue, passed);
          isSettled = false;
        }
      }
    }
    if (isSettled) return { limits, overruled, spared };
  }
}

function limitsOf<Q>(
  listeners: readonly SegmentListener<Q>[],
  rules: FollowRules<Q>,
  overruled: ReadonlyMap<Q, number>,
): Map<Address, FollowedLimit<Q>> {
  const isSlowest = rules.follow === 'slowest';
  const answering = new Map<Address, FollowedLimit<Q>>();
  const silent = new Map<Address, FollowedLimit<Q>>();
  for (const { heard, path, isSilent } of listeners) {
    const limits = isSlowest && isSilent ? silent : answering;
    for (const to of heard) {
      let own = { tag: Infinity, queue: path[0] };
      for (const queue of path) {
        const tag = Math.max(rules.levelOf(queue, to), overruled.get(queue) ?? 0);
        if (tag < own.tag) own = { tag, queue };
      }
      const known = limits.get(to);
      if (!known || (isSlowest ? own.tag < known.tag : own.tag > known.tag)) limits.set(to, own);
    }
  }
  for (const [to, limit] of silent) if (!answering.has(to)) answering.set(to, limit);
  for (const [to, { tag }] of answering) {
    if (tag === Infinity || (!isSlowest && rules.hasUnknownListener(to))) answering.delete(to);
  }
  return answering;
}
