import type { HeldBack } from '../ceiling/held-back.js';
import type { CeilingTable } from '../ceiling/table.js';
import type { Prune } from '../config/filter-keys.js';
import type { Address } from '../wire/ip/address.js';
import type { CeilingReport, CeilingRequest } from '../wire/neighbor/ceiling.js';
import type { HostIdentity } from '../wire/neighbor/identity.js';
import type { ProbeReply, ProbeRequest } from '../wire/neighbor/probe.js';
import { Bottleneck, type EgressReading } from './bottleneck.js';
import { Destinations } from './destinations.js';
import { IdleBackoff } from './idle-backoff.js';
import { DestinationReport } from './destination-report.js';
import type { FilterPort } from './port.js';
import { probeStride } from './probe-budget.js';
import { obeyedCeilings } from './pruning.js';
import { livenessOf, type Neighbor } from './segment/neighbor.js';
import { NeighborTable } from './segment/neighbor-table.js';
import { Segment } from './segment/segment.js';
import { UnheardTraffic } from './segment/unheard-traffic.js';
import type { LinkSettings, OtherMachines, LinkFacts } from './settings.js';

/** A request to send. A tagged probe must go through this link's filter, and a search to all hosts. */
export type NeighborRequest =
  | { kind: 'probe'; to: Address; request: ProbeRequest; tagged: boolean }
  | { kind: 'ceilings'; to: Address; request: CeilingRequest }
  | { kind: 'search'; request: ProbeRequest };

export interface LinkTickInput extends EgressReading {
  /** Given while a router upstream asks for ceilings. */
  upstream?: HeldBack;
}

/** A 'stranger' reply is not from a neighbour. A 'stale' one answers no request that is still open. */
export type ReplyOutcome = 'accepted' | 'stale' | 'stranger';

/** The control loop of one egress link: measures it, and sets its filter's K and ceilings. */
export class LinkLoop {
  /** The bottleneck that all of the link's traffic crosses. */
  readonly shared: Bottleneck;
  readonly neighborTable: NeighborTable;
  readonly destinations: Destinations;
  readonly figures: DestinationReport = new DestinationReport(this);
  /** Present while several neighbours may each have a bottleneck of their own. */
  segment: Segment | undefined;
  private readonly backoff: IdleBackoff;
  private readonly lostOnSegment = { lostBytes: 0 };
  private readonly unheard = new UnheardTraffic();
  private passedBytes = 0;
  private appliedAt = -Infinity;
  private otherMachines: OtherMachines = 'unknown';

  constructor(
    private settings: LinkSettings,
    private port: FilterPort,
    private readonly wiring: LinkFacts,
    now: number,
    random32: () => number,
  ) {
    this.shared = new Bottleneck(settings, now);
    this.neighborTable = new NeighborTable(random32);
    this.neighborTable.configure(settings, now);
    this.backoff = new IdleBackoff(now, (idleUntil) => this.wake(idleUntil));
    this.destinations = new Destinations(this.shared, settings.b0);
    this.apply(now);
  }

  /** Running totals of the link's samples. */
  get measured(): Bottleneck['measured'] {
    const { measured } = this.shared;
    return { ...measured, lostBytes: measured.lostBytes + this.lostOnSegment.lostBytes };
  }

  /** Read this after a tick. If it is set, one more tick is wanted that much later. */
  get extraTickSeconds(): number | undefined {
    const delays = this.bottlenecks.flatMap(({ extraTickSeconds }) => extraTickSeconds ?? []);
    return delays.length > 0 ? Math.min(...delays) : undefined;
  }

  get bottlenecks(): Bottleneck[] {
    return [this.shared, ...(this.segment?.bottlenecks ?? [])];
  }

  /**
   * Call once an interval, before `tick`. True means that the link is idle, and `tick` can be
   * skipped.
   */
  skipsIdleTick(now: number): boolean {
    const { passedPackets, droppedPackets } = this.port.read();
    const probers = this.neighborTable.all.map(({ prober }) => prober);
    const calm = probers.every((prober) => prober.isCalm);
    if (!this.backoff.skips(now, passedPackets + droppedPackets, calm)) return false;
    for (const prober of probers) prober.skipTick(now);
    return true;
  }

