import type { Address } from '../wire/ip/address.js';
import { ALL_BUCKETS, BUCKETS, flowBin } from '../wire/neighbor/buckets.js';
import { MAX_REPORTED_FLOWS, type ProbeExtension } from '../wire/neighbor/probe-extension.js';
import type { Counts } from './counts.js';
import { FlowWindow, type SketchedFlow } from './flow-sketch.js';
import { WatchList } from './watch-list.js';

/** Another router's tagged flows are reported as competitors for this long after its last probe. */
const FRESH_SECONDS = 1;
/** A router that no longer probes is forgotten, and its tagged packets compete like any others. */
const FORGET_SECONDS = 10;
/** Rates are measured at each probe, so they say nothing once probes have stopped for this long. */
const STALE_RATES_SECONDS = 3;
/** A lighter flow is not worth its bytes in a reply. */
const LEAST_SHARE = 0.005;

/** What had arrived from one router when its probe did. */
export interface ProbeArrival {
  epoch: number;
  packets: number;
  /** IPv4's payload. */
  bytes: number;
  arrivedAt: number;
  /** For each bucket, what `packets` was at the first probe after that bucket's latest packet. */
  lastHeard: Uint32Array;
  extension?: Omit<ProbeExtension, 'heardIpv6'>;
}

export interface HeardDestination {
  destination: Address;
  bitsPerSecond: number;
}

/** What a responder remembers of one router that probes it. */
export class Upstream {
  readonly watchList = new WatchList();
  /** When the last probe that was answered arrived. */
  probedAt = -Infinity;
  private buckets: Uint32Array = new Uint32Array(ALL_BUCKETS);
  private readonly lastHeard = new Uint32Array(ALL_BUCKETS);
  private readonly untagged = new FlowWindow();
  private otherBytes = 0;
  private spanSeconds = Infinity;

  constructor(public epoch: number) {}

  isGone(now: number): boolean {
    return this.probedAt > -Infinity && now - this.probedAt > FORGET_SECONDS;
  }

  /** What arrives from this router. `addressOf` turns a destination's id back into its address. */
  heard(addressOf: (id: number) => Address | undefined, now: number): HeardDestination[] {
    if (now - this.probedAt > STALE_RATES_SECONDS) return [];
    return this.watchList.rates.flatMap(({ id, bitsPerSecond }) => {
      const destination = bitsPerSecond >= 1 ? addressOf(id) : undefined;
      return destination === undefined ? [] : { destination, bitsPerSecond };
    });
  }

  /** `routers` are all that probe this interface, and `untagged` is its sketch. */
  onProbe(
    counts: Counts,
    arrivedAt: number,
    untagged: Uint32Array,
    routers: Iterable<Upstream>,
  ): ProbeArrival {
    const packets = counts.packets >>> 0;
    let ipv4Bytes = 0;
    let freshBytes = 0;
    for (let bucket = 0; bucket < ALL_BUCKETS; bucket++) {
      const fresh = (counts.buckets[bucket] - this.buckets[bucket]) >>> 0;
      if (fresh > 0) this.lastHeard[bucket] = packets;
      if (bucket < BUCKETS) ipv4Bytes += counts.buckets[bucket];
      freshBytes += fresh;
    }
    this.buckets = counts.buckets;
    this.spanSeconds = arrivedAt - this.probedAt;
    this.probedAt = arrivedAt;
    const extension = {
      taggedBytes: counts.bytes >>> 0,
      ...this.watchList.update(counts.destinations, freshBytes, arrivedAt),
      ...this.competition(untagged, routers),
    };
    const { epoch, lastHeard } = this;
    return { epoch, packets, bytes: ipv4Bytes >>> 0, arrivedAt, lastHeard, extension };
  }

  private competition(
    untagged: Uint32Array,
    routers: Iterable<Upstream>,
  ): Pick<ProbeExtension, 'otherBytes' | 'flows'> {
    const window = this.untagged.advance(untagged, this.probedAt);
    if (!window) return { otherBytes: this.otherBytes, flows: [] };
    const tagged = [...routers]
      .filter((router) => router !== this && this.probedAt - router.probedAt < FRESH_SECONDS)
      .flatMap((router) => router.flowsOver(window.seconds));
    const total = tagged.reduce((sum, { bytes }) => sum + bytes, window.bytes);
    this.otherBytes = (this.otherBytes + total) >>> 0;
    const flows = [...window.flows, ...tagged]
      .map(({ id, bytes }) => ({ id, share: bytes / total }))
      .filter(({ share }) => share >= LEAST_SHARE)
      .sort((a, b) => b.share - a.share);
    return { otherBytes: this.otherBytes, flows: flows.slice(0, MAX_REPORTED_FLOWS) };
  }

  /** What this router would deliver in `seconds` at its latest rates. Each destination is one flow. */
  private flowsOver(seconds: number): Omit<SketchedFlow, 'tcp'>[] {
    if (this.spanSeconds <= 0) return [];
    return this.watchList.fresh.map(({ id, freshBytes }) => ({
      id: flowBin(0, id, 0, false),
      bytes: Math.round((freshBytes * seconds) / this.spanSeconds),
    }));
  }
}
