import { samplePackets } from '../../../kernel/capture/packet-sample.js';
import { formatAddress, inPrefix, isMulticast, type Address } from '../../../wire/ip/address.js';
import { isDiscoveryGroup } from '../../../wire/ip/discovery-groups.js';
import { decodeProbe, PROBE_TTL } from '../../../wire/neighbor/probe.js';
import { TAG_OPTION_BYTES } from '../../../wire/tag/option.js';
import { ownsAddress, type Interface, type Machine } from '../../machine.js';
import { readDatagram, type CapturedDatagram } from './datagram.js';

const MAX_FLOWS = 1024;
/** The groups of routing and time protocols, such as NTP and PTP, which carry no streams. */
const CONTROL_GROUPS = { address: 0xe000_0100, length: 24 };
const LINK_SCOPE = 2n;

/** The datagrams between two addresses that crossed one interface in one direction. */
export interface CapturedFlow {
  kind: 'data' | 'request' | 'reply';
  link: Interface;
  origin: 'arriving' | 'local' | 'forwarded';
  source: Address;
  destination: Address;
  port: number;
  packets: number;
  taggedPackets: number;
  /** As in `Datagram`. Absent when all of its tags, if any, were in the IPv4 header. */
  withoutOption?: Buffer;
  highestTtl: number;
  rigidBytes: number;
  /** A datagram was in fragments, and would have fitted the link without its tag. */
  splitByTag: boolean;
}

export interface Capture {
  /** To groups that routers forward. */
  multicast: CapturedFlow[];
  taggedUnicast: CapturedFlow[];
  requests: CapturedFlow[];
  replies: CapturedFlow[];
  /** No packet was missed, so what is absent did not happen. */
  complete: boolean;
}

export function flowName({ source, destination }: CapturedFlow): string {
  return `${formatAddress(source)} to ${formatAddress(destination)}`;
}

export function isRoutableGroup(address: Address): boolean {
  if (!isMulticast(address) || isDiscoveryGroup(address) || inPrefix(address, CONTROL_GROUPS))
    return false;
  return typeof address === 'number' || ((address >> 112n) & 0xfn) > LINK_SCOPE;
}

function kindOf({
  ttl,
  payload,
  tagged,
  destination,
}: CapturedDatagram): CapturedFlow['kind'] | undefined {
  const probe = ttl === PROBE_TTL ? decodeProbe(payload) : undefined;
  if (typeof probe === 'object') return probe.type;
  return (isMulticast(destination) ? isRoutableGroup(destination) : tagged) ? 'data' : undefined;
}

function add(
  flow: CapturedFlow,
  { tagged, withoutOption, ttl, rigidBytes, unfragmentedBytes = Infinity }: CapturedDatagram,
): void {
  flow.packets++;
  if (tagged) flow.taggedPackets++;
  flow.withoutOption ??= withoutOption;
  flow.highestTtl = Math.max(flow.highestTtl, ttl);
  flow.rigidBytes = Math.max(flow.rigidBytes, rigidBytes);
  flow.splitByTag ||= !!withoutOption && unfragmentedBytes - TAG_OPTION_BYTES <= flow.link.mtu;
}

const NOTHING_YET = {
  packets: 0,
  taggedPackets: 0,
  highestTtl: 0,
  rigidBytes: 0,
  splitByTag: false,
};

/** Needs CAP_NET_RAW. */
export async function captureFlows(machine: Machine, seconds: number): Promise<Capture> {
  const links = new Map(machine.interfaces.map((link) => [link.index, link]));
  const flows = new Map<string, CapturedFlow>();
  const { missed } = await samplePackets(seconds, ({ packet, linkIndex, outgoing }) => {
    const link = links.get(linkIndex);
    const datagram = link && !link.loopback ? readDatagram(packet) : undefined;
    const kind = datagram && kindOf(datagram);
    if (!link || !datagram || !kind) return;
    const { source, destination, port } = datagram;
    const key = [kind, linkIndex, outgoing, source, destination, port].join();
    if (!flows.has(key) && flows.size < MAX_FLOWS) {
      const origin = !outgoing ? 'arriving' : ownsAddress(machine, source) ? 'local' : 'forwarded';
      flows.set(key, { kind, link, origin, source, destination, port, ...NOTHING_YET });
    }
    const flow = flows.get(key);
    if (flow) add(flow, datagram);
  });
  const heaviestFirst = [...flows.values()].sort((a, b) => b.packets - a.packets);
  const ofKind = (kind: CapturedFlow['kind']): CapturedFlow[] =>
    heaviestFirst.filter((flow) => flow.kind === kind);
  return {
    multicast: ofKind('data').filter(({ destination }) => isMulticast(destination)),
    taggedUnicast: ofKind('data').filter(({ destination }) => !isMulticast(destination)),
    requests: ofKind('request'),
    replies: ofKind('reply'),
    complete: !missed && flows.size < MAX_FLOWS,
  };
}
