import { isAbsolute } from 'node:path';
import {
  formatAddress,
  formatPrefix,
  inPrefix,
  isLinkLocal,
  isMulticast,
  parseAddress,
  parsePrefix,
  type Address,
  type Prefix,
} from '../wire/ip/address.js';
import { neighborsOf } from './filter-keys.js';
import type { PortRange } from './network-fields.js';
import type { BoundaryEntry, Config } from './schema.js';
import { formatDuration, formatRate } from './units.js';

/** Below one full-size packet a second. */
const TRICKLE_BITS_PER_SECOND = 12_000;
const SLOW_PROBE_SECONDS = 2;
const NOT_NAMES = /^(auto|all|any|default|true|false|yes|no|on|off|none)$/i;

const prefixes = (...texts: string[]): Prefix[] => texts.flatMap((text) => parsePrefix(text) ?? []);
const NO_MACHINE = prefixes('0.0.0.0/8', '127.0.0.0/8', '240.0.0.0/4', '::/127');
const NEVER_ROUTED = prefixes('224.0.0.0/24', 'ff01::/16', 'ff02::/16');

const within = (inner: Prefix, outer: Prefix): boolean =>
  outer.length <= inner.length && inPrefix(inner.address, outer);

const orAll = (ports: PortRange[]): PortRange[] =>
  ports.length > 0 ? ports : [{ first: 1, last: 65_535 }];

/** What narrows an entry of `tag` or `boundary`. */
type Match = Pick<BoundaryEntry, 'to' | 'ports'>;

function covers(outer: Match, inner: Match): boolean {
  return (
    (!outer.to || (!!inner.to && within(inner.to, outer.to))) &&
    orAll(inner.ports).every(({ first, last }) =>
      orAll(outer.ports).some((range) => range.first <= first && last <= range.last),
    )
  );
}

function overlap(a: PortRange[], b: PortRange[]): boolean {
  return orAll(a).some((x) => orAll(b).some((y) => x.first <= y.last && y.first <= x.last));
}

function unreachableEntries({ tag }: Config): string[] {
  return tag.flatMap((entry, index) => {
    const earlier = tag.slice(0, index).findIndex((other) => covers(other, entry));
    if (earlier >= 0) {
      const other = `tag[${earlier}] (${formatPrefix(tag[earlier].to)})`;
      return `tag[${index}] is never used: ${other} comes first and takes all its packets`;
    }
    return entry.layers.flatMap(({ ports }, layer) =>
      overlap(ports, entry.ports)
        ? []
        : `tag[${index}].layers[${layer}] is never used: its ports are not among the entry's`,
    );
  });
}

function doubtfulBoundaries({ boundary }: Config): string[] {
  return boundary.flatMap((entry, index) => {
    const isSibling = (other: BoundaryEntry): boolean => other.interface === entry.interface;
    const first = boundary.findIndex((other) => isSibling(other) && covers(other, entry));
    if (first < index) {
      return `boundary[${index}] is never used: boundary[${first}] comes first and takes all its packets`;
    }
    const coversAll = (other: BoundaryEntry): boolean =>
      covers(other, { to: undefined, ports: [] });
    const isLast = boundary.findLastIndex(isSibling) === index;
    return isLast && !boundary.filter(isSibling).some(coversAll)
      ? `every boundary entry for ${entry.interface} is narrowed, so other UDP from there keeps whatever tag it has: end with an entry that has neither to nor ports`
      : [];
  });
}

function doubtfulDestinations({ tag }: Config): string[] {
  return tag.flatMap(({ to }, index) => {
    const value = `tag[${index}].to is ${formatPrefix(to)}`;
    if (/^(0\.0\.0\.0\/32|::\/128)$/.test(formatPrefix(to))) {
      return `${value}: for every address, write ${formatAddress(to.address)}/0`;
    }
    if (NO_MACHINE.some((range) => within(to, range))) return `${value}, which is on no link`;
    if (NEVER_ROUTED.some((range) => within(to, range)))
      return `${value}, which no router forwards`;
    const bare = /^(2[23]\d\.0\.0\.0\/32|ff\w\w::\/128)$/.test(formatPrefix(to));
    const widened = tag.some((other) => other.to.length < to.length && within(to, other.to));
    return bare && !widened ? `${value}, one group alone: a prefix needs its length` : [];
  });
}

function doubtfulInterfaces({ filter, boundary, untag, probe }: Config): string[] {
  const uses = [
    ...filter.map((entry, index) => [`filter[${index}].interface`, entry.interface]),
    ...boundary.map((entry, index) => [`boundary[${index}].interface`, entry.interface]),
    ...untag.map((name) => ['untag', name]),
    ...probe.respond_on.map((name) => ['probe.respond_on', name]),
  ];
  return uses.flatMap(([key, name]) => {
    const wanted = `${key} takes the name of one of this machine's interfaces, such as eth0`;
    if (parseAddress(name) !== undefined) return `${wanted}, and ${name} is an address`;
    if (NOT_NAMES.test(name)) return `${wanted}, and "${name}" has no special meaning there`;
    return name === 'lo' ? `${key} is lo, which leads to no other machine` : [];
  });
}

function doubtfulNeighbors({ filter }: Config): string[] {
  const firstUse = new Map<Address, string>();
  return filter.flatMap((entry, index) => {
    const neighbors = neighborsOf(entry);
    return (neighbors === 'auto' ? [] : neighbors).flatMap((address) => {
      const value = `filter[${index}].neighbor is ${formatAddress(address)}`;
      if (NO_MACHINE.some((range) => inPrefix(address, range))) {
        return `${value}, which cannot be the far end of a link`;
      }
      const other = firstUse.get(address);
      if (!isLinkLocal(address)) firstUse.set(address, entry.interface);
      return other === undefined ? [] : `${value}, which is also the neighbour on ${other}`;
    });
  });
}

function blindNeighbors({ filter, untag }: Config): string[] {
  return filter.flatMap((entry, index) =>
    entry.neighbor !== undefined && untag.includes(entry.interface)
      ? `filter[${index}].neighbor counts only tagged packets, and untag leaves none on ${entry.interface}: leave it out`
      : [],
  );
}

function doubtfulRates({ filter }: Config): string[] {
  return filter.flatMap((entry, index) =>
    (['rate', 'capacity'] as const).flatMap((key) => {
      const rate = entry[key] ?? Infinity;
      if (rate >= TRICKLE_BITS_PER_SECOND) return [];
      return `filter[${index}].${key} is ${formatRate(rate)}, less than one full packet a second`;
    }),
  );
}

function doubtfulSettings({ filter, probe, metrics, control }: Config): string[] {
  const probes = filter.some((entry) => neighborsOf(entry).length > 0);
  const host = metrics.listen === 'off' ? undefined : parseAddress(metrics.listen.host);
  return [
    probes &&
      probe.interval > SLOW_PROBE_SECONDS &&
      `probe.interval is ${formatDuration(probe.interval)}, so congestion lasts that long unseen`,
    host !== undefined && isMulticast(host) && 'metrics.listen is a group, which takes no TCP',
    !isAbsolute(control.socket) &&
      'control.socket is a relative path, so only commands run in the same folder find it',
  ].filter((warning) => warning !== false);
}

/** What a valid config says that can hardly be meant. Nothing here depends on the machine. */
export function configWarnings(config: Config): string[] {
  return [
    unreachableEntries,
    doubtfulBoundaries,
    doubtfulDestinations,
    doubtfulInterfaces,
    doubtfulNeighbors,
    blindNeighbors,
    doubtfulRates,
    doubtfulSettings,
  ].flatMap((find) => find(config));
}
