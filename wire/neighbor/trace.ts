/** The messages of `tufnet trace`. docs/reference/trace.md has the layout. */
import { fromMapped, readAddress, toMapped, writeAddress, type Address } from '../ip/address.js';
import { computeMac, MAC_BYTES, verifyMac } from './mac.js';
import type { ProbeFault } from './probe.js';

/** "TUT" and the format's version. */
export const TRACE_MAGIC = 0x5455_5401;
/** Without the MAC. Requests and replies are equally long, so nothing is amplified. */
export const TRACE_BYTES = 320;
/** How many daemons may pass a request on. */
export const MAX_RELAYS = 32;
/** How many routers in a row that do not answer a trace can pass. */
export const MAX_SKIPPED = 3;

/** What thins a destination at a filter. Its place in the list is its number on the wire. */
export const THINNERS = ['link', 'queue', 'port', 'shared-link', 'ceiling'] as const;
export type Thinner = (typeof THINNERS)[number];

/** What one machine's filter does to the traced traffic. Rates are bit/s of IP packets. */
export interface HopFilter {
  /** It only reports what it would drop. */
  observing: boolean;
  /** It sees congestion, but not whose traffic shares the queue. */
  unattributed: boolean;
  capacityBitsPerSecond: number | null;
  fairBitsPerSecond: number | null;
  offeredBitsPerSecond: number;
  passedBitsPerSecond: number;
  thinnedBy: Thinner | null;
  /** What sets the fair rate, by the name that `status --json` gives it. */
  limit: string;
  lossRatio: number;
  rttSeconds: number | null;
}

/** What one machine saw of the traced traffic within about a second. */
export interface HopReport {
  hostName: string;
  /** Its own, on the interface that leads to the receiver. */
  address: Address | null;
  inInterface: string;
  outInterface: string;
  inBitsPerSecond: number;
  outBitsPerSecond: number;
  source: Address | null;
  isSource: boolean;
  isTagged: boolean;
  /** A program on it listens to the group. */
  hasJoined: boolean;
  /** Whoever it gets the traffic from, or would. */
  upstream: Address | null;
  /** That machine sends probes, and so runs some release of tufnet. */
  upstreamProbes: boolean;
  /** The routers beyond that one, as far as it has had to look for them. */
  beyond: (Address | null)[];
  filter: HopFilter | null;
}

/** A reply echoes both, which together are a random nonce. */
interface TraceNonce {
  id: number;
  secret: number;
}

export interface TraceRequest extends TraceNonce {
  type: 'request';
  destination: Address;
  source: Address | null;
  /** How many routers lie between the sender of this datagram and its addressee. */
  skipped: number;
  /**
   * For the addressee and each later relay, how many routers to skip when passing the request on.
   * Whoever finds the list empty answers.
   */
  route: number[];
}

export interface TraceReply extends TraceNonce {
  type: 'reply';
  hop: HopReport;
}

export type TraceMessage = TraceRequest | TraceReply;

const TYPE = { request: 1, reply: 2 } as const;
const AUTHENTICATED = 1;
const AT = { type: 4, flags: 5, id: 8, secret: 12 } as const;
const REQUEST_AT = { destination: 16, source: 32, skipped: 48, relays: 49, route: 50 } as const;
const REPLY_AT = { flags: 16, thinnedBy: 17, numbers: 20, addresses: 52, texts: 148 } as const;
/** Bits 0 to 3 of a reply's flags. Bit 4 says that there is a filter, and its own flags follow. */
const HOP_FLAGS = ['isSource', 'isTagged', 'hasJoined', 'upstreamProbes'] as const;
const FILTER_BIT = { present: 16, observing: 32, unattributed: 64 } as const;
const TEXT_BYTES = [64, 16, 16, 32];
const ADDRESS_BYTES = 16;

/** IPv4 is mapped into IPv6, and all zeros stand for none. */
function writeOptionalAddress(bytes: Buffer, at: number, address: Address | null): void {
  if (address !== null) writeAddress(bytes, at, toMapped(address));
}

function readOptionalAddress(bytes: Buffer, at: number): Address | null {
  const mapped = readAddress(bytes, at, 'ipv6') as bigint;
  return mapped === 0n ? null : fromMapped(mapped);
}

/** Names end up on a terminal, so nothing in them may move its cursor. */
const printable = (text: string): string => text.replace(/[^!-~]/g, '?');

function writeRequest(bytes: Buffer, { destination, source, skipped, route }: TraceRequest): void {
  writeOptionalAddress(bytes, REQUEST_AT.destination, destination);
  writeOptionalAddress(bytes, REQUEST_AT.source, source);
  bytes[REQUEST_AT.skipped] = skipped;
  bytes[REQUEST_AT.relays] = route.length;
  bytes.set(route, REQUEST_AT.route);
}

function readRequest(bytes: Buffer, echo: TraceNonce): TraceRequest | 'malformed' {
  const destination = readOptionalAddress(bytes, REQUEST_AT.destination);
  const source = readOptionalAddress(bytes, REQUEST_AT.source);
  const [skipped, relays] = [bytes[REQUEST_AT.skipped], bytes[REQUEST_AT.relays]];
  if (destination === null || relays > MAX_RELAYS) return 'malformed';
  if (source !== null && typeof source !== typeof destination) return 'malformed';
  const route = [...bytes.subarray(REQUEST_AT.route, REQUEST_AT.route + relays)];
  if (Math.max(skipped, ...route) > MAX_SKIPPED) return 'malformed';
  return { type: 'request', ...echo, destination, source, skipped, route };
}

