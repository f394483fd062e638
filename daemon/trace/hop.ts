import { hostname } from 'node:os';
import { listMemberships } from '../../kernel/host/multicast-state.js';
import { listAddresses } from '../../kernel/netlink/addresses.js';
import { familyOf, isLinkLocal, type Address } from '../../wire/ip/address.js';
import type { HopReport } from '../../wire/neighbor/trace.js';
import type { Context } from '../context.js';
import type { TrafficSurvey } from './survey.js';
import type { Origin } from './upstream.js';

/** The address that people know an interface by: routable if it has one, and of the traced family. */
function addressOn(linkIndex: number | undefined, like: Address): Address | null {
  const rank = (address: Address): number =>
    2 * Number(isLinkLocal(address)) + Number(familyOf(address) !== familyOf(like));
  const own = linkIndex === undefined ? [] : listAddresses(linkIndex);
  return own.map(({ address }) => address).sort((a, b) => rank(a) - rank(b))[0] ?? null;
}

/** What this machine saw of one source's traffic. `outIndex` is absent where the trace starts. */
export function trafficReport(
  destination: Address,
  { source, isSource, linkIndex: inIndex, upstream }: Origin,
  outIndex: number | undefined,
  survey: TrafficSurvey,
  context: Context,
): Omit<HopReport, 'filter' | 'beyond' | 'upstreamProbes'> {
  const streams = survey.streams.filter((stream) => stream.source === source);
  const arriving = streams.find(({ linkIndex, outgoing }) => !outgoing && linkIndex === inIndex);
  const leaving = streams.find(({ linkIndex, outgoing }) => outgoing && linkIndex === outIndex);
  const nameOf = (index: number | undefined): string =>
    (index && context.linkAt(index)?.name) || '';
  return {
    hostName: hostname(),
    address: addressOn(outIndex ?? inIndex, destination),
    inInterface: nameOf(inIndex),
    outInterface: nameOf(outIndex),
    inBitsPerSecond: arriving?.bitsPerSecond ?? 0,
    outBitsPerSecond: leaving?.bitsPerSecond ?? 0,
    source: source ?? null,
    isSource,
    isTagged: (leaving ?? arriving)?.isTagged ?? false,
    hasJoined: listMemberships().some(({ group }) => group === destination),
    upstream: upstream?.address ?? null,
  };
}
