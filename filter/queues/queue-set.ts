import { sum } from '../../math/statistics.js';
import type { NeighborSample } from '../../probe/sample.js';
import type { ThresholdController } from '../../threshold/controller.js';
import type { Address } from '../../wire/ip/address.js';
import { destinationId } from '../../wire/neighbor/buckets.js';
import { TAG_INFINITY } from '../../wire/tag/units.js';
import type { DestinationDemand } from '../demand.js';
import { RATE_MARGIN, type EgressQdiscs } from './egress.js';
import { Grouping } from './grouping.js';
import { LeafSenders } from './leaf-senders.js';
import { Queue, type QueueTick } from './queue.js';

/** Queues of one link that can have a level at one time. Any more are left alone. */
export const MAX_QUEUES = 16;
/** A queue that has been neither congested nor limited for this long is given up. */
const IDLE_SECONDS = 10;

/**
 * The queues of one link that have a level of their own. There are none while all of its traffic
 * seems to share one. Once it is split, a destination is limited only if it is in one of them.
 */
export class QueueSet {
  queues: Queue[] = [];
  /** A class is congested, and some tagged traffic may or may not be in it. */
  hasUnmatched = false;

  /** By id. `null` is a destination that was seen to be outside its former queue. */
  private readonly placed = new Map<number, Queue | null>();
  /** Where the neighbour cannot list all destinations, the queue that the others are taken to be in. */
  private rest: Queue | undefined;
  /** Destinations that are in a leaf's queue because they waited with the probes, as its members did. */
  private readonly placedByWait = new Set<number>();
  private readonly grouping = new Grouping<Queue>();
  private senders: LeafSenders | undefined;
  private addresses = new Map<number, Address>();
  /** The bytes passed to each queue since the last reply, which `rest` needs. */
  private restBytes = 0;

  /** The first queue takes over the link's own controller, `main`. */
  constructor(
    private readonly main: ThresholdController,
    private readonly createController: (now: number) => ThresholdController,
  ) {}

  get isSplit(): boolean {
    return this.queues.length > 0 || this.senders !== undefined;
  }

  queueOf(id: number): Queue | undefined {
    const queue = this.placed.get(id);
    return queue === undefined ? this.rest : (queue ?? undefined);
  }

  /** Splits the link when one of the interface's own classes is congested. */
  watchLeaves({ hasCongestedClass }: EgressQdiscs, now: number): void {
    if (hasCongestedClass && !this.isSplit) this.main.restart(now);
    if (hasCongestedClass) this.senders ??= new LeafSenders();
    else if (this.queues.every(({ leafId }) => leafId === undefined)) this.stopMatching(now);
  }

  tick(now: number, input: Omit<QueueTick, 'leafOf'>): void {
    const { senders } = this;
    const { loads, untagged, egress, seconds } = input;
    senders?.update(loads, untagged, egress.leaves, seconds);
    for (const id of this.placedByWait) {
      const isInLeaf = this.queueOf(id)?.leafId !== undefined;
      if (!isInLeaf || !input.hasNeighbor || !this.grouping.keepsOrder(id))
        this.placedByWait.delete(id);
    }
    if (senders?.isSettled) this.followLeaves(senders, egress, now);
    // The neighbour's counts sort out whatever the rates cannot.
    if (input.hasNeighbor) this.hasUnmatched = false;

    const parts = new Map(
      this.queues.map((queue) => [queue, new Map<Address, DestinationDemand>()]),
    );
    for (const [to, demand] of loads) {
      const id = destinationId(to);
      const queue = this.queueOf(id);
      if (!queue) continue;
      parts.get(queue)?.set(to, demand);
      this.addresses.set(id, to);
      if (queue === this.rest) this.restBytes += demand.passedBytes;
    }
    const leafOf = (flow: number): string | undefined => senders?.leafOfFlow(flow);
    for (const [queue, own] of parts) {
      queue.tick(now, { ...input, loads: own, leafOf });
      const isHere = ([id]: [number, Address]): boolean => this.queueOf(id) === queue;
      const listed = [...this.addresses].filter(isHere).map(([, to]) => to);
      queue.destinations = listed;
    }
    this.dropIdle(loads, now);
  }

  /** Regroups the destinations by a reply. Returns false if the link is, and stays, one queue. */
  onSample(sample: NeighborSample, egress: EgressQdiscs, now: number): boolean {
    const { grouping } = this;
    const { destinations = [] } = sample;
    grouping.update(sample, this.main.queueingDelaySeconds, now);
    if (this.isSplit) this.regroup(now);
    else if (!this.splits(sample, egress, now)) return false;
    for (const queue of this.queues) {
      const own = destinations.filter(({ id }) => this.queueOf(id) === queue);
      queue.onSample(sample, own, queue === this.rest ? this.restScale(own) : 1, now);
    }
    if (!this.queues.some(({ controller }) => controller === this.main)) this.main.observe(sample);
    return true;
  }

  /** Makes the link one queue again. */
  clear(): void {
    this.queues = [];
    this.placed.clear();
    this.senders = this.rest = undefined;
    this.hasUnmatched = false;
    this.main.forgetCounts();
  }