function writeHop(bytes: Buffer, hop: HopReport): void {
  const { filter } = hop;
  HOP_FLAGS.forEach((name, bit) => (bytes[REPLY_AT.flags] |= Number(hop[name]) << bit));
  if (filter) bytes[REPLY_AT.flags] |= FILTER_BIT.present;
  if (filter?.observing) bytes[REPLY_AT.flags] |= FILTER_BIT.observing;
  if (filter?.unattributed) bytes[REPLY_AT.flags] |= FILTER_BIT.unattributed;
  bytes[REPLY_AT.thinnedBy] = filter?.thinnedBy ? 1 + THINNERS.indexOf(filter.thinnedBy) : 0;
  [
    ...[hop.inBitsPerSecond, hop.outBitsPerSecond],
    ...[filter?.capacityBitsPerSecond, filter?.fairBitsPerSecond],
    ...[filter?.offeredBitsPerSecond, filter?.passedBitsPerSecond],
    ...[filter?.lossRatio, filter?.rttSeconds],
  ].forEach((value, i) => bytes.writeFloatBE(value ?? NaN, REPLY_AT.numbers + 4 * i));
  [hop.address, hop.source, hop.upstream, ...hop.beyond.slice(0, MAX_SKIPPED)].forEach(
    (address, i) => writeOptionalAddress(bytes, REPLY_AT.addresses + ADDRESS_BYTES * i, address),
  );
  let at = REPLY_AT.texts;
  [hop.hostName, hop.inInterface, hop.outInterface, filter?.limit ?? ''].forEach((text, i) => {
    bytes.write(printable(text), at, TEXT_BYTES[i], 'latin1');
    at += TEXT_BYTES[i];
  });
}

function readHop(bytes: Buffer): HopReport {
  const flags = bytes[REPLY_AT.flags];
  const [isSource, isTagged, hasJoined, upstreamProbes] = HOP_FLAGS.map(
    (_, bit) => (flags & (1 << bit)) !== 0,
  );
  const [arriving, leaving, capacity, fair, offered, passed, loss, rtt] = Array.from(
    { length: 8 },
    (_, i) => bytes.readFloatBE(REPLY_AT.numbers + 4 * i),
  ).map((value) => (value >= 0 && value < Infinity ? value : null));
  const [address, source, upstream, ...beyond] = Array.from({ length: 3 + MAX_SKIPPED }, (_, i) =>
    readOptionalAddress(bytes, REPLY_AT.addresses + ADDRESS_BYTES * i),
  );
  let at = REPLY_AT.texts;
  const [hostName, inInterface, outInterface, limit] = TEXT_BYTES.map((length) =>
    printable(bytes.toString('latin1', at, (at += length)).replace(/\0.*$/s, '')),
  );
  const filter: HopFilter = {
    observing: (flags & FILTER_BIT.observing) !== 0,
    unattributed: (flags & FILTER_BIT.unattributed) !== 0,
    capacityBitsPerSecond: capacity,
    fairBitsPerSecond: fair,
    offeredBitsPerSecond: offered ?? 0,
    passedBitsPerSecond: passed ?? 0,
    thinnedBy: [null, ...THINNERS].at(bytes[REPLY_AT.thinnedBy]) ?? null,
    limit,
    lossRatio: Math.min(1, loss ?? 0),
    rttSeconds: rtt,
  };
  return {
    ...{ hostName, address, inInterface, outInterface },
    ...{ inBitsPerSecond: arriving ?? 0, outBitsPerSecond: leaving ?? 0 },
    ...{ source, isSource, isTagged, hasJoined, upstream, upstreamProbes, beyond },
    filter: flags & FILTER_BIT.present ? filter : null,
  };
}

export function encodeTrace(message: TraceMessage, key?: Uint8Array): Buffer {
  const bytes = Buffer.alloc(TRACE_BYTES + (key ? MAC_BYTES : 0));
  bytes.writeUInt32BE(TRACE_MAGIC, 0);
  bytes[AT.type] = TYPE[message.type];
  bytes[AT.flags] = key ? AUTHENTICATED : 0;
  bytes.writeUInt32BE(message.id, AT.id);
  bytes.writeUInt32BE(message.secret, AT.secret);
  if (message.type === 'request') writeRequest(bytes, message);
  else writeHop(bytes, message.hop);
  if (key) bytes.set(computeMac(key, bytes.subarray(0, TRACE_BYTES)), TRACE_BYTES);
  return bytes;
}

/** As with probes, a MAC is ignored by whoever has no key. */
export function decodeTrace(bytes: Buffer, key?: Uint8Array): TraceMessage | ProbeFault {
  const length = TRACE_BYTES + (bytes[AT.flags] & AUTHENTICATED ? MAC_BYTES : 0);
  if (bytes.length !== length || bytes.readUInt32BE(0) !== TRACE_MAGIC) return 'malformed';
  const body = bytes.subarray(0, TRACE_BYTES);
  if (key && !verifyMac(key, bytes.subarray(TRACE_BYTES), body)) return 'unauthenticated';
  const echo = { id: body.readUInt32BE(AT.id), secret: body.readUInt32BE(AT.secret) };
  if (body[AT.type] === TYPE.request) return readRequest(body, echo);
  return body[AT.type] === TYPE.reply
    ? { type: 'reply', ...echo, hop: readHop(body) }
    : 'malformed';
}
