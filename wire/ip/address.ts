/** An IPv4 address is an unsigned 32-bit number, and an IPv6 one a bigint. Both suit `===` and Map. */
export type Address = number | bigint;
export type Family = 'ipv4' | 'ipv6';

export interface Prefix<A extends Address = Address> {
  address: A;
  length: number;
}

export const FAMILIES: readonly Family[] = ['ipv4', 'ipv6'];
export const ADDRESS_BYTES = { ipv4: 4, ipv6: 16 } as const;

const IPV4_MAPPED = 0xffffn;

export function familyOf(address: Address): Family {
  return typeof address === 'number' ? 'ipv4' : 'ipv6';
}

export function isMulticast(address: Address): boolean {
  return typeof address === 'number' ? address >>> 28 === 0xe : address >> 120n === 0xffn;
}

/** Unicast that means something on one link only: 169.254.0.0/16 and fe80::/10. */
export function isLinkLocal(address: Address): boolean {
  return typeof address === 'number' ? address >>> 16 === 0xa9fe : address >> 118n === 0x3fan;
}

/** Undefined unless the text is four decimal bytes. A leading zero reads as octal to some tools. */
export function parseIpv4(text: string): number | undefined {
  const parts = text.split('.');
  const valid = (part: string): boolean => /^(0|[1-9]\d{0,2})$/.test(part) && Number(part) < 256;
  if (parts.length !== 4 || !parts.every(valid)) return undefined;
  return parts.reduce((address, part) => address * 256 + Number(part), 0);
}

/** The forms of RFC 4291 §2.2, with no brackets and no zone. */
export function parseIpv6(text: string): bigint | undefined {
  const lastGroup = text.lastIndexOf(':') + 1;
  const dotted = parseIpv4(text.slice(lastGroup));
  const hex = dotted === undefined ? text : `${text.slice(0, lastGroup)}0:0`;
  const halves = hex.split('::').map((half) => (half === '' ? [] : half.split(':')));
  const elided = 8 - halves.flat().length;
  if (halves.length === 1 ? elided !== 0 : halves.length > 2 || elided < 1) return undefined;
  const groups = [...halves[0], ...Array<string>(elided).fill('0'), ...(halves[1] ?? [])];
  if (!groups.every((group) => /^[\da-f]{1,4}$/i.test(group))) return undefined;
  return (
    BigInt(`0x${groups.map((group) => group.padStart(4, '0')).join('')}`) | BigInt(dotted ?? 0)
  );
}

export function parseAddress(text: string): Address | undefined {
  return text.includes(':') ? parseIpv6(text) : parseIpv4(text);
}

/** IPv6 as RFC 5952 §4 has it: the first of the longest runs of zero groups becomes `::`. */
export function formatAddress(address: Address): string {
  if (typeof address === 'number') {
    return [24, 16, 8, 0].map((shift) => (address >>> shift) & 0xff).join('.');
  }
  const groups = Array.from({ length: 8 }, (_, i) => (address >> BigInt(112 - 16 * i)) & 0xffffn);
  const text = groups.map((group) => group.toString(16)).join(':');
  const [longest] = [...text.matchAll(/(^|:)0(:0)+(:|$)/g)].sort((a, b) => zeros(b) - zeros(a));
  if (!longest) return text;
  return `${text.slice(0, longest.index)}::${text.slice(longest.index + longest[0].length)}`;
}

function zeros([run]: RegExpMatchArray): number {
  return run.replaceAll(':', '').length;
}

/** `10.0.0.1:5000` or `[ff3e::1]:5000`. */
export function formatEndpoint(address: Address, port: number): string {
  const host = formatAddress(address);
  return typeof address === 'number' ? `${host}:${port}` : `[${host}]:${port}`;
}

export function networkOf<A extends Address>(address: A, length: number): A;
export function networkOf(address: Address, length: number): Address {
  if (typeof address === 'number')
    return length === 0 ? 0 : (address & (-1 << (32 - length))) >>> 0;
  return address & (-1n << BigInt(128 - length));
}

/** Never true across families. */
export function inPrefix(address: Address, prefix: Prefix): boolean {
  return networkOf(address, prefix.length) === networkOf(prefix.address, prefix.length);
}

/** `ADDRESS/LENGTH`, or an address alone. Bits beyond the length are cleared. */
export function parsePrefix(text: string): Prefix | undefined {
  const [, host = '', digits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(text) ?? [];
  const address = parseAddress(host);
  if (address === undefined) return undefined;
  const bits = 8 * ADDRESS_BYTES[familyOf(address)];
  const length = Number(digits ?? bits);
  return length <= bits ? { address: networkOf(address, length), length } : undefined;
}

export function formatPrefix(prefix: Prefix): string {
  return `${formatAddress(prefix.address)}/${prefix.length}`;
}

export function readAddress(bytes: Uint8Array, at: number, family: Family): Address {
  const word = (i: number): number =>
    ((bytes[i] << 24) | (bytes[i + 1] << 16) | (bytes[i + 2] << 8) | bytes[i + 3]) >>> 0;
  if (family === 'ipv4') return word(at);
  let address = 0n;
  for (let i = at; i < at + 16; i += 4) address = (address << 32n) | BigInt(word(i));
  return address;
}

/** Writes 4 bytes or 16, and returns the offset after them. */
export function writeAddress(bytes: Uint8Array, at: number, address: Address): number {
  const length = ADDRESS_BYTES[familyOf(address)];
  const view = new DataView(bytes.buffer, bytes.byteOffset + at, length);
  if (typeof address === 'number') view.setUint32(0, address);
  else {
    view.setBigUint64(0, address >> 64n);
    view.setBigUint64(8, address);
  }
  return at + length;
}

/** For tables with one 16-byte key for both families: IPv4 goes in as ::ffff:a.b.c.d. */
export function toMapped(address: Address): bigint {
  return typeof address === 'number' ? (IPV4_MAPPED << 32n) | BigInt(address) : address;
}

export function fromMapped(address: bigint): Address {
  return address >> 32n === IPV4_MAPPED ? Number(address & 0xffff_ffffn) : address;
}
