import { inPrefix, parsePrefix, type Address, type Prefix } from './address.js';

/** Link-local control traffic, and the top of the two usual private scopes (RFC 2365 §9). */
const IPV4_RANGES = ['224.0.0.0/24', '239.195.255.0/24', '239.255.255.0/24'].flatMap(
  (text) => parsePrefix(text) ?? [],
);
const SCOPE_BITS = 0xfn << 112n;
const ALL_GROUPS = 0xffn << 120n;

/**
 * Whether this group is one in which devices look for each other, as in SSDP, mDNS, SAP, SLP and
 * DHCPv6. It carries no stream, and small devices may ignore a packet that has an IP option.
 * kernel/ebpf/tagging/rules.h has the same list.
 */
export function isDiscoveryGroup(address: Address): boolean {
  if (typeof address === 'number') return IPV4_RANGES.some((range) => inPrefix(address, range));
  const id = (address & ~SCOPE_BITS) ^ ALL_GROUPS;
  return id === 0xcn || id === 0xfbn || id >> 8n === 0x100n;
}

/** A `tag` entry covers such groups only if it names them closely: 256 addresses or fewer. */
export function sparesDiscoveryGroups({ address, length }: Prefix): boolean {
  return length < (typeof address === 'number' ? 24 : 120);
}
