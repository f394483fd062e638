// How both ends of a link sort packets into counters. kernel/ebpf/counting/buckets.h does the same.
import type { Address } from '../ip/address.js';
import { read32 } from '../ip/ipv4.js';

/** Destination buckets of one family: unicast in the lower half, groups in the upper. */
export const BUCKETS = 256;
/** IPv4's, then IPv6's. */
export const ALL_BUCKETS = 2 * BUCKETS;
/** Flow bins: TCP in the upper half. */
export const FLOW_BINS = 1024;
export const PROTOCOL_TCP = 6;
/** How many destinations are counted exactly for one neighbour. */
export const MAX_WATCHED = 64;

const GOLDEN_RATIO = 0x9e37_79b1;
/** The top four bits of a destination's id. No packet is routed to 240.0.0.0/4. */
const GROUP = 0xe;
const IPV6 = 0xf;
const IPV6_GROUP_BIT = 1 << 27;

export function mix(hash: number, word: number): number {
  const product = Math.imul(hash ^ word, GOLDEN_RATIO);
  return (product ^ (product >>> 15)) >>> 0;
}

/** Addresses that differ only in their last 27 bits never share an id. */
function idOfWords(a: number, b: number, c: number, d: number): number {
  const low = (mix(mix(mix(mix(0, a), b), c), d >>> 27) + d) & (IPV6_GROUP_BIT - 1);
  return ((IPV6 << 28) | (a >>> 24 === 0xff ? IPV6_GROUP_BIT : 0) | low) >>> 0;
}

/** A destination in 32 bits: an IPv4 address itself, or a hash of an IPv6 one. */
export function destinationId(address: Address): number {
  if (typeof address === 'number') return address;
  const word = (shift: bigint): number => Number((address >> shift) & 0xffff_ffffn);
  return idOfWords(word(96n), word(64n), word(32n), word(0n));
}

export function ipv6IdAt(bytes: Uint8Array, at: number): number {
  const [a, b] = [read32(bytes, at), read32(bytes, at + 4)];
  return idOfWords(a, b, read32(bytes, at + 8), read32(bytes, at + 12));
}

/** A source in 32 bits, as for a destination. It is never 0, which the tables keep for "none". */
export function sourceId(address: Address): number {
  const id = destinationId(address);
  return id < 256 ? id + 256 : id;
}

export function sourceIdAt(bytes: Uint8Array, at: number, isIpv6: boolean): number {
  return isIpv6 ? ipv6IdAt(bytes, at) : sourceId(read32(bytes, at));
}

export function isIpv6Id(id: number): boolean {
  return id >>> 28 === IPV6;
}

export function isGroupId(id: number): boolean {
  return id >>> 28 === GROUP || id >>> 27 === 2 * IPV6 + 1;
}

/** IPv4 addresses that differ in one byte by under 128 never share a bucket. */
export function bucketOf(id: number): number {
  const mixed = id + 37 * (id >>> 8) + 59 * (id >>> 16) + 83 * (id >>> 24);
  return (isIpv6Id(id) ? BUCKETS : 0) | (isGroupId(id) ? 128 : 0) | (mixed & 127);
}

/** One of `MAX_WATCHED` cells, each of which remembers the latest destination that fell in it. */
export function cellOf(id: number): number {
  return Math.imul(id, GOLDEN_RATIO) >>> 26;
}

/**
 * The bin of an untagged flow, which is never 0. Only the last 32 bits of each address are hashed.
 * `ports` holds the source port and then the destination port, or is 0 if there are none.
 */
export function flowBin(
  source: Address,
  destination: Address,
  ports: number,
  isTcp: boolean,
): number {
  const hash = mix(mix(mix(0, lastWord(source)), lastWord(destination)), ports) >>> 23;
  return isTcp ? FLOW_BINS / 2 + hash : hash || 1;
}

function lastWord(address: Address): number {
  return typeof address === 'number' ? address : Number(address & 0xffff_ffffn);
}
