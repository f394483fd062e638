import type { DestinationLoads } from '../../ceiling/loads.js';
import { most } from '../../math/statistics.js';
import { QdiscSignal } from '../../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../../probe/sample.js';
import type { Address } from '../../wire/ip/address.js';
import { TAG_INFINITY, tagOfRate } from '../../wire/tag/units.js';
import type { Bottleneck, BottleneckReading } from '../bottleneck.js';
import type { Demand } from '../demand.js';
import type { LinkSettings } from '../settings.js';
import type { Common, Reading } from './attribution.js';
import { Branch } from './branch.js';
import { followedLimits, type Listener } from './following.js';
import { SharedBottleneck } from './shared-bottleneck.js';
import { SharedBottleneckDetector } from './shared-bottleneck-detector.js';
import type { Neighbor } from './neighbor.js';
import type { Cuts } from './traffic.js';

/** A probe's loss is of the traffic of up to this many intervals before it. */
const EGRESS_INTERVALS = 3;
const UNANSWERED_SECONDS = 0.25;

/** The bottlenecks beyond a router's own qdisc, on a link that leads to several neighbours. */
export class Segment {
  readonly branches = new Map<Neighbor, Branch>();
  private junctions: SharedBottleneck[] = [];
  private readonly kinship = new SharedBottleneckDetector<Branch>();
  private readonly egressSignal = new QdiscSignal();
  private egress: LinkSample[] = [];
  private readonly awaited = new Set<Neighbor>();
  /** The readings of probes that left together. */
  private readonly batch = new Map<Branch, Reading>();

  constructor(
    private readonly loads: DestinationLoads,
    /** Running totals, to which it adds the loss beyond the qdisc. */
    private readonly lost: { lostBytes: number },
    public settings: LinkSettings,
  ) {}

  isCongested(neighbor: Neighbor): boolean {
    const { bottleneck, showsCongestion = false } = this.branches.get(neighbor) ?? {};
    return showsCongestion || (bottleneck?.k ?? TAG_INFINITY) < TAG_INFINITY;
  }

  follow(neighbors: readonly Neighbor[]): void {
    const { branches } = this;
    const present = new Set(neighbors);
    for (const known of branches.keys()) if (!present.has(known)) branches.delete(known);
    for (const added of neighbors) if (!branches.has(added)) branches.set(added, new Branch(added));
    this.junctions = this.junctions.filter(({ members }) =>
      [...members].every(({ neighbor }) => present.has(neighbor)),
    );
  }

  count(demands: ReadonlyMap<Address, Demand>, cuts: Cuts, nowSeconds: number): void {
    for (const branch of this.branches.values()) branch.count(demands, cuts);
    for (const junction of this.junctions) junction.count(demands, cuts, nowSeconds);
  }

  /** `probed` are the neighbours whose turn it is. */
  tick(nowSeconds: number, probed: Neighbor[], { qdisc, passed }: BottleneckReading): void {
    this.compare();
    const egress = qdisc && this.egressSignal.sample(nowSeconds, qdisc, passed);
    this.egress = egress ? [...this.egress, egress].slice(-EGRESS_INTERVALS) : [];
    const due = probed.flatMap((neighbor) => this.branches.get(neighbor) ?? []);
    this.suspectUnclaimed(due, nowSeconds);
    for (const branch of due)
      branch.tick(nowSeconds, passed.bytes / passed.packets || 1, this.settings);
    this.awaited.clear();
    for (const neighbor of probed) if (neighbor.isUp(nowSeconds)) this.awaited.add(neighbor);
  }

