import type { Address } from '../wire/ip/address.js';
import { FlowTagger, type FlowTaggerOptions } from './flow-tagger.js';

export const FLOW_IDLE_SECONDS = 10;
/** A full table gives up flows that have paused for this long. */
const CROWDED_IDLE_SECONDS = 1;

/** How one config entry tags on one interface. Flows of different policies never mix. */
export interface TagPolicy extends FlowTaggerOptions {
  name: string;
  outIndex: number;
}

export function idleLimitSeconds(flows: number, maxFlows: number): number {
  return flows >= maxFlows ? CROWDED_IDLE_SECONDS : FLOW_IDLE_SECONDS;
}

export class Flow {
  lastAt = 0;
  bytesSinceSweep = 0;
  bitsPerSecond = 0;
  /** The next flow with the same hash. */
  next: Flow | undefined;

  constructor(
    readonly policy: TagPolicy,
    readonly source: Address,
    readonly destination: Address,
    readonly ports: number,
    readonly tagger: FlowTagger,
  ) {}

  tag(now: number, ipBytes: number, layer: number): number {
    this.lastAt = now;
    this.bytesSinceSweep += ipBytes;
    return this.tagger.tag(now, ipBytes, layer);
  }
}

/**
 * The flows being tagged. When it is full, those in it are left alone and new ones of a policy
 * share one tagger: they are still delivered, and together they get one flow's share.
 */
export class FlowTable {
  size = 0;
  created = 0;
  overflowPackets = 0;
  private readonly chains = new Map<number, Flow>();
  private readonly overflow = new WeakMap<TagPolicy, Flow>();
  /** Secret, so that a sender cannot choose flows that share a chain. */
  private readonly seed: number;
  private sweptAt = NaN;

  constructor(
    public maxFlows: number,
    private readonly random: () => number,
  ) {
    this.seed = (random() * 2 ** 32) | 0;
  }

  /** `ports` is the source port in the high half and the destination port in the low half. */
  find(policy: TagPolicy, source: Address, destination: Address, ports: number): Flow {
    ports |= 0;
    const hash = mix(mixAddress(mixAddress(this.seed, source), destination) ^ ports) >> 2;
    const head = this.chains.get(hash);
    for (let flow = head; flow; flow = flow.next) {
      const sameEnds = flow.source === source && flow.destination === destination;
      if (sameEnds && flow.ports === ports && flow.policy === policy) return flow;
    }
    if (this.size >= this.maxFlows) return this.overflowFlow(policy);

    const flow = new Flow(policy, source, destination, ports, new FlowTagger(policy, this.random));
    flow.next = head;
    this.chains.set(hash, flow);
    this.size++;
    this.created++;
    return flow;
  }

  /** Expires idle flows and measures the others' rates. Call it about once a second. */
  sweep(now: number): void {
    const idleLimit = idleLimitSeconds(this.size, this.maxFlows);
    const spanSeconds = now - this.sweptAt;
    this.sweptAt = now;
    this.retain((flow) => {
      if (spanSeconds > 0) flow.bitsPerSecond = (8 * flow.bytesSinceSweep) / spanSeconds;
      flow.bytesSinceSweep = 0;
      return now - flow.lastAt < idleLimit;
    });
  }

  retain(keep: (flow: Flow) => boolean): void {
    for (const [hash, head] of this.chains) {
      let kept: Flow | undefined;
      for (let flow: Flow | undefined = head, next; flow; flow = next) {
        next = flow.next;
        if (keep(flow)) {
          flow.next = kept;
          kept = flow;
        } else this.size--;
      }
      if (kept) this.chains.set(hash, kept);
      else this.chains.delete(hash);
    }
  }

  *flows(): Generator<Flow> {
    for (const head of this.chains.values()) {
      for (let flow: Flow | undefined = head; flow; flow = flow.next) yield flow;
    }
  }

  private overflowFlow(policy: TagPolicy): Flow {
    this.overflowPackets++;
    let flow = this.overflow.get(policy);
    if (!flow) {
      flow = new Flow(policy, 0, 0, 0, new FlowTagger(policy, this.random));
      this.overflow.set(policy, flow);
    }
    return flow;
  }
}

export function mixAddress(hash: number, address: Address): number {
  if (typeof address === 'number') return mix(hash ^ address);
  for (let rest = address; rest > 0n; rest >>= 32n) hash = mix(hash ^ Number(rest & 0xffff_ffffn));
  return hash;
}

function mix(value: number): number {
  const product = Math.imul(value ^ (value >>> 15), 0x2c1b3c6d);
  return product ^ (product >>> 13);
}
