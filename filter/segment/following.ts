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

/** The tag that a queue allows a destination. Infinity if it has room. */
export type LevelOf<Q> = (queue: Q, to: Address) => number;

export interface FollowRules<Q> {
  follow: Follow;
  levelOf: LevelOf<Q>;
  /** True for a group that a machine without a responder may be hearing. */
  hasUnknownListener(to: Address): boolean;
}

export interface FollowedLimit<Q> {
  tag: number;
  queue: Q;
}

/**
 * A listener can take the lowest level on the way to it. With `slowest`, a group gets the least that
 * any of its listeners can take, and with `fastest` the most.
 */
export function followedLimits<Q>(
  listeners: readonly SegmentListener<Q>[],
  rules: FollowRules<Q>,
): Map<Address, FollowedLimit<Q>> {
  const isSlowest = rules.follow === 'slowest';
  const answering = new Map<Address, FollowedLimit<Q>>();
  const silent = new Map<Address, FollowedLimit<Q>>();
  for (const { heard, path, isSilent } of listeners) {
    const limits = isSlowest && isSilent ? silent : answering;
    for (const to of heard) {
      let own = { tag: Infinity, queue: path[0] };
      for (const queue of path) {
        const tag = rules.levelOf(queue, to);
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

/** The queues that get higher tags than their levels allow, and the destinations that have them. */
export function overrunsOf<Q>(
  listeners: readonly SegmentListener<Q>[],
  levelOf: LevelOf<Q>,
  passedTagOf: (to: Address) => number,
): { queues: Set<Q>; destinations: Set<Address> } {
  const overruns = { queues: new Set<Q>(), destinations: new Set<Address>() };
  for (const { heard, path } of listeners) {
    for (const to of heard) {
      const passedTag = passedTagOf(to);
      for (const queue of path.filter((one) => passedTag > levelOf(one, to))) {
        overruns.queues.add(queue);
        overruns.destinations.add(to);
      }
    }
  }
  return overruns;
}
