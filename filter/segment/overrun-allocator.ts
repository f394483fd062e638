// Chooses the limits of a segment on which a group is passed for a fast listener, and overruns the
// port of a slow one. Such a port drops from all of its flows alike, so fair levels would leave its
// other flows with less than they have with no filter. Nothing here keeps any state.
// docs/development/segments.md has a worked example.
import { highestThatFits } from '../../math/bisect.js';
import { most } from '../../math/statistics.js';
import { GUARANTEE_TAGS } from '../../wire/tag/priority.js';
import {
  highestOf,
  mapTags,
  SegmentModel,
  type Room,
  type SegmentLoad,
  type Tags,
} from './segment-model.js';

/**
 * The part of its due that a listener is to get. It is a little under 1, or the rounds that raise
 * the tags would not settle. Floods go down to the least before a modest flow loses a packet.
 */
const DUE_PART = { usual: 0.99, least: 0.96 };
const RAISE = { mostRounds: 30, leastFactor: 1.003 };
const BISECTIONS = 9;

export interface OverrunAllocation {
  tags: Tags;
  /** The shared links that get more than their room. */
  overloaded: Set<Room>;
}

/** One way to use the uplink. Its tags are still to be raised until each due is met. */
interface AllocationStage {
  tags: Tags;
  duePart: number;
}

/**
 * A listener's due is the lower of its max-min share and what it would get with no filter. The
 * uplink's room goes first to the dues, then to keeping modest flows whole, and then to the fair
 * shares of the others. What is left brings the tags towards `demand`, as a margin over the dues.
 */
export function allocateAroundOverruns(segment: SegmentLoad, demand: Tags): OverrunAllocation {
  const model = new SegmentModel(segment);
  const { shares, unfilteredParts } = model;
  const dues = shares.map((own, i) =>
    mapTags(own, (share, to) => Math.min(share, unfilteredParts[i] * model.highestTagOf(to))),
  );
  const [fair, due] = [highestOf(shares), highestOf(dues)];
  const stageOf = (duePart: number, keepsModest: boolean): AllocationStage => {
    const tags = mapTags(fair, (tag, to) => {
      if (keepsModest && tag >= model.highestTagOf(to)) return tag;
      return Math.max(Math.min(tag, GUARANTEE_TAGS), duePart * (due.get(to) ?? 0));
    });
    return { tags, duePart };
  };
  const stages = [
    stageOf(DUE_PART.least, false),
    stageOf(DUE_PART.least, true),
    stageOf(DUE_PART.usual, true),
    { tags: fair, duePart: DUE_PART.usual },
    { tags: demand, duePart: DUE_PART.usual },
  ];
  const fairStage = stages.length - 2;
  const tagsAt = (position: number): Tags => raisedTo(dues, between(stages, position), model);
  const fairLoads = model.overloadsAt(tagsAt(fairStage));
  const fits = (position: number): boolean => {
    const tags = tagsAt(position);
    const isWorse = ([link, load]: [Room, number]): boolean => load > (fairLoads.get(link) ?? 0);
    if (position > fairStage && [...model.overloadsAt(tags)].some(isWorse)) return false;
    return model.rateOf(tags) <= segment.uplink.bitsPerSecond;
  };
  const tags = tagsAt(highestThatFits([0, stages.length - 1], fits, BISECTIONS));
  return { tags, overloaded: new Set(model.overloadsAt(tags).keys()) };
}

/**
 * Gives all flows of an overrun port the tag of the group that overruns it. Each then gets its due
 * there, and more. A raised group may overrun another port, so this repeats until nothing changes.
 */
export function levelledAtPorts({ hosts, curves }: SegmentLoad): Tags {
  const tags = highestOf(hosts.map(({ levels }) => levels));
  for (let isSettled = false; !isSettled;) {
    isSettled = true;
    for (const { levels } of hosts) {
      const overrunning = [...levels].filter(([to, tag]) => tag < (tags.get(to) ?? 0));
      const level = most([0, ...overrunning.map(([to]) => tags.get(to) ?? 0)]);
      for (const to of levels.keys()) {
        const tag = Math.min(level, curves.get(to)?.highestTag ?? 0);
        if (tag <= (tags.get(to) ?? 0)) continue;
        tags.set(to, tag);
        isSettled = false;
      }
    }
  }
  return tags;
}

/** A position of 1.5 is half way from the second stage to the third. */
function between(stages: AllocationStage[], position: number): AllocationStage {
  const [from, to] = [stages[Math.floor(position)], stages[Math.ceil(position)]];
  const mixed = (a: number, b = 0): number => a + (position % 1) * (b - a);
  return {
    tags: mapTags(from.tags, (tag, key) => mixed(tag, to.tags.get(key))),
    duePart: mixed(from.duePart, to.duePart),
  };
}

/** Raising one destination takes room from the others at its ports, so this goes in rounds. */
function raisedTo(dues: Tags[], { tags, duePart }: AllocationStage, model: SegmentModel): Tags {
  for (let round = 0, isSettled = false; round < RAISE.mostRounds && !isSettled; round++) {
    isSettled = true;
    for (const [host, kept] of model.keptParts(tags).entries()) {
      for (const [to, due] of kept < 1 ? dues[host] : []) {
        const tag = tags.get(to) ?? 0;
        const needed = Math.min((duePart * due) / kept, model.highestTagOf(to));
        if (needed > tag) tags.set(to, needed);
        if (needed > RAISE.leastFactor * tag) isSettled = false;
      }
    }
  }
  return tags;
}
