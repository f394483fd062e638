import { sum } from '../math/statistics.js';
import type { Address, Family } from '../wire/ip/address.js';
import { IP_HEADER_BYTES, UDP_HEADER_BYTES } from '../wire/ip/ipv4.js';
import { IP6_HEADER_BYTES } from '../wire/ip/ipv6.js';
import { TAG_OPTION_BYTES } from '../wire/tag/option.js';
import type { Flow, Variant } from './model.js';
import { sendTimesOf } from './send-times.js';
import { MTU } from './shaping.js';

export const HEADER_BYTES: Record<Family, number> = {
  ipv4: IP_HEADER_BYTES,
  ipv6: IP6_HEADER_BYTES,
};
const FRAGMENT_HEADER_BYTES: Record<Family, number> = { ipv4: 0, ipv6: 8 };
const TCP_HEADER_BYTES = 20;
export const TCP_TIMESTAMP_BYTES = 12;

/** Groups count up from 239.1.0.1, or from ff1e::1. */
export function groupAddress(index: number, family: Family): Address {
  return family === 'ipv4' ? 0xef01_0001 + index : (0xff1en << 112n) + BigInt(index + 1);
}

/** The group that a flow sends to. Flows that name one group use the address of the first. */
export function groupOf(flow: Flow, flows: Flow[]): Address {
  const index = flows.findIndex((other) =>
    flow.group === undefined ? other.name === flow.name : other.group === flow.group,
  );
  return groupAddress(index, flow.family);
}

/** IP, TCP and the timestamp option. */
export function tcpHeaderBytes(family: Family): number {
  return HEADER_BYTES[family] + TCP_HEADER_BYTES + TCP_TIMESTAMP_BYTES;
}

/** The IP packets that carry one UDP datagram over a link: their sizes, headers included. */
export function fragmentBytes(
  payloadBytes: number,
  tagged: boolean,
  family: Family = 'ipv4',
): number[] {
  let header = HEADER_BYTES[family] + (tagged ? TAG_OPTION_BYTES : 0);
  let left = payloadBytes + UDP_HEADER_BYTES;
  if (header + left > MTU) header += FRAGMENT_HEADER_BYTES[family];
  const step = (MTU - header) & ~7;
  const sizes = [];
  for (; header + left > MTU; left -= step) sizes.push(header + step);
  return [...sizes, header + left];
}

export function ipBytes(payloadBytes: number, tagged: boolean, family: Family = 'ipv4'): number {
  return sum(fragmentBytes(payloadBytes, tagged, family));
}

/** Whether a datagram of this flow, if it is tagged, has the tag in its IPv4 header. */
export function tagGoesInHeader(
  payloadBytes: number,
  { family, carrier }: Pick<Flow, 'family' | 'carrier'>,
): boolean {
  const spareBytes = MTU - IP_HEADER_BYTES - UDP_HEADER_BYTES - payloadBytes;
  // A datagram in fragments needs its identification field, which is where the tag would go.
  if (family !== 'ipv4' || carrier === 'option' || spareBytes < 0) return false;
  return carrier === 'header' || spareBytes < TAG_OPTION_BYTES;
}

/** The sizes of the IP packets in which one of a flow's datagrams leaves its host. */
export function packetSizes(flow: Flow, payloadBytes: number, tagged: boolean): number[] {
  return fragmentBytes(payloadBytes, tagged && !tagGoesInHeader(payloadBytes, flow), flow.family);
}

/** Whether the flow's packets leave their source with a tag. */
export function leavesTagged(flow: Flow, variant: Variant): boolean {
  return variant.tuf && flow.tagging !== 'none';
}

export interface PlannedDatagram {
  atSeconds: number;
  payloadBytes: number;
  /** 0 for a flow without layers. */
  layer: number;
}

/** What a `udp` flow sends, in order of time. */
export function* datagramsOf(
  flow: Flow,
  tagged: boolean,
  random: () => number,
): Generator<PlannedDatagram, void> {
  const { startAt, stopAt, payloadBytes } = flow;
  const bits = payloadBytes.map((payload) => 8 * sum(packetSizes(flow, payload, tagged)));
  const rates = (flow.layers.length > 0 ? flow.layers : [flow]).map((part) => part.bitsPerSecond);
  // Flows that start together must not stay in step with each other.
  const due = rates.map((rate) => (random() * bits[0]) / rate);
  const sendTime = sendTimesOf(flow, random);
  for (;;) {
    const layer = rates.length === 1 ? 0 : due.indexOf(Math.min(...due));
    const atSeconds = startAt + sendTime(due[layer]);
    if (atSeconds >= stopAt) return;
    const size = bits.length === 1 ? 0 : Math.floor(random() * bits.length);
    yield { atSeconds, payloadBytes: payloadBytes[size], layer };
    due[layer] += bits[size] / rates[layer];
  }
}
