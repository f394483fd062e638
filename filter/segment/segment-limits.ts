import type { Follow } from '../../config/filter-keys.js';
import { least, most } from '../../math/statistics.js';
import { isMulticast, type Address } from '../../wire/ip/address.js';
import { limitOfThreshold } from '../../wire/tag/units.js';
import type { Bottleneck } from '../bottleneck.js';
import type { Destinations } from '../destinations.js';
import type { DestinationLimit } from '../limit.js';
import { followedLimits, overrunsOf, type LevelOf, type SegmentListener } from './following.js';
import { allocateAroundOverruns, levelledAtPorts } from './overrun-allocator.js';
import { PortQueue } from './port-queue.js';
import type { Room, SegmentHost, SegmentLoad, Tags } from './segment-model.js';
import type { SwitchQueue } from './switch-queue.js';

/** The allocator takes some milliseconds for this many destinations, and is not used for more. */
const MAX_ALLOCATED = 256;

export type TagOf = (queue: Pick<Bottleneck, 'controller'>) => number;

const thresholdOf: TagOf = ({ controller }) => limitOfThreshold(controller.k);

/** Who hears what. Each listener's path begins with its port. */
export interface SegmentAudience {
  listeners: SegmentListener<SwitchQueue>[];
  follow: Follow;
  /** A machine that runs no responder may be listening to any group. */
  hasUnknownListeners: boolean;
}

/** A limit that has no queue is for the uplink's sake. */
interface SegmentLimit {
  tag: number;
  queue?: SwitchQueue;
}

/** The limit of each destination on a segment, from the levels of the queues on its way. */
export class SegmentLimits {
  /** The destinations that are passed in spite of some queue's level, for another listener's sake. */
  spared: ReadonlySet<Address> = new Set();
  /** The queues that get more than their levels allow. */
  overrun: ReadonlySet<SwitchQueue> = new Set();
  /** While groups are spared: the tags that only the uplink and the shared links hold back. */
  demand: ReadonlyMap<Address, number> = new Map();
  /** A threshold above all the tags that it has then given out, which K must not undercut. */
  threshold = 0;
  private applied = new Map<Address, SegmentLimit>();

  constructor(private readonly destinations: Destinations) {}

  /** The limits that the filter is to apply now. */
  update(audience: SegmentAudience): Map<Address, DestinationLimit> {
    const levelOf = this.levelsBy(thresholdOf);
    const passedTagOf = (to: Address): number =>
      Math.min(this.tagOf(to), this.destinations.highestPassableTag(to));
    const listeners = audience.follow === 'fastest' ? audience.listeners : [];
    this.applied = followed(audience, levelOf);
    this.spared = overrunsOf(listeners, levelOf, passedTagOf).destinations;
    [this.demand, this.threshold] = [new Map(), 0];
    const fitting = this.spared.size > 0 ? this.allocate(audience, levelOf) : [];
    const { queues } = overrunsOf(listeners, levelOf, passedTagOf);
    for (const link of fitting) queues.delete(link);
    this.overrun = queues;
    return describe(this.applied);
  }

  /** The limits that follow from another tag of each queue, but none below those applied. */
  by(tagOf: TagOf, audience: SegmentAudience): Map<Address, DestinationLimit> {
    const limits = followed(audience, this.levelsBy(tagOf));
    for (const [to, limit] of this.spared.size > 0 ? limits : []) {
      limit.tag = Math.max(limit.tag, this.tagOf(to));
    }
    return describe(limits);
  }

  /** The tag to which the segment holds a destination. Infinity if it does not. */
  tagOf(to: Address): number {
    return this.applied.get(to)?.tag ?? Infinity;
  }

  /** What the segment would allow a destination if this one queue set no limit. */
  tagWithout(queue: SwitchQueue, to: Address, { listeners, follow }: SegmentAudience): number {
    const applied = this.applied.get(to);
    const isSlowest = follow === 'slowest';
    if (!applied || (isSlowest && applied.queue !== queue)) return this.tagOf(to);
    const others = listeners
      .filter(({ path }) => path.includes(queue) && path[0].heard.has(to))
      .map(({ path }) => path.find((one) => one !== queue))
      .map((other) => (other ? ownLevelOf(other, to, thresholdOf) : Infinity));
    return Math.max(
      applied.tag,
      this.demand.get(to) ?? 0,
      isSlowest ? Math.min(...others) : Math.max(...others),
    );
  }

