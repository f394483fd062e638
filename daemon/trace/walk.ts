import { formatAddress, type Address } from '../../wire/ip/address.js';
import { MAX_RELAYS, MAX_SKIPPED, type HopReport } from '../../wire/neighbor/trace.js';
import {
  addressText,
  answeredHop,
  type SilentHop,
  type TraceHop,
  type TraceResult,
} from './result.js';

/**
 * Gets the report of one hop, or nothing if that does not answer. `route` says for each daemon on
 * the way, from this one on, how many routers it skips; the empty route asks this daemon itself.
 */
export type AskHop = (route: number[], source: Address | null) => Promise<HopReport | undefined>;

/** Walks up the tree one hop at a time, as traceroute does, until the source or a dead end. */
export async function walk(
  destination: Address,
  askedSource: Address | null,
  ask: AskHop,
): Promise<TraceResult> {
  const hops: TraceHop[] = [];
  const visited = new Set<string>();
  let source = askedSource;
  let route: number[] = [];
  const ended = (end: TraceResult['end']): TraceResult => ({
    destination: formatAddress(destination),
    source: addressText(source),
    hops,
    end,
  });

  /** Lists the silent routers above `below`, and returns the first one that answers. */
  async function nextAnswer(below: HopReport): Promise<HopReport | TraceResult['end']> {
    for (let skipped = 0; skipped <= MAX_SKIPPED; skipped++) {
      const above = await ask([...route, skipped], source);
      if (above) {
        route = [...route, skipped];
        return above;
      }
      // While it tried to pass the request on, the hop below has learned that router's address.
      const beyond = skipped > 0 ? (await ask(route, source))?.beyond : undefined;
      const address = skipped > 0 ? (beyond?.at(skipped - 1) ?? null) : below.upstream;
      const silent: SilentHop = {
        answered: false,
        address: addressText(address),
        isSource: address !== null && address === source,
        runsTufnet: skipped === 0 && below.upstreamProbes,
      };
      hops.push(silent);
      if (silent.isSource) return 'source';
      // Only the route to the source leads past a router that does not say where its traffic is from.
      if (source === null) break;
    }
    return 'no-answer';
  }

  let hop = await ask(route, source);
  if (!hop) throw new Error('the daemon is busy with other traces; try again');
  for (;;) {
    const place = `${hop.hostName} ${hop.address} ${hop.upstream}`;
    if (visited.has(place)) return ended('loop');
    visited.add(place);
    hops.push(answeredHop(hop));
    source ??= hop.source;
    if (hop.isSource) return ended('source');
    if (hop.upstream === null) return ended('no-upstream');
    if (route.length === MAX_RELAYS) return ended('too-many-hops');
    const above = await nextAnswer(hop);
    if (typeof above === 'string') return ended(above);
    hop = above;
  }
}
