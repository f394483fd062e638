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
import type { LinkSettings, OtherMachines, Wiring } from './settings.js';

/** A request to send. A tagged probe must go through this link's filter, and a search to all hosts. */
export type Outgoing =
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
  readonly roster: NeighborTable;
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
    private readonly wiring: Wiring,
    nowSeconds: number,
    random32: () => number,
  ) {
    this.shared = new Bottleneck(settings, nowSeconds);
    this.roster = new NeighborTable(random32);
    this.roster.configure(settings, nowSeconds);
    this.backoff = new IdleBackoff(nowSeconds, (idleUntil) => this.wake(idleUntil));
    this.destinations = new Destinations(this.shared, settings.b0);
    this.apply(nowSeconds);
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
  skipsIdleTick(nowSeconds: number): boolean {
    const { passedPackets, droppedPackets } = this.port.read();
    const probers = this.roster.all.map(({ prober }) => prober);
    const calm = probers.every((prober) => prober.isCalm);
    if (!this.backoff.skips(nowSeconds, passedPackets + droppedPackets, calm)) return false;
    for (const prober of probers) prober.skipTick(nowSeconds);
    return true;
  }

  tick(nowSeconds: number, { upstream, ...egress }: LinkTickInput): Outgoing[] {
    const { port, roster, destinations } = this;
    const search = roster.search(nowSeconds);
    const probed = roster.nextTurn((one) => this.segment?.isCongested(one) ?? false, this.stride);
    this.followNeighbors(nowSeconds);
    const { segment, shared } = this;
    destinations.count(port, upstream, segment !== undefined || shared.wantsLoads, nowSeconds);

    const { passedPackets: packets, passedBytes: bytes } = port.read();
    const reading = {
      ...egress,
      offeredBytes: destinations.withheld.plus(port.readOffered()),
      passed: { packets, bytes },
      untagged: port.readUntagged(),
      // On a segment the probes steer its branches, and K follows the router's own qdisc.
      neighbor: segment ? undefined : livenessOf(roster.all, nowSeconds),
      loads: destinations.demands(
        shared.wantsLoads ? destinations.loads.rows.keys() : [],
        (to) => segment?.limitOf(to) ?? Infinity,
      ),
    };
    segment?.tick(nowSeconds, probed, reading);
    shared.tick(nowSeconds, reading);
    const bytesEach = (bytes - this.passedBytes) / probed.length;
    this.passedBytes = bytes;
    const outgoing: Outgoing[] = [
      ...probed.flatMap((neighbor) => this.probe(neighbor, nowSeconds)),
      ...probed.flatMap((neighbor) => this.poll(neighbor, bytesEach, nowSeconds)),
    ];
    this.apply(nowSeconds);
    return search ? [...outgoing, { kind: 'search', request: search }] : outgoing;
  }

  /** `arrivedAt` is when the reply reached this machine, if the daemon read it later. */
  onReply(
    from: Address,
    reply: ProbeReply,
    nowSeconds: number,
    arrivedAt = nowSeconds,
  ): ReplyOutcome {
    if (this.roster.onReply(from, reply, nowSeconds)) return 'accepted';
    const neighbor = this.roster.at(from);
    if (!neighbor) return 'stranger';
    const outcome = neighbor.prober.onReply(reply, arrivedAt, (id) =>
      this.port.takeProbeCounts(id),
    );
    if (outcome === 'stale') return outcome;
    const sample = outcome === 'alive' ? undefined : outcome;
    if (sample) this.unheard.onSample(sample, nowSeconds);
    if (this.segment) {
      const sentAt = reply.arrivalSeconds - (sample?.transitSeconds ?? 0);
      if (this.segment.onReply(neighbor, sample, sentAt, nowSeconds)) this.apply(nowSeconds);
    } else if (sample) {
      this.shared.onSample(sample, nowSeconds);
      if (this.shared.queues.length > 0) this.apply(nowSeconds);
      else this.port.setThreshold(this.shared.k);
    }
    return 'accepted';
  }

  onReport(from: Address, report: CeilingReport, nowSeconds: number): ReplyOutcome {
    const poller = this.roster.at(from)?.poller;
    if (!poller) return 'stranger';
    if (!poller.onReport(report, nowSeconds)) return 'stale';
    if (this.roster.all.every(({ poller }) => poller.isSettled)) this.apply(nowSeconds);
    return 'accepted';
  }

  /** Keeps what was learned of the link. */
  reconfigure(settings: LinkSettings, nowSeconds: number): void {
    this.settings = settings;
    this.roster.configure(settings, nowSeconds);
    for (const bottleneck of this.bottlenecks) bottleneck.reconfigure(settings);
    if (this.segment) this.segment.settings = settings;
    this.destinations.b0 = settings.b0;
    this.followNeighbors(nowSeconds);
    this.apply(nowSeconds);
  }

  /** Call when the interface was made anew, or has another dataplane. K and the ceilings carry over. */
  replacePort(port: FilterPort): void {
    this.port = port;
    for (const { prober } of this.roster.all) prober.forgetCounts();
    this.shared.forgetCounts();
    this.setFilter();
  }

  /** The neighbours' ceilings that this filter would obey with a setting of `prune`. */
  ceilingsWith(prune: Prune): CeilingTable {
    const { segment, wiring } = this;
    const mayHear = (neighbor: Neighbor, to: Address): boolean =>
      !neighbor.isUp(this.appliedAt) || (segment?.branches.get(neighbor)?.heard.has(to) ?? true);
    const isClosed = this.otherMachines === 'none';
    const audience = { neighbors: this.roster.all, isClosed, wiring, mayHear };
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
  private followNeighbors(nowSeconds: number): void {
    const { roster, settings } = this;
    const machines = roster.all.map((neighbor) => neighbor.addresses);
    const others = roster.size > 0 ? this.wiring.othersThan(machines) : 'unknown';
    this.otherMachines = others;
    const isAuto = settings.neighbors === 'auto';
    const hasStrangers = isAuto && others === 'some';
    const { strategy } = settings.threshold;
    // The strategies of RR-3728 keep one threshold for a named neighbour's link, as published.
    const mayDivide = isAuto || strategy === 'tcp-friendly' || strategy === 'fill';
    const isDivided = mayDivide && others !== 'none' && this.unheard.wasSeenLately(nowSeconds);
    if (roster.size > 1 || (roster.size === 1 && (hasStrangers || isDivided))) {
      // A level that one neighbour's probes have set must not stay in force for all the others.
      if (!this.segment) this.shared.controller.restart(nowSeconds);
      this.segment ??= new Segment(this.destinations, this.lostOnSegment, settings);
      this.segment.follow(roster.all);
      this.segment.hasUnknownListeners = hasStrangers && settings.prune !== 'always';
    } else this.segment = undefined;
  }

  private probe({ address: to, prober, identityQuery }: Neighbor, nowSeconds: number): Outgoing[] {
    const probes = prober.tick(nowSeconds, this.port);
    const own = (): HostIdentity => this.wiring.ownIdentity?.() ?? { hostName: '', addresses: [] };
    const request = prober.isSilent(nowSeconds) ? undefined : identityQuery.tick(nowSeconds, own);
    if (request) probes.push({ request, tagged: false });
    return probes.map((probe) => ({ kind: 'probe', to, ...probe }));
  }

  private poll({ address: to, prober, poller }: Neighbor, bytes: number, now: number): Outgoing[] {
    if (this.settings.prune === 'never' || !prober.neighborHasCeilings || prober.isSilent(now)) {
      poller.forget();
      return [];
    }
    const requests = poller.tick(now, prober.intervalSeconds, bytes);
    return requests.map((request) => ({ kind: 'ceilings', to, request }));
  }

  private apply(nowSeconds: number): void {
    this.appliedAt = nowSeconds;
    this.destinations.observing = this.settings.threshold.observe ?? false;
    this.destinations.update(this.ceilingsWith(this.settings.prune), this.segment, nowSeconds);
    this.setFilter();
  }

  private setFilter(): void {
    const { port, destinations } = this;
    port.setObserving(destinations.observing);
    port.setThreshold(this.shared.k);
    destinations.applyTo(port);
  }

  /** Rates averaged over the skipped intervals would make the new traffic look far lighter. */
  private wake(idleUntil: number): void {
    for (const { prober } of this.roster.all) prober.wasIdleUntil(idleUntil);
    for (const bottleneck of this.bottlenecks) bottleneck.wasIdleUntil(idleUntil);
  }
}
