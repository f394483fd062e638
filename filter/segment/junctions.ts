import { least, sum } from '../../math/statistics.js';
import type { LinkSettings } from '../settings.js';
import { beyond, isSameQueue, pooled, QUEUE_SECONDS, scaled, type Reading } from './attribution.js';
import { Branch } from './branch.js';
import { Kinship } from './kinship.js';
import type { Neighbor } from './neighbor.js';

/** The bottlenecks beyond the router that several neighbours share, such as a link between switches. */
export class Junctions {
  private readonly byMember = new Map<Neighbor, Branch>();
  private readonly kinship = new Kinship<Neighbor>();

  get all(): Branch[] {
    return [...new Set(this.byMember.values())];
  }

  of(neighbor: Neighbor): Branch | undefined {
    return this.byMember.get(neighbor);
  }

  remove(neighbor: Neighbor): void {
    const members = this.of(neighbor)?.members;
    this.byMember.delete(neighbor);
    members?.delete(neighbor);
    if (members?.size === 1) this.remove([...members][0]);
  }

  /** Works out who is behind which, from readings of probes that left together. */
  regroup(readings: ReadonlyMap<Neighbor, Reading>): void {
    const families = this.kinship.observe(readings);
    const waitOf = (neighbor: Neighbor): number => readings.get(neighbor)?.waitSeconds ?? Infinity;
    const confirmed = new Set<Branch>();
    for (const family of families) {
      const known = [...family].flatMap((neighbor) => this.of(neighbor) ?? []);
      const junction = known.find((each) => !confirmed.has(each)) ?? new Branch(new Set());
      confirmed.add(junction);
      for (const neighbor of family) this.add(neighbor, junction);
      // One that waits longer may have a queue of its own too. One that waits less is not behind it.
      const waitSeconds = least([...family].map(waitOf));
      for (const member of junction.members) {
        const isAhead = !isSameQueue(waitSeconds, Math.max(waitOf(member), QUEUE_SECONDS));
        if (isAhead) this.remove(member);
      }
    }
    for (const junction of this.all) {
      const members = [...junction.members];
      const isRefuted = !confirmed.has(junction) && members.every((member) => readings.has(member));
      if (isRefuted) for (const member of members) this.remove(member);
    }
  }

  /** Steers each junction, and leaves in `readings` what happened beyond it. */
  steer(
    readings: Map<Neighbor, Reading>,
    passedBytesOf: (neighbor: Neighbor) => number,
    settings: LinkSettings,
    nowSeconds: number,
  ): void {
    for (const junction of this.all) {
      const present = [...readings].filter(([neighbor]) => junction.members.has(neighbor));
      if (present.length === 0) continue;
      const { sample, waitSeconds } = pooled(present.map(([, reading]) => reading));
      // A group that several get crosses it once, and some may have missed this reading.
      const factor = junction.passedBytes / sum(present.map(([member]) => passedBytesOf(member)));
      const whole = factor > 0 && factor < Infinity ? scaled(sample, factor) : sample;
      junction.onReading({ sample: whole, waitSeconds }, settings, nowSeconds);
      const common = { waitSeconds, lossRatio: sample.lossRatio };
      for (const [member, reading] of present) readings.set(member, beyond(reading, common));
    }
  }

  private add(neighbor: Neighbor, junction: Branch): void {
    if (this.of(neighbor) !== junction) this.remove(neighbor);
    junction.members.add(neighbor);
    this.byMember.set(neighbor, junction);
  }
}
