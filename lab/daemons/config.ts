import { isIPv6 } from 'node:net';
import type { ThresholdSettings } from '../../config/threshold.js';
import type { Flow, LinkFilter, Variant } from '../../scenario/model.js';
import {
  dscpOf,
  hasOwnTagEntry,
  MAX_FLOWS,
  needsTagger,
  PORT_BLOCKS,
  portsOf,
} from '../network/addresses.js';
import type { Network } from '../network/network.js';

const ANYWHERE = { ipv4: '0.0.0.0/0', ipv6: '::/0' };
const RATE_KEYS = ['rate', 'capacity', 'step', 'floor'];
const DURATION_KEYS = ['queue_target', 'r_udp', 't0', 'floor_hold'];

const rateText = (bitsPerSecond: number): string => `${bitsPerSecond.toFixed(3)}bit`;
const durationText = (seconds: number): string => `${seconds.toFixed(6)}s`;

/** The config that an operator would write for this node; undefined if it needs no daemon. */
export function daemonConfig(
  node: string,
  variant: Variant,
  network: Network,
  /** The interfaces whose responder is switched off. */
  muted: ReadonlySet<string> = new Set(),
): object | undefined {
  const links = variant.links.map((spec, index) => ({ spec, real: network.links[index] }));
  const arriving = links.filter(({ spec }) => spec.to === node);
  const filter = links.flatMap(({ spec: { from, filter }, real }) => {
    if (from !== node || !filter) return [];
    const { prune, follow, settings } = filter;
    const neighbor = neighborKey(node, filter, network);
    return { interface: real.from.interface, neighbor, prune, follow, ...spelled(settings) };
  });
  const probed = variant.links
    .filter((link) => link.filter?.responders.includes(node))
    .map((link) => network.port(node, link.from).interface);
  const respondOn = [...new Set(probed)].filter((name) => !muted.has(name));
  const boundary = arriving
    .filter(({ spec }) => spec.untrusted)
    .map(({ spec, real }) => ({ interface: real.to.interface, per: spec.untrusted }));
  const tag = tagEntries(node, variant.flows);
  if ([filter, respondOn, boundary, tag].every((list) => list.length === 0)) return undefined;
  return {
    dataplane: variant.dataplane,
    driver: variant.driver,
    b0: variant.b0,
    filter,
    tag,
    boundary,
    probe: { respond_on: respondOn, interval: durationText(variant.probeIntervalSeconds) },
  };
}

/** A network with no IPv4 is probed over its link-local addresses. */
function neighborKey(node: string, filter: LinkFilter, network: Network): unknown {
  if (filter.signal === 'qdisc') return undefined;
  if (filter.neighbors === 'auto') return 'auto';
  const ports = filter.neighbors.map((neighbor) => network.port(neighbor, node));
  const addresses = ports.map(({ address, linkLocal }) => (isIPv6(address) ? linkLocal : address));
  return addresses.length === 1 ? addresses[0] : addresses;
}

function spelled(settings: ThresholdSettings): object {
  const entries = Object.entries(settings).map(([key, value]): [string, unknown] => {
    if (typeof value !== 'number') return [key, value];
    if (RATE_KEYS.includes(key)) return [key, rateText(value)];
    return [key, DURATION_KEYS.includes(key) ? durationText(value) : value];
  });
  return Object.fromEntries(entries);
}

function tagEntries(node: string, flows: Flow[]): object[] {
  const mine = flows.filter((flow) => flow.from === node && needsTagger(flow));
  const plain = mine.filter((flow) => !hasOwnTagEntry(flow));
  const kinds = new Map(plain.map((flow) => [`${flow.family} ${flow.sizeRule}`, flow]));
  const blocks = [...kinds.values()].map(({ family, sizeRule }) => ({
    to: ANYWHERE[family],
    ports: `${PORT_BLOCKS[sizeRule]}-${PORT_BLOCKS[sizeRule] + MAX_FLOWS - 1}`,
    size_rule: sizeRule,
  }));
  const own = mine.filter(hasOwnTagEntry).map((flow) => {
    const ports = portsOf(flow, flows.indexOf(flow));
    const layers = flow.layers.map(({ reservedBitsPerSecond }, layer) => ({
      rate: rateText(reservedBitsPerSecond),
      ...(flow.layersBy === 'port' ? { ports: ports[layer] } : { dscp: dscpOf(layer) }),
    }));
    return {
      to: ANYWHERE[flow.family],
      ports,
      size_rule: flow.sizeRule,
      carrier: flow.carrier,
      weight: flow.weight,
      guarantee: flow.guarantee > 0 ? rateText(flow.guarantee) : undefined,
      layers: layers.length > 0 ? layers : undefined,
    };
  });
  return [...blocks, ...own];
}
