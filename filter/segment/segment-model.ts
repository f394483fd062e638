// What each listener on a segment gets for given limits, if every full queue drops from all of its
// flows alike. The rate of a single flow is given as a tag.
import { highestThatFits } from '../../math/bisect.js';
import { most, sum } from '../../math/statistics.js';
import type { Address } from '../../wire/ip/address.js';

/** A shared link that gets no more than this factor over its room is full, but not overloaded. */
const FULL_FACTOR = 1.01;
const BISECTIONS = 16;

export type Tags = Map<Address, number>;

export interface DestinationCurve {
  highestTag: number;
  /** The bit/s that pass under a limit. */
  rateAt(tag: number): number;
}

/** The tagged bit/s that a queue can carry. */
export interface Room {
  bitsPerSecond: number;
}

export interface SegmentHost {
  /** What it hears, each with the tag that its own port allows, up to the destination's highest. */
  levels: Tags;
  sharedLink?: Room;
}

export interface SegmentLoad {
  curves: ReadonlyMap<Address, DestinationCurve>;
  hosts: readonly SegmentHost[];
  uplink: Room;
}

interface SwitchLink extends Room {
  destinations: Address[];
}

interface ModelListener {
  shares: Tags;
  path: SwitchLink[];
}

export class SegmentModel {
  private readonly listeners: ModelListener[];
  private readonly links: SwitchLink[];
  private readonly sharedLinks = new Map<Room, SwitchLink>();

  constructor(private readonly segment: SegmentLoad) {
    const { hosts, uplink } = segment;
    this.listeners = hosts.map(({ levels }) => {
      const isFull = [...levels].some(([to, tag]) => tag < this.highestTagOf(to));
      const port = { bitsPerSecond: this.rateOf(levels), destinations: [...levels.keys()] };
      return { shares: levels, path: isFull ? [port] : [] };
    });
    for (const room of new Set(hosts.flatMap(({ sharedLink }) => sharedLink ?? []))) {
      const members = this.listeners.filter((_, i) => hosts[i].sharedLink === room);
      const link = this.shareOut(room, members);
      for (const { path } of members) path.push(link);
      this.sharedLinks.set(room, link);
    }
    this.shareOut(uplink, this.listeners);
    this.links = [...new Set(this.listeners.flatMap(({ path }) => path))];
  }

  /** For each host, its max-min share of each destination that it hears. */
  get shares(): Tags[] {
    return this.listeners.map(({ shares }) => shares);
  }

  /** For each host, the part of its packets that would arrive with no filter. */
  get unfilteredParts(): number[] {
    const { curves, uplink } = this.segment;
    const unlimited = new Map([...curves].map(([to, { highestTag }]) => [to, highestTag]));
    const keptByUplink = uplink.bitsPerSecond / this.rateOf(unlimited) || 1;
    return this.keptParts(unlimited).map((kept) => Math.min(kept, keptByUplink));
  }

  highestTagOf(to: Address): number {
    return this.segment.curves.get(to)?.highestTag ?? 0;
  }

  /** For each host, the part of its packets that the switches deliver. */
  keptParts(tags: Tags): number[] {
    const keptBy = new Map(
      this.links.map((link) => [link, link.bitsPerSecond / this.rateOf(tags, link.destinations)]),
    );
    return this.listeners.map(({ path }) =>
      Math.min(1, ...path.map((link) => keptBy.get(link) || 1)),
    );
  }

  /** The shared links that would be overloaded, each with its load in bit/s. */
  overloadsAt(tags: Tags): Map<Room, number> {
    const overloads = new Map<Room, number>();
    for (const [room, { destinations }] of this.sharedLinks) {
      const load = this.rateOf(tags, destinations);
      if (load > FULL_FACTOR * room.bitsPerSecond) overloads.set(room, load);
    }
    return overloads;
  }

  /** The bit/s that pass for some of the destinations, or for all that have a tag. */
  rateOf(tags: Tags, among: Iterable<Address> = tags.keys()): number {
    return sum([...among].map((to) => this.segment.curves.get(to)?.rateAt(tags.get(to) ?? 0) ?? 0));
  }

  /** Lowers the shares of those behind a link to the level that fills it. */
  private shareOut({ bitsPerSecond }: Room, members: ModelListener[]): SwitchLink {
    const wanted = highestOf(members.map(({ shares }) => shares));
    const heldTo = (level: number, tags: Tags): Tags =>
      mapTags(tags, (tag) => Math.min(tag, level));
    const fits = (level: number): boolean => this.rateOf(heldTo(level, wanted)) <= bitsPerSecond;
    const level = highestThatFits([0, most([0, ...wanted.values()])], fits, BISECTIONS);
    for (const member of members) member.shares = heldTo(level, member.shares);
    return { bitsPerSecond, destinations: [...wanted.keys()] };
  }
}

export function mapTags(tags: Tags, change: (tag: number, to: Address) => number): Tags {
  return new Map([...tags].map(([to, tag]) => [to, change(tag, to)]));
}

/** Each destination's highest tag among several listeners'. */
export function highestOf(all: readonly Tags[]): Tags {
  const highest: Tags = new Map();
  for (const tags of all) {
    for (const [to, tag] of tags) highest.set(to, Math.max(tag, highest.get(to) ?? 0));
  }
  return highest;
}
