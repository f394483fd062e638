import { most } from '../../math/statistics.js';
import { remember } from '../../probe/counts.js';
import { QdiscSignal } from '../../probe/qdisc-signal.js';
import type { LinkSample, NeighborSample } from '../../probe/sample.js';
import { isMulticast, type Address } from '../../wire/ip/address.js';
import { TAG_INFINITY } from '../../wire/tag/units.js';
import type { Bottleneck, BottleneckReading } from '../bottleneck.js';
import type { Destinations } from '../destinations.js';
import type { DestinationLimit } from '../limit.js';
import type { LinkSettings } from '../settings.js';
import { NO_QUEUE, type EarlierQueue } from './attribution.js';
import { PortQueue } from './port-queue.js';
import type { Neighbor } from './neighbor.js';
import { SegmentLimits, type SegmentAudience, type TagOf } from './segment-limits.js';
import { SharedBottleneckDetector } from './shared-bottleneck-detector.js';
import { ROUNDS_REMEMBERED, SharedBottleneck } from './shared-bottleneck.js';
import type { SwitchQueue } from './switch-queue.js';

/** The loss that a probe reports may have happened up to this many intervals before it. */
const EGRESS_INTERVALS = 3;
const UNANSWERED_SECONDS = 0.25;

/** The bottlenecks beyond a router's own qdisc, on a link that leads to several machines. */
export class Segment {
  readonly branches = new Map<Neighbor, PortQueue>();
  /** True while a machine that runs no responder may be listening to any group. */
  hasUnknownListeners = false;
  private sharedLinks: SharedBottleneck[] = [];
  private readonly detector = new SharedBottleneckDetector<PortQueue>();
  private readonly egressSignal = new QdiscSignal();
  private egressSamples: LinkSample[] = [];
  /** What the router's own qdisc did to the probes of each tick, by the time of that tick. */
  private readonly atEgress = new Map<number, EarlierQueue>();
  private readonly awaited = new Set<Neighbor>();
  readonly limits: SegmentLimits;

  constructor(
    private readonly destinations: Destinations,
    /** Running totals, to which it adds the loss beyond the qdisc. */
    private readonly lost: { lostBytes: number },
    public settings: LinkSettings,
  ) {
    this.limits = new SegmentLimits(destinations);
  }

  get bottlenecks(): Bottleneck[] {
    return this.queues.flatMap(({ bottleneck }) => bottleneck ?? []);
  }

  /** The groups that overrun some port, and are left alone for another listener's sake. */
  get sparedGroups(): Address[] {
    return [...this.limits.spared].filter(isMulticast);
  }

  isCongested(neighbor: Neighbor): boolean {
    const { bottleneck, showsCongestion, heard, confirmed } = this.branches.get(neighbor) ?? {};
    const isSuspected = (heard?.size ?? 0) > (confirmed?.size ?? 0);
    return showsCongestion || isSuspected || (bottleneck?.k ?? TAG_INFINITY) < TAG_INFINITY;
  }

  follow(neighbors: readonly Neighbor[]): void {
    const { branches } = this;
    const present = new Set(neighbors);
    for (const [neighbor, branch] of branches) {
      if (present.has(neighbor)) continue;
      branches.delete(neighbor);
      this.detector.remove(branch);
    }
    for (const added of neighbors)
      if (!branches.has(added)) branches.set(added, new PortQueue(added));
  }

  /** Call once an interval, after `Destinations.count`. `probed` are those whose turn it is. */
  tick(now: number, probed: Neighbor[], reading: BottleneckReading): void {
    const { settings } = this;
    this.readEgress(now, reading);
    this.followDetector(now);
    const audience = this.audience(now);
    for (const queue of this.queues) this.count(queue, audience);
    const due = probed.flatMap((neighbor) => this.branches.get(neighbor) ?? []);
    this.suspectUnclaimed(due, now);
    const packetBytes = reading.passed.bytes / reading.passed.packets || 1;
    for (const link of this.sharedLinks) link.startRound(due, packetBytes, settings, now);
    for (const branch of due) branch.tick(now, packetBytes, settings);
    this.awaited.clear();
    for (const neighbor of probed) if (neighbor.isUp(now)) this.awaited.add(neighbor);
  }

  /**
   * `sentAt` is roughly when the sample's probe left. Returns true when this was the last reply
   * that was awaited, so that it is time to set the filter.
   */
  onReply(
    neighbor: Neighbor,
    sample: NeighborSample | undefined,
    sentAt: number,
    now: number,
  ): boolean {
    const branch = this.branches.get(neighbor);
    if (branch && sample) {
      const all = [...this.destinations.loads.byDestination.keys()];
      branch.heard = new Set(all.filter((to) => neighbor.prober.hears(to, now)));
      branch.confirmed = branch.heard;
      const tickAt = this.tickNearest(sentAt);
      const reading = branch.read(sample, this.atEgress.get(tickAt) ?? NO_QUEUE);
      this.lost.lostBytes += reading.sample.sentBytes * reading.sample.lossRatio;
      this.detector.observe(branch, reading, tickAt);
      const shared = this.sharedLinkOf(branch);
      if (shared) shared.onReading(branch, reading, tickAt, this.settings, now);
      else branch.steer(reading, this.settings, now);
    }
    return this.awaited.delete(neighbor) && this.awaited.size === 0;
  }

