import { listMemberships } from '../../kernel/host/multicast-state.js';
import {
  isOwnAddress,
  linkLayerAddresses,
  nextHopTowards,
} from '../../kernel/netlink/next-hops.js';
import { listMulticastRoutes } from '../../kernel/netlink/routes.js';
import { familyOf, isLinkLocal, type Address } from '../../wire/ip/address.js';
import type { Context } from '../context.js';
import type { Stream, TrafficSurvey } from './survey.js';

/** From the ranges for documentation, which only a default route covers. */
const ELSEWHERE = { ipv4: 0xc000_0201, ipv6: (0x2001_0db8n << 96n) | 1n } as const;

/** A machine on one of our links. */
export interface OnLink {
  linkIndex: number;
  address: Address;
}

/** Where traffic comes from, as far as this machine can tell. */
export interface Origin {
  source: Address | undefined;
  isSource: boolean;
  /** The interface that it arrives on, or should. */
  linkIndex: number | undefined;
  upstream: OnLink | undefined;
}

/** A packet for a bridge or a VLAN shows on the interface below it too. */
function topmost(streams: Stream[], context: Context): Stream | undefined {
  const links = streams.flatMap(({ linkIndex }) => context.linkAt(linkIndex) ?? []);
  const isBelowAnother = ({ linkIndex }: Stream): boolean =>
    links.some(
      ({ index, master }) => index === linkIndex && links.some((l) => l.index === master),
    ) || links.some(({ parent }) => parent === linkIndex);
  return streams.find((stream) => !isBelowAnother(stream)) ?? streams.at(0);
}

/** The machine whose frames carry the traffic, by the address that is likeliest to answer. */
function senderOf(stream: Stream, candidates: OnLink[], context: Context): OnLink | undefined {
  const master = context.linkAt(stream.linkIndex)?.master;
  const isPort = master !== undefined && context.linkAt(master)?.kind === 'bridge';
  const linkIndex = isPort ? master : stream.linkIndex;
  const onLink = candidates.filter((candidate) => candidate.linkIndex === linkIndex);
  const own = [...linkLayerAddresses(linkIndex)]
    .flatMap(([address, hardware]) => (hardware === stream.sender ? [address] : []))
    .sort((a, b) => Number(isLinkLocal(a)) - Number(isLinkLocal(b)));
  const known = onLink.find(({ address }) => own.includes(address));
  return known ?? (own.length > 0 ? { linkIndex, address: own[0] } : onLink.at(0));
}

/**
 * Traffic that arrives shows its own way. For traffic that does not, the multicast routes, the route
 * to its source and the group's membership say where it is expected. `probers` are the routers that
 * probe this machine.
 */
export function originOf(
  destination: Address,
  askedSource: Address | undefined,
  { streams }: TrafficSurvey,
  probers: OnLink[],
  context: Context,
): Origin {
  const routes = streams.length > 0 ? [] : listMulticastRoutes(familyOf(destination));
  const route = routes.find(
    (each) =>
      each.group === destination && (each.source ?? askedSource) === (askedSource ?? each.source),
  );
  const source = askedSource ?? streams.at(0)?.source ?? route?.source;
  if (source !== undefined && isOwnAddress(source)) {
    return { source, isSource: true, linkIndex: undefined, upstream: undefined };
  }
  const routed = nextHopTowards(source ?? ELSEWHERE[familyOf(destination)]);
  const gateway = routed && (source !== undefined || routed.hasGateway) ? [routed] : [];
  const candidates = [...probers, ...gateway];

  const arriving = streams.filter((stream) => !stream.outgoing && stream.source === source);
  const stream = topmost(arriving, context);
  if (stream) {
    const upstream = senderOf(stream, candidates, context);
    return { source, isSource: false, linkIndex: stream.linkIndex, upstream };
  }
  const joinedOn = listMemberships().find(({ group }) => group === destination)?.linkIndex;
  const towardsSource = source === undefined ? undefined : routed?.linkIndex;
  const linkIndex = route?.input ?? joinedOn ?? towardsSource ?? candidates.at(0)?.linkIndex;
  const inOrder = source === undefined ? candidates : [...gateway, ...probers];
  const upstream = inOrder.find((candidate) => candidate.linkIndex === linkIndex);
  return { source, isSource: false, linkIndex, upstream };
}
