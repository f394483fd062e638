import type { DestinationLoads } from '../../ceiling/loads.js';
import { most, sum } from '../../math/statistics.js';
import { QdiscSignal } from '../../probe/qdisc-signal.js';
import type { NeighborSample } from '../../probe/sample.js';
import type { Address } from '../../wire/address.js';
import { TAG_INFINITY } from '../../wire/tag-units.js';
import type { Bottleneck, BottleneckReading } from '../bottleneck.js';
import type { LinkSettings } from '../settings.js';
import { beyond, Gauge, QUEUE_SECONDS, type Common, type Reading } from './attribution.js';
import { Branch } from './branch.js';
import { Junctions } from './junctions.js';
import { followedLimits } from './following.js';
import type { Neighbor } from './neighbor.js';

/** A probe's loss is of the traffic of up to this many intervals before it. */
const EGRESS_INTERVALS = 3;

interface Port {
  branch: Branch;
  gauge: Gauge;
  showsCongestion: boolean;
}

/** The bottlenecks beyond a router's own qdisc, on a link that leads to several neighbours. */
export class Segment {
  private readonly ports = new Map<Neighbor, Port>();
  private readonly junctions = new Junctions();
  private readonly egressSignal = new QdiscSignal();
  private egress: NeighborSample[] = [];
  private readonly awaited = new Set<Neighbor>();
  private readonly batch = new Map<Neighbor, Reading>();

  constructor(
    private readonly loads: DestinationLoads,
    /** Running totals, to which it adds the loss beyond the qdisc. */
    private readonly lost: { lossySamples: number; lostBytes: number },
    public settings: LinkSettings,
  ) {}

  get branches(): Branch[] {
    return [...[...this.ports.values()].map(({ branch }) => branch), ...this.junctions.all];
  }

  /** The part that leads to this neighbour alone. */
  portOf(neighbor: Neighbor): Branch | undefined {
    return this.ports.get(neighbor)?.branch;
  }

  /** Those that its traffic crosses. */
  bottlenecksOf(neighbor: Neighbor): Bottleneck[] {
    return [this.portOf(neighbor), this.junctions.of(neighbor)].flatMap((b) => b?.bottleneck ?? []);
  }

  isCongested(neighbor: Neighbor): boolean {
    const isLimited = this.bottlenecksOf(neighbor).some(({ k }) => k < TAG_INFINITY);
    return isLimited || (this.ports.get(neighbor)?.showsCongestion ?? false);
  }

  follow(neighbors: readonly Neighbor[]): void {
    const present = new Set(neighbors);
    for (const known of this.ports.keys()) {
      if (present.has(known)) continue;
      this.ports.delete(known);
      this.batch.delete(known);
      this.junctions.remove(known);
    }
    for (const neighbor of neighbors) {
      if (this.ports.has(neighbor)) continue;
      this.ports.set(neighbor, {
        branch: new Branch(new Set([neighbor])),
        gauge: new Gauge(),
        showsCongestion: false,
      });
    }
  }

  /** `probed` are the neighbours whose turn it is. */
  tick(nowSeconds: number, probed: Neighbor[], { qdisc, passed }: BottleneckReading): void {
    this.settle(nowSeconds);
    const egress = qdisc && this.egressSignal.sample(nowSeconds, qdisc, passed);
    this.egress = egress ? [...this.egress, egress].slice(-EGRESS_INTERVALS) : [];
    const due = probed.flatMap((neighbor) => [this.portOf(neighbor), this.junctions.of(neighbor)]);
    for (const branch of new Set(due)) branch?.tick(nowSeconds, passed.bytes / passed.packets || 1);
    this.awaited.clear();
    for (const neighbor of probed) if (neighbor.isUp(nowSeconds)) this.awaited.add(neighbor);
  }

  /** True when this completed a batch, so that thresholds may have changed. */
  onReply(neighbor: Neighbor, sample: NeighborSample | undefined, nowSeconds: number): boolean {
    const port = this.ports.get(neighbor);
    if (port && sample) {
      if (this.batch.has(neighbor)) this.settle(nowSeconds);
      const all = [...this.loads.byDestination.keys()];
      port.branch.heard = new Set(all.filter((to) => neighbor.prober.hears(to, nowSeconds)));
      const reading = beyond(port.gauge.read(sample), this.atEgress);
      const isSlowed = reading.waitSeconds > QUEUE_SECONDS || reading.sample.lossRatio > 0;
      port.showsCongestion = isSlowed && reading.sample.sentBytes > 0;
      this.batch.set(neighbor, reading);
    }
    this.awaited.delete(neighbor);
    return this.awaited.size === 0 && this.settle(nowSeconds);
  }

  /** The limit on each destination that has one, in the unit of `levelOf`. */
  limits(levelOf: (bottleneck: Bottleneck) => number, nowSeconds: number): Map<Address, number> {
    const listeners = [...this.ports].map(([neighbor, { branch }]) => ({
      heard: branch.heard,
      level: Math.min(...this.bottlenecksOf(neighbor).map(levelOf)),
      isSilent: neighbor.prober.isSilent(nowSeconds),
    }));
    // What no neighbour answers for is limited only by a junction that they are all behind.
    const rest = this.junctions.all.flatMap(({ heard, bottleneck }) =>
      bottleneck ? { heard, level: levelOf(bottleneck), isSilent: true } : [],
    );
    return followedLimits([...listeners, ...rest], this.settings.follow);
  }

  private get atEgress(): Common {
    const lossRatio = Math.max(0, most(this.egress.map((sample) => sample.lossRatio)));
    return { waitSeconds: this.egress.at(-1)?.queueDelaySeconds ?? 0, lossRatio };
  }

  private settle(nowSeconds: number): boolean {
    const { batch, junctions, settings } = this;
    if (batch.size === 0) return false;
    const lostBytes = sum(
      [...batch.values()].map(({ sample }) => sample.sentBytes * sample.lossRatio),
    );
    this.lost.lostBytes += lostBytes;
    if (lostBytes > 0) this.lost.lossySamples++;
    junctions.regroup(batch);
    for (const junction of junctions.all) junction.heard = this.heardBehind(junction);
    junctions.steer(batch, (member) => this.portOf(member)?.passedBytes ?? 0, settings, nowSeconds);
    for (const [neighbor, reading] of batch) {
      this.portOf(neighbor)?.onReading(reading, settings, nowSeconds);
    }
    batch.clear();
    return true;
  }

  private heardBehind({ members }: Branch): Set<Address> {
    if (members.size === this.ports.size) return new Set(this.loads.byDestination.keys());
    return new Set([...members].flatMap((member) => [...(this.portOf(member)?.heard ?? [])]));
  }
}
