import {
  ADDRESS_BYTES,
  FAMILIES,
  familyOf,
  readAddress,
  writeAddress,
  type Address,
  type Family,
} from '../ip/address.js';
import { computeMac, MAC_BYTES, verifyMac } from './mac.js';
import type { ProbeFault } from './probe.js';

/** "TUC" and the format's version. */
export const CEILING_MAGIC = 0x5455_4301;
export const CEILING_HEADER_BYTES = 24;
/** Without the MAC. With it, a message still fits the smallest MTU that IPv6 allows. */
export const MAX_CEILING_BYTES = 1200;

const REQUEST = 1;
const REPORT = 2;
const AUTHENTICATED = 1;
const BY_SOURCE = 2;
const TAG_BYTES = 4;
const SOURCE_BYTES = 4;
const AT = {
  type: 4,
  flags: 5,
  page: 6,
  id: 8,
  secret: 12,
  pages: 16,
  pageBytes: 18,
  count: { ipv4: 20, ipv6: 22 },
} as const;

/**
 * The highest tag that anything beyond a router can use of what one source sends to a destination.
 * `source` is a `sourceId`. Release 0.2 names none, and means every source.
 */
export type Ceiling = readonly [destination: Address, tag: number, source?: number];

/** A report echoes all of this. Together `id` and `secret` are a random nonce. */
interface CeilingEcho {
  id: number;
  secret: number;
  page: number;
  /** The ceilings name their sources. Release 0.2 ignores this in a request, and never sets it. */
  bySource?: boolean;
}

export interface CeilingRequest extends CeilingEcho {
  type: 'request';
  /** It is padded to this length, which its report never exceeds: nothing is amplified. */
  bytes: number;
}

export interface CeilingReport extends CeilingEcho {
  type: 'report';
  /** How many pages the table has now. */
  pages: number;
  /** The length of a request that leaves room for all of this page. */
  pageBytes: number;
  ceilings: readonly Ceiling[];
}

export type CeilingMessage = CeilingRequest | CeilingReport;

export function entryBytes(family: Family, bySource = false): number {
  return ADDRESS_BYTES[family] + TAG_BYTES + (bySource ? SOURCE_BYTES : 0);
}

export function ceilingBytes([destination, , source]: Ceiling): number {
  return entryBytes(familyOf(destination), source !== undefined);
}

/** Either all of a report's ceilings name their source, or none does. */
export function reportBytes(ceilings: readonly Ceiling[]): number {
  return ceilings.reduce((bytes, ceiling) => bytes + ceilingBytes(ceiling), CEILING_HEADER_BYTES);
}

/** Ceilings share the probes' port. */
export function isCeilingMessage(bytes: Buffer): boolean {
  return bytes.length >= 4 && bytes.readUInt32BE(0) === CEILING_MAGIC;
}

export function encodeCeilingMessage(message: CeilingMessage, key?: Uint8Array): Buffer {
  const length = message.type === 'request' ? message.bytes : reportBytes(message.ceilings);
  const bytes = Buffer.alloc(length + (key ? MAC_BYTES : 0));
  bytes.writeUInt32BE(CEILING_MAGIC, 0);
  bytes[AT.type] = message.type === 'request' ? REQUEST : REPORT;
  bytes[AT.flags] = (key ? AUTHENTICATED : 0) | (message.bySource ? BY_SOURCE : 0);
  bytes.writeUInt16BE(message.page, AT.page);
  bytes.writeUInt32BE(message.id, AT.id);
  bytes.writeUInt32BE(message.secret, AT.secret);
  if (message.type === 'report') writeReport(bytes, message);
  if (key) bytes.set(computeMac(key, bytes.subarray(0, length)), length);
  return bytes;
}

function writeReport(bytes: Buffer, { pages, pageBytes, ceilings }: CeilingReport): void {
  bytes.writeUInt16BE(pages, AT.pages);
  bytes.writeUInt16BE(pageBytes, AT.pageBytes);
  let at = CEILING_HEADER_BYTES;
  for (const family of FAMILIES) {
    const entries = ceilings.filter(([to]) => familyOf(to) === family);
    bytes.writeUInt16BE(entries.length, AT.count[family]);
    for (const [to, tag, source] of entries) {
      at = bytes.writeUInt32BE(tag, writeAddress(bytes, at, to));
      if (source !== undefined) at = bytes.writeUInt32BE(source, at);
    }
  }
}

/** As with probes, a daemon that has no key ignores a message's MAC. */
export function decodeCeilingMessage(bytes: Buffer, key?: Uint8Array): CeilingMessage | ProbeFault {
  const length = bytes.length - (bytes[AT.flags] & AUTHENTICATED ? MAC_BYTES : 0);
  if (!isCeilingMessage(bytes) || length < CEILING_HEADER_BYTES || length > MAX_CEILING_BYTES) {
    return 'malformed';
  }
  const body = bytes.subarray(0, length);
  if (key && !verifyMac(key, bytes.subarray(length), body)) return 'unauthenticated';
  const echo = {
    id: body.readUInt32BE(AT.id),
    secret: body.readUInt32BE(AT.secret),
    page: body.readUInt16BE(AT.page),
    ...(body[AT.flags] & BY_SOURCE ? { bySource: true } : {}),
  };
  if (body[AT.type] === REQUEST) return { type: 'request', ...echo, bytes: length };
  return body[AT.type] === REPORT ? readReport(body, echo) : 'malformed';
}

function readReport(body: Buffer, echo: CeilingEcho): CeilingReport | 'malformed' {
  const ceilings: Ceiling[] = [];
  let at = CEILING_HEADER_BYTES;
  for (const family of FAMILIES) {
    const step = entryBytes(family, echo.bySource);
    const end = at + body.readUInt16BE(AT.count[family]) * step;
    if (end > body.length) return 'malformed';
    for (; at < end; at += step) {
      const tagAt = at + ADDRESS_BYTES[family];
      const [to, tag] = [readAddress(body, at, family), body.readUInt32BE(tagAt)];
      ceilings.push(echo.bySource ? [to, tag, body.readUInt32BE(tagAt + TAG_BYTES)] : [to, tag]);
    }
  }
  if (at !== body.length) return 'malformed';
  const [pages, pageBytes] = [body.readUInt16BE(AT.pages), body.readUInt16BE(AT.pageBytes)];
  return { type: 'report', ...echo, pages, pageBytes, ceilings };
}