  /** The limits that the filter is to apply now. */
  updateLimits(now: number): Map<Address, DestinationLimit> {
    const limits = this.limits.update(this.audience(now));
    for (const queue of this.queues) queue.isOverruled = this.limits.overrun.has(queue);
    return limits;
  }

  /** The limits that would follow from another tag of each queue than its threshold. */
  limitsBy(tagOf: TagOf, now: number): Map<Address, DestinationLimit> {
    return this.limits.by(tagOf, this.audience(now));
  }

  /** The tag to which the segment holds a destination. Infinity if it does not. */
  limitOf(to: Address): number {
    return this.limits.tagOf(to);
  }

  private get queues(): SwitchQueue[] {
    return [...this.branches.values(), ...this.sharedLinks];
  }

  private sharedLinkOf(branch: PortQueue): SharedBottleneck | undefined {
    return this.sharedLinks.find(({ members }) => members.has(branch));
  }

  private pathTo(branch: PortQueue): SwitchQueue[] {
    const shared = this.sharedLinkOf(branch);
    return shared ? [branch, shared] : [branch];
  }

  private audience(now: number): SegmentAudience {
    const listeners = [...this.branches.values()].map((branch) => ({
      // A guess must not keep a destination open while another silent port makes its pause.
      heard:
        (branch.bottleneck?.k ?? TAG_INFINITY) < TAG_INFINITY ? branch.heard : branch.confirmed,
      path: this.pathTo(branch),
      isSilent: branch.neighbor.prober.isSilent(now),
    }));
    const { hasUnknownListeners, settings } = this;
    return { listeners, hasUnknownListeners, follow: settings.follow };
  }

  private count(queue: SwitchQueue, audience: SegmentAudience): void {
    if (queue.heard.size === 0 && !queue.bottleneck) return;
    const { destinations } = this;
    const otherLimitOf = (to: Address): number =>
      Math.min(destinations.linkLimitOf(to), this.limits.tagWithout(queue, to, audience));
    queue.count(destinations.demands(queue.heard, otherLimitOf));
  }

  private readEgress(now: number, { qdisc, passed }: BottleneckReading): void {
    const latest = qdisc && this.egressSignal.sample(now, qdisc, passed);
    this.egressSamples = latest ? [...this.egressSamples, latest].slice(-EGRESS_INTERVALS) : [];
    const lossRatio = Math.max(0, most(this.egressSamples.map((sample) => sample.lossRatio)));
    const waitSeconds = latest?.queueDelaySeconds ?? 0;
    remember(this.atEgress, now, { waitSeconds, lossRatio }, ROUNDS_REMEMBERED);
  }

  private tickNearest(sentAt: number): number {
    let nearest = Infinity;
    for (const tickAt of this.atEgress.keys()) {
      if (Math.abs(tickAt - sentAt) < Math.abs(nearest - sentAt)) nearest = tickAt;
    }
    return nearest;
  }

  /** A shared link whose members have changed starts again, since it measured other traffic. */
  private followDetector(now: number): void {
    for (const { members } of this.sharedLinks.filter(({ isFutile }) => isFutile)) {
      this.detector.dissolve(members, now);
      for (const member of members) member.restartIfMisled();
    }
    this.sharedLinks = this.detector.groups.map(
      (group) =>
        this.sharedLinks.find(({ members }) => members === group) ??
        new SharedBottleneck(group, (to) => this.limitOf(to)),
    );
    for (const link of this.sharedLinks) link.followMembers();
  }

  /**
   * A port may be so overloaded that no probe gets through to say what it carries. Its controller
   * finds that out with a brief pause, which must then cover all that no other neighbour hears.
   */
  private suspectUnclaimed(due: PortQueue[], now: number): void {
    const isUnheard = ({ neighbor, bottleneck }: PortQueue): boolean =>
      neighbor.prober.unansweredSeconds(now) > UNANSWERED_SECONDS &&
      (bottleneck?.usableRate ?? Infinity) === Infinity;
    if (!due.some(isUnheard)) return;
    const unclaimed = new Set(this.destinations.loads.byDestination.keys());
    for (const branch of this.branches.values()) {
      if (!isUnheard(branch)) for (const to of branch.heard) unclaimed.delete(to);
    }
    for (const branch of due.filter(isUnheard))
      branch.heard = new Set([...branch.heard, ...unclaimed]);
  }
}
