import { MAX_NEIGHBORS } from '../../config/filter-keys.js';
import { Discovery } from '../../probe/discovery.js';
import type { Address } from '../../wire/ip/address.js';
import type { ProbeReply, ProbeRequest } from '../../wire/neighbor/probe.js';
import type { LinkSettings } from '../settings.js';
import { Neighbor } from './neighbor.js';

/** More neighbours than this take turns, which bounds a link's cost in CPU and in bytes. */
const PROBES_AN_INTERVAL = 32;
/** One that was found is dropped when it has answered nothing for this long. An overload can silence it too. */
const LOST_SECONDS = { usual: 5, overloaded: 30 };

/** The neighbours of one link: those that are named, or those that answer. */
export class NeighborTable {
  private readonly byAddress = new Map<Address, Neighbor>();
  private discovery: Discovery | undefined;
  private intervalSeconds = NaN;
  private turns = 0;
  private skipped = 0;

  constructor(private readonly random32: () => number) {}

  get all(): Neighbor[] {
    return [...this.byAddress.values()];
  }

  get size(): number {
    return this.byAddress.size;
  }

  at(address: Address): Neighbor | undefined {
    return this.byAddress.get(address);
  }

  /** Keeps what was learned of the neighbours that stay. */
  configure({ neighbors, intervalSeconds }: LinkSettings, now: number): void {
    this.intervalSeconds = intervalSeconds;
    this.discovery =
      neighbors === 'auto' ? (this.discovery ?? new Discovery(this.random32)) : undefined;
    if (neighbors === 'auto') return;
    const before = new Map(this.byAddress);
    this.byAddress.clear();
    for (const address of neighbors) {
      this.byAddress.set(address, before.get(address) ?? this.create(address, now));
    }
  }

  /** Drops those that have gone, and returns a request for all on the link, if one is due. */
  search(
    now: number,
    wasOverloaded: (one: Neighbor) => boolean = () => false,
  ): ProbeRequest | undefined {
    if (!this.discovery) return undefined;
    for (const neighbor of this.all) {
      const { address, prober, foundAt } = neighbor;
      const patience = LOST_SECONDS[wasOverloaded(neighbor) ? 'overloaded' : 'usual'];
      const lost = prober.isSilent(now) && now - foundAt > patience;
      if (lost || prober.hasLeft) this.byAddress.delete(address);
    }
    return this.discovery.tick(now);
  }

  /**
   * The neighbours to probe in this interval. A slow link is probed only once in `linkStride`
   * intervals. Congested neighbours take turns among themselves, so that idle ones do not delay them.
   */
  nextTurn(isCongested: (neighbor: Neighbor) => boolean, linkStride = 1): Neighbor[] {
    if (++this.skipped < linkStride) return [];
    this.skipped = 0;
    const { all } = this;
    const turn = ++this.turns;
    const due = (among: Neighbor[]): Neighbor[] => {
      const stride = linkStride * Math.ceil(among.length / PROBES_AN_INTERVAL);
      for (const { prober } of among) prober.intervalSeconds = stride * this.intervalSeconds;
      const longestWaiting = among.toSorted((a, b) => a.lastTurn - b.lastTurn);
      for (const neighbor of longestWaiting.slice(0, PROBES_AN_INTERVAL)) neighbor.lastTurn = turn;
      // Always in the same order, since a probe's place in the burst adds to its delay.
      return among.filter(({ lastTurn }) => lastTurn === turn);
    };
    return [...due(all.filter(isCongested)), ...due(all.filter((one) => !isCongested(one)))];
  }

  /** False for a reply that answers neither a search nor a request for a neighbour's identity. */
  onReply(from: Address, reply: ProbeReply, now: number): boolean {
    if (this.at(from)?.identityQuery.onReply(reply, now)) return true;
    if (!this.discovery?.accepts(reply)) return false;
    const { responderId = 0 } = reply;
    // A machine with both families answers twice.
    const isTwin = (other: Neighbor): boolean =>
      responderId !== 0 && other.responderId === responderId && other.address !== from;
    if (this.all.some(isTwin)) this.byAddress.delete(from);
    else if (this.byAddress.has(from) || this.size < MAX_NEIGHBORS) {
      const neighbor = this.at(from) ?? this.create(from, now);
      if (!this.byAddress.has(from)) {
        const sentAt = this.discovery.sentAtOf(reply);
        const transitSeconds = reply.arrivedAt - sentAt;
        neighbor.firstDelay = { rttSeconds: now - sentAt, transitSeconds };
      }
      neighbor.foundAt = now;
      neighbor.responderId = responderId;
      this.byAddress.set(from, neighbor);
    }
    return true;
  }

  private create(address: Address, now: number): Neighbor {
    return new Neighbor(address, this.intervalSeconds, now, this.random32);
  }
}
