import type { RecentLoad } from '../ceiling/loads.js';
import { sum } from '../math/statistics.js';
import type { Address } from '../wire/ip/address.js';
import { amountBelow } from './demand.js';
import type { DestinationLimit } from './limit.js';
import type { LinkLoop } from './link-loop.js';
import { savedRate } from './savings.js';

/** A limit holds a destination back if its tags reach this part of the limit. */
const NEAR = 0.85;

/** One destination on one link, over about the last second. */
export interface DestinationFigures {
  destination: Address;
  offeredBitsPerSecond: number;
  passedBitsPerSecond: number;
  /** Null if it gets all that it asks for here. */
  limit: DestinationLimit | null;
}

/** What `status` and `trace` say of a link's destinations. It is worked out only when asked for. */
export class DestinationReport {
  constructor(private readonly loop: LinkLoop) {}

  /** The destinations that are offered the most, the heaviest first. */
  heaviest(count: number): DestinationFigures[] {
    const { loads } = this.loop.destinations;
    return loads.heaviest(loads.byDestination, count).map(([to, load]) => this.figuresOf(to, load));
  }

  /** Undefined for a destination that has had no tagged packets lately. */
  describe(destination: Address): DestinationFigures | undefined {
    const load = this.loop.destinations.loads.byDestination.get(destination);
    return load && this.figuresOf(destination, load);
  }

  /** What ceilings and a segment's limits free on this link. */
  get savedBitsPerSecond(): number {
    const { shared, destinations } = this.loop;
    const all = [...destinations.loads.byDestination].map(([to, load]) => ({
      load,
      by: this.limitOf(to, load)?.by,
    }));
    const passed = sum(all.map(({ load }) => load.passedRate));
    const { capacityBitsPerSecond, competingBitsPerSecond } = shared.controller.report;
    const isFull = all.some(({ by }) => by === 'link');
    const room = isFull ? 0 : (capacityBitsPerSecond ?? Infinity) - competingBitsPerSecond;
    const pruned = all.filter(({ by }) => by !== undefined && by !== 'link' && by !== 'queue');
    return savedRate(
      all.map(({ load }) => load),
      pruned.map(({ load }) => load),
      Math.max(passed, room),
    );
  }

  /** What the link carries that no neighbour can use, and that `prune: always` would free. */
  get unprunedBitsPerSecond(): number {
    const { destinations } = this.loop;
    const ceilings = this.loop.ceilingsWith('always');
    let rate = 0;
    for (const [to] of ceilings.destinations()) {
      const load = destinations.loads.byDestination.get(to);
      const ceiling = destinations.ceilingOf(to, ceilings);
      if (!load || ceiling >= destinations.ceilingOf(to)) continue;
      const wanted = amountBelow(ceiling, load.offeredRate, load.guaranteedRate, load.highestTag);
      rate += Math.max(0, load.passedRate - wanted);
    }
    return rate;
  }

  /** The groups that overrun some host's port, and are left alone for another listener's sake. */
  get sparedGroups(): Address[] {
    return this.loop.segment?.sparedGroups ?? [];
  }

  /** True if groups are left alone because a machine with no responder may be listening. */
  get hasUnknownListeners(): boolean {
    return this.loop.segment?.hasUnknownListeners ?? false;
  }

  private figuresOf(destination: Address, load: RecentLoad): DestinationFigures {
    return {
      destination,
      offeredBitsPerSecond: load.offeredRate,
      passedBitsPerSecond: load.passedRate,
      limit: this.limitOf(destination, load),
    };
  }

  private limitOf(to: Address, load: RecentLoad): DestinationLimit | null {
    const { shared, destinations, neighborTable } = this.loop;
    const here: DestinationLimit = destinations.limits.get(to) ?? {
      by: 'link',
      tag: shared.k,
      neighbors: [],
    };
    const ceiling = destinations.ceilingOf(to);
    if (load.highestTag < NEAR * Math.min(here.tag, ceiling)) return null;
    if (here.tag <= ceiling) return here;
    const reporters = neighborTable.all.filter(({ poller }) => poller.ceilings.to(to));
    return { by: 'ceiling', tag: ceiling, neighbors: reporters.map(({ address }) => address) };
  }
}