  private splits(sample: NeighborSample, egress: EgressQdiscs, now: number): boolean {
    const { grouping, main } = this;
    const { ids } = grouping;
    const suffers = ids.some((id) => grouping.suffers(id));
    if (egress.isOneCongestedFifo || !(suffers || main.k < TAG_INFINITY)) return false;
    const first = new Queue(main, now);
    const listedBytes = sum((sample.destinations ?? []).map(({ sentBytes }) => sentBytes));
    const isListed = listedBytes >= (1 - RATE_MARGIN) * (sample.meantBytes ?? sample.sentBytes);
    // Where there are several queues, only the destinations that congest one are limited.
    const { soleLeaf } = egress;
    const hasQueues = sample.bypassesProbe || (soleLeaf?.hasFlowQueues && soleLeaf.isCongested);
    const hasFlood = ids.some((id) => grouping.needsLimit(id, now));
    const isSelective = hasQueues && isListed && (hasFlood || main.k < TAG_INFINITY);
    const spared = grouping.outsiders(first, ids, now);
    const outsiders = ids.filter(
      (id) => spared.includes(id) || (isSelective && hasFlood && !grouping.needsLimit(id, now)),
    );
    if (outsiders.length === 0 && !isSelective) return false;

    this.queues = [first];
    this.rest = isListed ? undefined : first;
    for (const id of ids) this.placed.set(id, outsiders.includes(id) ? null : first);
    if (outsiders.length > 0) main.restart(now);
    else main.forgetCounts();
    return true;
  }

  private regroup(now: number): void {
    const { grouping } = this;
    const { ids } = grouping;
    const membersOf = (queue: Queue): number[] => ids.filter((id) => this.queueOf(id) === queue);
    const unmatched = (): Queue[] => this.queues.filter(({ leafId }) => leafId === undefined);
    for (const queue of unmatched()) {
      const outsiders = grouping.outsiders(queue, membersOf(queue), now);
      for (const id of outsiders) this.placed.set(id, null);
      if (outsiders.length > 0) queue.controller.restart(now);
      for (const id of membersOf(queue)) if (grouping.hasPaused(id, now)) this.placed.set(id, null);
    }
    for (const id of ids.filter((one) => grouping.suffers(one) && grouping.needsLimit(one, now))) {
      // A class of the router's own may yet claim it.
      if (this.senders?.isSettled === false) break;
      const present = this.queueOf(id);
      const staysPut = present && (present.leafId !== undefined || !grouping.waitsLong(id));
      // A second level in one class would keep whatever split the overload happened to leave.
      const mayBeInAnyLeaf =
        grouping.waitsLong(id) && this.senders?.leafOfDestination(id) === undefined;
      const ofLeaves = this.queues.filter(({ leafId }) => mayBeInAnyLeaf && leafId !== undefined);
      const mayJoin = (one: Queue): boolean => grouping.mayJoin(id, one, membersOf(one));
      const queue = staysPut
        ? present
        : ([...ofLeaves, ...unmatched()].find(mayJoin) ?? this.add(now));
      if (!queue) continue;
      if (ofLeaves.includes(queue)) this.placedByWait.add(id);
      this.placed.set(id, queue);
      queue.busyAt = now;
    }
  }

  /** Gives each congested leaf a queue, with the destinations that can only be in that leaf. */
  private followLeaves(senders: LeafSenders, { leaves }: EgressQdiscs, now: number): void {
    const unmatchedRates: number[] = [];
    for (const id of senders.destinations) {
      const leafId = senders.leafOfDestination(id);
      const leaf = leaves.find(({ qdisc }) => qdisc.id === leafId);
      if (!leaf && this.placedByWait.has(id)) continue;
      let queue = leaf && this.queues.find((one) => one.leafId === leafId);
      if (leaf?.isCongested) {
        queue ??= this.add(now);
        if (queue) [queue.leafId, queue.busyAt] = [leafId, now];
      }
      if (queue) this.placed.set(id, queue);
      else if (this.queueOf(id)?.leafId !== undefined) this.placed.delete(id);
      if (!leaf || (leaf.isCongested && !queue)) unmatchedRates.push(senders.rateOf(id));
    }
    const isUnexplained = leaves.some(({ isCongested, qdisc, offeredRate }) => {
      const hasQueue = this.queues.some(({ leafId }) => leafId === qdisc.id);
      return isCongested && !hasQueue && sum(unmatchedRates) > RATE_MARGIN * offeredRate;
    });
    this.hasUnmatched = isUnexplained;
  }

  private add(now: number): Queue | undefined {
    const { queues, main } = this;
    if (queues.length >= MAX_QUEUES) return undefined;
    const isMainFree = queues.every(({ controller }) => controller !== main);
    if (isMainFree) main.restart(now);
    const queue = new Queue(isMainFree ? main : this.createController(now), now);
    this.queues = [...queues, queue];
    return queue;
  }

  private dropIdle(loads: ReadonlyMap<Address, DestinationDemand>, now: number): void {
    const inUse = new Set([...this.placed.values(), this.rest]);
    const idle = this.queues.filter((one) => !inUse.has(one) || now - one.busyAt > IDLE_SECONDS);
    this.queues = this.queues.filter((queue) => !idle.includes(queue));
    if (this.rest && idle.includes(this.rest)) this.rest = undefined;
    const known = new Set([...this.grouping.ids, ...(this.senders?.destinations ?? [])]);
    for (const [id, queue] of this.placed) {
      const isGone = !known.has(id) || (queue ? idle.includes(queue) : !this.isSplit);
      if (isGone) this.placed.delete(id);
    }
    for (const [id, to] of this.addresses)
      if (!this.placed.get(id) && !loads.has(to)) this.addresses.delete(id);
    if (
      idle.some(({ controller }) => controller === this.main) ||
      (idle.length > 0 && !this.isSplit)
    )
      this.main.restart(now);
  }

  private stopMatching(now: number): void {
    if (!this.senders) return;
    this.senders = undefined;
    this.hasUnmatched = false;
    if (!this.isSplit) this.main.restart(now);
  }

  private restScale(own: NeighborSample['destinations'] = []): number {
    const scale = this.restBytes / sum(own.map(({ sentBytes }) => sentBytes));
    this.restBytes = 0;
    return scale > 1 && scale < Infinity ? scale : 1;
  }
}
