import { sum } from '../../math/statistics.js';
import type { NeighborSample } from '../../probe/sample.js';
import { PROBE_WAIT, CongestionSigns } from './congestion-signs.js';

/** A destination that was seen apart from a queue does not join it for this long. */
const APART_SECONDS = 6;
/** A destination that the neighbour has not listed for this long is forgotten. */
const FORGET_SECONDS = 5;
/** A flood that a drain probe has just relieved still counts as one for this long. */
const FLOODED_SECONDS = 2;
const PAUSE_SECONDS = 0.5;

/**
 * Sorts destinations by the queue that they wait in, going by the neighbour's counts. Two that fare
 * differently at one time are in different queues. Two that suffer together are taken to share one
 * until they fare differently, which a common limit soon makes them do if they do not.
 */
export class Grouping<Queue extends object> {
  private readonly signs = new Map<number, CongestionSigns>();
  private readonly apartUntil = new WeakMap<Queue, Map<number, number>>();
  /** The shorter of the last two probes' waits. */
  private waitSeconds = 0;
  private lastWaitSeconds = 0;

  /** The ids of the destinations that the neighbour lists. */
  get ids(): number[] {
    return [...this.signs.keys()];
  }

  update({ destinations = [] }: NeighborSample, waitSeconds: number, now: number): void {
    this.waitSeconds = Math.min(this.lastWaitSeconds, waitSeconds);
    this.lastWaitSeconds = waitSeconds;
    for (const sample of destinations) {
      const signs = this.signs.get(sample.id) ?? new CongestionSigns();
      this.signs.set(sample.id, signs);
      signs.add(sample, now);
    }
    for (const [id, { heardAt }] of this.signs)
      if (now - heardAt > FORGET_SECONDS) this.signs.delete(id);
  }

  /** It is losing packets, or it waits with the probes in a long queue. */
  suffers(id: number): boolean {
    return (this.signs.get(id)?.isLosing ?? false) || this.waitsLong(id);
  }

  /**
   * A limit could help it, or others in its queue. That is not so for a burst in a queue that the
   * probes bypass: the queue may be the destination's own, and may hold the whole burst.
   */
  needsLimit(id: number, now: number): boolean {
    const floodedAt = this.signs.get(id)?.floodedAt ?? -Infinity;
    return now - floodedAt < FLOODED_SECONDS || this.waitsLong(id);
  }

  /** It sends in bursts, through a queue that the probes bypass, and is now between two. */
  hasPaused(id: number, now: number): boolean {
    const signs = this.signs.get(id);
    return signs?.bypassesProbe === true && now - signs.heardAt > PAUSE_SECONDS;
  }

  /** It neither overtakes the probes nor is overtaken by them. */
  keepsOrder(id: number): boolean {
    return this.signs.get(id)?.bypassesProbe === false;
  }

  waitsLong(id: number): boolean {
    return this.waitSeconds > PROBE_WAIT.congestedSeconds && this.waitsWithProbes(id);
  }

  /** Returns the members that are plainly not in the queue in which the others suffer. */
  outsiders(queue: Queue, members: number[], now: number): number[] {
    const known = members.flatMap((id) => {
      const signs = this.signs.get(id);
      return signs?.heardAt === now ? { id, signs } : [];
    });
    const losers = known.filter(({ signs }) => signs.isLosing);
    const someWait = known.some(({ id }) => this.waitsLong(id));
    const peers = losers.length > 0 ? losers : known;
    const total = sum(peers.map(({ signs }) => signs.latestShortfall));
    const outsiders = known.filter((one) => {
      const { id, signs } = one;
      const isPeer = peers.includes(one);
      const others = peers.length - Number(isPeer);
      const shortfall = (total - (isPeer ? signs.latestShortfall : 0)) / others || 0;
      // A full FIFO may spare one flow by the luck of its timing, but that flow still waits.
      if (others === 0 || this.waitsWithProbes(id)) signs.forgetComparison();
      else signs.compareWith(shortfall, losers.length > 0);
      return (someWait && signs.bypassesProbe) || signs.isSpared;
    });
    const apart = this.apartUntil.get(queue) ?? new Map<number, number>();
    this.apartUntil.set(queue, apart);
    for (const [id, until] of apart) if (until < now || !this.signs.has(id)) apart.delete(id);
    for (const { id, signs } of outsiders) {
      apart.set(id, now + APART_SECONDS);
      signs.forgetComparison();
    }
    return outsiders.map(({ id }) => id);
  }

  /** Whether a destination that suffers may be in this queue with these members. */
  mayJoin(id: number, queue: Queue, members: number[]): boolean {
    // All that waits with the probes is in one queue, whatever was seen before.
    if (this.waitsLong(id)) return members.some((member) => this.waitsLong(member));
    if (this.apartUntil.get(queue)?.has(id)) return false;
    return members.some((member) => this.suffers(member) && !this.waitsLong(member));
  }

  private waitsWithProbes(id: number): boolean {
    return this.keepsOrder(id) && this.waitSeconds > PROBE_WAIT.queuedSeconds;
  }
}