  /** True when this was the last reply of its turn, so that it is time to set the filter. */
  onReply(neighbor: Neighbor, sample: NeighborSample | undefined, nowSeconds: number): boolean {
    const branch = this.branches.get(neighbor);
    if (branch && sample) {
      const all = [...this.loads.byDestination.keys()];
      branch.heard = new Set(all.filter((to) => neighbor.prober.hears(to, nowSeconds)));
      const reading = branch.onSample(sample, this.atEgress, this.settings, nowSeconds);
      this.lost.lostBytes += reading.sample.sentBytes * reading.sample.lossRatio;
      this.batch.set(branch, reading);
    }
    if (!this.awaited.delete(neighbor) || this.awaited.size > 0) return false;
    this.compare();
    return true;
  }

  /** The limit that the branches put on each destination, in the unit of `levelOf`. */
  limits(levelOf: (bottleneck: Bottleneck) => number, nowSeconds: number): Map<Address, number> {
    const listeners = [...this.branches.values()].map(
      ({ heard, bottleneck, neighbor }): Listener => ({
        heard,
        level: bottleneck ? levelOf(bottleneck) : Infinity,
        isSilent: neighbor.prober.isSilent(nowSeconds),
      }),
    );
    return followedLimits(listeners, this.settings.follow);
  }

  /** The tags at which junctions cap their destinations. */
  caps(): Map<Address, number> {
    const { b0, follow } = this.settings;
    const listeners = this.junctions.map(({ heard, cap }): Listener => ({
      heard,
      level: cap < Infinity ? tagOfRate(cap, b0) : cap,
    }));
    const outside = [...this.branches.values()].filter((branch) =>
      this.junctions.every(({ members }) => !members.has(branch)),
    );
    return followedLimits(
      [...listeners, ...outside.map(({ heard }) => ({ heard, level: Infinity }))],
      follow,
    );
  }

  private get atEgress(): Common {
    const lossRatio = Math.max(0, most(this.egress.map((sample) => sample.lossRatio)));
    return { waitSeconds: this.egress.at(-1)?.queueDelaySeconds ?? 0, lossRatio };
  }

  /**
   * A port may be so overloaded that no probe gets through to say what it carries. Its controller
   * finds that out with a brief pause, which must then cover all that no other neighbour hears.
   */
  private suspectUnclaimed(due: Branch[], nowSeconds: number): void {
    const isUnheard = ({ neighbor, bottleneck }: Branch): boolean =>
      neighbor.prober.unansweredSeconds(nowSeconds) > UNANSWERED_SECONDS &&
      (bottleneck?.usableRate ?? Infinity) === Infinity;
    if (!due.some(isUnheard)) return;
    const unclaimed = new Set(this.loads.byDestination.keys());
    for (const branch of this.branches.values()) {
      if (!isUnheard(branch)) for (const to of branch.heard) unclaimed.delete(to);
    }
    for (const branch of due.filter(isUnheard))
      branch.heard = new Set([...branch.heard, ...unclaimed]);
  }

  private compare(): void {
    const { batch } = this;
    const families = this.kinship.observe(batch);
    const within = (some: ReadonlySet<Branch>, others: ReadonlySet<Branch>): boolean =>
      [...some].every((branch) => others.has(branch) || !batch.has(branch));
    const kept = this.junctions.filter(({ members }) => {
      const isTested = [...members].filter((branch) => batch.has(branch)).length > 1;
      return (
        !isTested || families.some((family) => within(family, members) && within(members, family))
      );
    });
    const added = families
      .filter((family) =>
        kept.every(({ members }) => [...family].every((one) => !members.has(one))),
      )
      .map((family) => new SharedBottleneck(family, this.settings.b0));
    this.junctions = [...kept, ...added];
    for (const junction of this.junctions) {
      junction.heard = this.heardBehind(junction);
      junction.onReadings(batch);
    }
    batch.clear();
  }

  /** Where every neighbour is behind it, a host with no responder is taken to be too. */
  private heardBehind({ members }: SharedBottleneck): Set<Address> {
    if (members.size === this.branches.size) return new Set(this.loads.byDestination.keys());
    return new Set([...members].flatMap(({ heard }) => [...heard]));
  }
}