  tick(now: number, { upstream, ...egress }: LinkTickInput): NeighborRequest[] {
    const { port, neighborTable, destinations } = this;
    const search = neighborTable.search(
      now,
      (one) => this.segment?.branches.get(one)?.isOverloaded ?? false,
    );
    const isPaused = this.extraTickSeconds !== undefined;
    const probed = neighborTable.nextTurn(
      (one) => this.segment?.isCongested(one) ?? false,
      this.stride,
    );
    this.followNeighbors(now);
    const { segment, shared } = this;
    destinations.count(port, upstream, segment !== undefined || shared.wantsLoads, now);

    const { passedPackets: packets, passedBytes: bytes } = port.read();
    const reading = {
      ...egress,
      offeredBytes: destinations.withheld.plus(port.readOffered()),
      passed: { packets, bytes },
      untagged: port.readUntagged(),
      // On a segment the probes steer its branches, and K follows the router's own qdisc.
      neighbor: segment ? undefined : livenessOf(neighborTable.all, now),
      loads: destinations.demands(
        shared.wantsLoads ? destinations.loads.rows.keys() : [],
        (to) => segment?.limitOf(to) ?? Infinity,
      ),
    };
    segment?.tick(now, probed, reading);
    shared.tick(now, reading);
    const bytesEach = (bytes - this.passedBytes) / probed.length;
    this.passedBytes = bytes;
    const outgoing: NeighborRequest[] = [
      ...probed.flatMap((neighbor) => this.probe(neighbor, isPaused, now)),
      ...probed.flatMap((neighbor) => this.poll(neighbor, bytesEach, now)),
    ];
    this.apply(now);
    return search ? [...outgoing, { kind: 'search', request: search }] : outgoing;
  }

  onReply(from: Address, reply: ProbeReply, now: number): ReplyOutcome {
    if (this.neighborTable.onReply(from, reply, now)) return 'accepted';
    const neighbor = this.neighborTable.at(from);
    if (!neighbor) return 'stranger';
    const outcome = neighbor.prober.onReply(reply, now, (id) => this.port.takeProbeCounts(id));
    if (outcome === 'stale') return outcome;
    const sample = outcome === 'alive' ? undefined : outcome;
    if (sample) this.unheard.onSample(sample, now);
    if (this.segment) {
      const sentAt = reply.arrivedAt - (sample?.transitSeconds ?? 0);
      if (this.segment.onReply(neighbor, sample, sentAt, now)) this.apply(now);
    } else if (sample) {
      this.shared.onSample(sample, now);
      if (this.shared.queues.length > 0) this.apply(now);
      else this.port.setThreshold(this.shared.k);
    }
    return 'accepted';
  }

  onReport(from: Address, report: CeilingReport, now: number): ReplyOutcome {
    const poller = this.neighborTable.at(from)?.poller;
    if (!poller) return 'stranger';
    if (!poller.onReport(report, now)) return 'stale';
    if (this.neighborTable.all.every(({ poller }) => poller.isSettled)) this.apply(now);
    return 'accepted';
  }

  /** Keeps what was learned of the link. */
  reconfigure(settings: LinkSettings, now: number): void {
    this.settings = settings;
    this.neighborTable.configure(settings, now);
    for (const bottleneck of this.bottlenecks) bottleneck.reconfigure(settings);
    if (this.segment) this.segment.settings = settings;
    this.destinations.b0 = settings.b0;
    this.followNeighbors(now);
    this.apply(now);
  }

  /** Call when the interface was made anew, or has another dataplane. K and the ceilings carry over. */
  replacePort(port: FilterPort): void {
    this.port = port;
    for (const { prober } of this.neighborTable.all) prober.forgetCounts();
    this.shared.forgetCounts();
    this.setFilter();
  }