  /**
   * A group that is spared may also fill a link on the way to a host that does not hear it. That
   * host's port would seem to slow down, and all the room that it gave up would go to the group.
   * So meanwhile no port is held to much less than it has delivered.
   */
  private levelsBy(tagOf: TagOf): LevelOf<SwitchQueue> {
    const isGuarded = this.spared.size > 0;
    return (queue, to) => {
      const floor = isGuarded && queue instanceof PortQueue ? queue.carriedTag : 0;
      return Math.max(floor, ownLevelOf(queue, to, tagOf));
    };
  }

  /** Returns the shared links whose load fits, however it is divided. */
  private allocate(audience: SegmentAudience, levelOf: LevelOf<SwitchQueue>): SwitchQueue[] {
    const rooms = new Map<SwitchQueue, Room>();
    for (const { path } of audience.listeners) {
      if (path[1]) rooms.set(path[1], { bitsPerSecond: path[1].taggedRoom });
    }
    const load = this.loadOf(audience, levelOf, rooms);
    const demand = levelledAtPorts(load);
    if (load.curves.size > MAX_ALLOCATED) {
      this.apply(demand, load);
      return [];
    }
    const { tags, overloaded } = allocateAroundOverruns(load, demand);
    this.apply(tags, load);
    this.demand = demand;
    this.threshold = Math.ceil(most([0, ...tags.values()])) + 1;
    return [...rooms].filter(([, room]) => !overloaded.has(room)).map(([link]) => link);
  }

  private loadOf(
    { listeners }: SegmentAudience,
    levelOf: LevelOf<SwitchQueue>,
    rooms: ReadonlyMap<SwitchQueue, Room>,
  ): SegmentLoad {
    const curves = this.destinations.curves();
    const levelsOf = (heard: Iterable<Address>, limitOf: (to: Address) => number): Tags =>
      new Map([...heard].map((to) => [to, Math.min(limitOf(to), curves.get(to)?.highestTag ?? 0)]));
    const hosts = listeners.map(({ heard, path: [port, shared] }): SegmentHost => {
      // Without the allocator, nothing else would hold a destination to its shared link's level.
      const queues = shared && curves.size > MAX_ALLOCATED ? [port, shared] : [port];
      const limitOf = (to: Address): number => least(queues.map((queue) => levelOf(queue, to)));
      return { levels: levelsOf(heard, limitOf), sharedLink: rooms.get(shared) };
    });
    // What no switch limits still takes room on the uplink.
    const unlimited = [...curves.keys()].filter((to) => !this.applied.has(to));
    hosts.push({ levels: levelsOf(unlimited, () => Infinity) });
    return { curves, hosts, uplink: { bitsPerSecond: this.destinations.uplinkRoom } };
  }

  private apply(tags: Tags, { curves }: SegmentLoad): void {
    const { applied } = this;
    for (const [to, tag] of tags) {
      const { highestTag = 0 } = curves.get(to) ?? {};
      if (tag < highestTag) applied.set(to, { ...applied.get(to), tag: Math.ceil(tag) });
      else if (this.tagOf(to) < highestTag) applied.delete(to);
    }
  }
}

function followed(
  { listeners, follow, hasUnknownListeners }: SegmentAudience,
  levelOf: LevelOf<SwitchQueue>,
): Map<Address, SegmentLimit> {
  const hasUnknownListener = (to: Address): boolean => hasUnknownListeners && isMulticast(to);
  return followedLimits(listeners, { follow, levelOf, hasUnknownListener });
}

/** A port may turn out to have several queues, such as classes, each with a level of its own. */
function ownLevelOf({ bottleneck, inheritedTag }: SwitchQueue, to: Address, tagOf: TagOf): number {
  if (inheritedTag < Infinity) return inheritedTag;
  if (!bottleneck) return Infinity;
  if (bottleneck.queues.length === 0) return tagOf(bottleneck);
  const own = bottleneck.queues.find(({ destinations }) => destinations.includes(to));
  return own ? tagOf(own) : Infinity;
}

function describe(limits: Map<Address, SegmentLimit>): Map<Address, DestinationLimit> {
  const described = new Map<Address, DestinationLimit>();
  for (const [to, { tag, queue }] of limits) {
    const by = !queue ? 'link' : queue instanceof PortQueue ? 'port' : 'shared-link';
    const neighbors = queue?.neighbors.map(({ address }) => address) ?? [];
    described.set(to, { by, tag, neighbors });
  }
  return described;
}