  /** The neighbours' ceilings that this filter would obey with a setting of `prune`. */
  ceilingsWith(prune: Prune): CeilingTable {
    const { segment, wiring } = this;
    const mayHear = (neighbor: Neighbor, to: Address): boolean =>
      !neighbor.isUp(this.appliedAt) || (segment?.branches.get(neighbor)?.heard.has(to) ?? true);
    const isClosed = this.otherMachines === 'none';
    const audience = { neighbors: this.neighborTable.all, isClosed, wiring, mayHear };
    return obeyedCeilings(prune, audience, this.destinations.loads);
  }

  /**
   * In how many intervals the link is probed once. An extra tick always probes, as that is its
   * purpose.
   */
  private get stride(): number {
    if (this.extraTickSeconds !== undefined) return 1;
    const { capacityBitsPerSecond } = this.shared.controller.report;
    return probeStride(this.settings.intervalSeconds, capacityBitsPerSecond);
  }

  /**
   * A single neighbour speaks for its whole link, until something shows that the link has a switch.
   * From then on, its port limits only what it hears.
   */
  private followNeighbors(now: number): void {
    const { neighborTable, settings } = this;
    const machines = neighborTable.all.map((neighbor) => neighbor.addresses);
    const others = neighborTable.size > 0 ? this.wiring.othersThan(machines) : 'unknown';
    this.otherMachines = others;
    const isAuto = settings.neighbors === 'auto';
    const hasStrangers = isAuto && others === 'some';
    const { strategy } = settings.threshold;
    // The strategies of RR-3728 keep one threshold for a named neighbour's link, as published.
    const mayDivide = isAuto || strategy === 'tcp-friendly' || strategy === 'fill';
    const isDivided = mayDivide && others !== 'none' && this.unheard.wasSeenLately(now);
    if (neighborTable.size > 1 || (neighborTable.size === 1 && (hasStrangers || isDivided))) {
      // A level that one neighbour's probes have set must not stay in force for all the others.
      if (!this.segment) this.shared.controller.restart(now);
      this.segment ??= new Segment(this.destinations, this.lostOnSegment, settings);
      this.segment.follow(neighborTable.all);
      this.segment.hasUnknownListeners = hasStrangers && settings.prune !== 'always';
    } else this.segment = undefined;
  }

  private probe(
    { address: to, prober, identityQuery }: Neighbor,
    isPaused: boolean,
    now: number,
  ): NeighborRequest[] {
    const probes = prober.tick(now, this.port, isPaused);
    const own = (): HostIdentity => this.wiring.ownIdentity?.() ?? { hostName: '', addresses: [] };
    const request = prober.isSilent(now) ? undefined : identityQuery.tick(now, own);
    if (request) probes.push({ request, tagged: false });
    return probes.map((probe) => ({ kind: 'probe', to, ...probe }));
  }

  private poll(
    { address: to, prober, poller }: Neighbor,
    bytes: number,
    now: number,
  ): NeighborRequest[] {
    if (this.settings.prune === 'never' || !prober.neighborHasCeilings || prober.isSilent(now)) {
      poller.forget();
      return [];
    }
    const requests = poller.tick(now, prober.intervalSeconds, bytes);
    return requests.map((request) => ({ kind: 'ceilings', to, request }));
  }

  private apply(now: number): void {
    this.appliedAt = now;
    this.destinations.observing = this.settings.threshold.observe ?? false;
    this.destinations.update(this.ceilingsWith(this.settings.prune), this.segment, now);
    this.setFilter();
  }

  private setFilter(): void {
    const { port, destinations } = this;
    port.setObserving(destinations.observing);
    port.setThreshold(destinations.threshold);
    destinations.applyTo(port);
  }

  /** Rates averaged over the skipped intervals would make the new traffic look far lighter. */
  private wake(idleUntil: number): void {
    for (const { prober } of this.neighborTable.all) prober.wasIdleUntil(idleUntil);
    for (const bottleneck of this.bottlenecks) bottleneck.wasIdleUntil(idleUntil);
  }
}
