import { headerBytes, IP, PROTOCOL_UDP, read16, read32, UDP_HEADER_BYTES } from '../ip/ipv4.js';
import type { Address } from '../ip/address.js';
import { findUpperLayer, IP6 } from '../ip/ipv6.js';
import { IDENTITY_BYTES, readIdentity, writeIdentity, type HostIdentity } from './identity.js';
import { computeMac, MAC_BYTES, verifyMac } from './mac.js';
import {
  extensionLength,
  MAX_EXTENSION_BYTES,
  readExtension,
  writeExtension,
  type ProbeExtension,
} from './probe-extension.js';

/** "TUF" and the format's version. */
export const PROBE_MAGIC = 0x5455_4601;
/** No router forwards a packet with this TTL, so it proves an on-link sender (RFC 5082). */
export const PROBE_TTL = 255;
/** Without an extension. Requests are padded to the size of replies, so nothing is amplified. */
export const PROBE_BYTES = 80;
/** 224.0.0.1 and ff02::1: every machine on a link gets a request sent there. */
export const ALL_HOSTS: readonly Address[] = [0xe000_0001, (0xff02n << 112n) | 1n];

const REQUEST = 1;
const REPLY = 2;
const FLAG = {
  authenticated: 1,
  counted: 2,
  goodbye: 4,
  hasCeilings: 8,
  readsHeaderTags: 16,
  offersIdentity: 32,
  identity: 64,
} as const;
const REPLY_FLAGS = [
  'counted',
  'goodbye',
  'hasCeilings',
  'readsHeaderTags',
  'offersIdentity',
] as const;
const AT = {
  type: 4,
  flags: 5,
  wanted: 6,
  id: 8,
  secret: 12,
  since: 16,
  epoch: 16,
  packets: 20,
  bytes: 24,
  hold: 28,
  arrival: 32,
  b0: 40,
  heard: 48,
} as const;

/** Together `id` and `secret` are a random nonce, which a reply must echo. */
export interface Nonce {
  id: number;
  secret: number;
}

export interface ProbeRequest extends Nonce {
  type: 'request';
  /** `packets` of the last reply that the prober took. */
  since: number;
  /** Padding, which the reply may fill with an extension. The first release accepts none. */
  roomBytes?: number;
  /** Says who asks, in place of the padding. The reply then says who answers. */
  identity?: HostIdentity;
}

export interface ProbeReply extends Nonce {
  type: 'reply';
  /** False when the request was not seen among the tagged packets, so the counts mean nothing. */
  counted: boolean;
  /** The responder is stopping. It echoes the last request that it answered. */
  goodbye?: boolean;
  hasCeilings?: boolean;
  /** Releases before 0.3 take a packet whose tag is in its IPv4 header for untagged. */
  readsHeaderTags?: boolean;
  /** Releases before 0.3 do not know `identity`. */
  offersIdentity?: boolean;
  /** In place of an extension. */
  identity?: HostIdentity;
  /** Counts of different epochs cannot be compared. */
  epoch: number;
  /** Sent in place of `epoch` when not `counted`. It shows which addresses belong to one responder. */
  responderId?: number;
  /** Tagged packets from the prober before this request, and IPv4's payload, modulo 2³². */
  packets: number;
  bytes: number;
  /** When the request arrived, on the responder's monotonic clock, and how long it waited there. */
  arrivedAt: number;
  holdSeconds: number;
  b0: number;
  /** A bit for each IPv4 destination bucket in which a packet has arrived since `since`. */
  heard: Uint8Array;
  /** The room that the whole extension needs. Absent from the first release, which has none. */
  wantedBytes?: number;
  extension?: ProbeExtension;
}

export type ProbeMessage = ProbeRequest | ProbeReply;
export type ProbeFault = 'malformed' | 'unauthenticated';

/** The UDP payload of a message, without a MAC. */
export function probeBytes(message: ProbeMessage): number {
  if (message.identity) return PROBE_BYTES + IDENTITY_BYTES;
  if (message.type === 'request') return PROBE_BYTES + (message.roomBytes ?? 0);
  return PROBE_BYTES + (message.extension ? extensionLength(message.extension) : 0);
}

export function encodeProbe(message: ProbeMessage, key?: Uint8Array): Buffer {
  const length = probeBytes(message);
  const bytes = Buffer.alloc(length + (key ? MAC_BYTES : 0));
  bytes.writeUInt32BE(PROBE_MAGIC, 0);
  bytes[AT.type] = message.type === 'request' ? REQUEST : REPLY;
  bytes[AT.flags] = key ? FLAG.authenticated : 0;
  bytes.writeUInt32BE(message.id, AT.id);
  bytes.writeUInt32BE(message.secret, AT.secret);
  if (message.type === 'request') bytes.writeUInt32BE(message.since, AT.since);
  else writeReply(bytes, message);
  if (message.identity) {
    bytes[AT.flags] |= FLAG.identity;
    writeIdentity(bytes.subarray(PROBE_BYTES), message.identity);
  }
  if (key) bytes.set(computeMac(key, bytes.subarray(0, length)), length);
  return bytes;
}

function writeReply(bytes: Buffer, reply: ProbeReply): void {
  for (const flag of REPLY_FLAGS) if (reply[flag]) bytes[AT.flags] |= FLAG[flag];
  bytes.writeUInt16BE(reply.wantedBytes ?? 0, AT.wanted);
  bytes.writeUInt32BE(reply.counted ? reply.epoch : (reply.responderId ?? 0), AT.epoch);
  bytes.writeUInt32BE(reply.packets, AT.packets);
  bytes.writeUInt32BE(reply.bytes, AT.bytes);
  bytes.writeUInt32BE(Math.min(0xffff_ffff, microseconds(reply.holdSeconds)), AT.hold);
  bytes.writeBigUInt64BE(BigInt(microseconds(reply.arrivedAt)), AT.arrival);
  bytes.writeDoubleBE(reply.b0, AT.b0);
  bytes.set(reply.heard, AT.heard);
  if (reply.extension && !reply.identity)
    writeExtension(bytes.subarray(PROBE_BYTES), reply.extension);
}

function microseconds(seconds: number): number {
  return Math.max(0, Math.round(seconds * 1e6));
}

/** Without a key, a message's MAC is ignored: keys can then be added one router at a time. */
export function decodeProbe(bytes: Buffer, key?: Uint8Array): ProbeMessage | ProbeFault {
  if (bytes.length < PROBE_BYTES || read32(bytes, 0) !== PROBE_MAGIC) return 'malformed';
  const length = bytes.length - (bytes[AT.flags] & FLAG.authenticated ? MAC_BYTES : 0);
  const roomBytes = length - PROBE_BYTES;
  if (roomBytes < 0 || roomBytes > MAX_EXTENSION_BYTES) return 'malformed';
  const body = bytes.subarray(0, length);
  if (key && !verifyMac(key, bytes.subarray(length), body)) return 'unauthenticated';
  const nonce = { id: read32(bytes, AT.id), secret: read32(bytes, AT.secret) };
  if (bytes[AT.type] === REQUEST) {
    const identity = identityIn(body);
    return { type: 'request', ...nonce, since: read32(bytes, AT.since), roomBytes, identity };
  }
  return bytes[AT.type] === REPLY ? readReply(body, nonce) : 'malformed';
}

function identityIn(bytes: Buffer): HostIdentity | undefined {
  return bytes[AT.flags] & FLAG.identity ? readIdentity(bytes.subarray(PROBE_BYTES)) : undefined;
}

function readReply(bytes: Buffer, nonce: Nonce): ProbeReply | 'malformed' {
  const b0 = bytes.readDoubleBE(AT.b0);
  const rest = bytes.subarray(PROBE_BYTES);
  const identity = identityIn(bytes);
  const extension = identity ? undefined : readExtension(rest);
  if (!(b0 > 0 && b0 <= 1) || (rest.length > 0 && !extension && !identity)) return 'malformed';
  const [counted, goodbye, hasCeilings, readsHeaderTags, offersIdentity] = REPLY_FLAGS.map(
    (flag) => (bytes[AT.flags] & FLAG[flag]) !== 0,
  );
  return {
    type: 'reply',
    ...nonce,
    counted,
    goodbye,
    hasCeilings,
    readsHeaderTags,
    offersIdentity,
    identity,
    epoch: counted ? read32(bytes, AT.epoch) : 0,
    responderId: counted ? undefined : read32(bytes, AT.epoch),
    packets: read32(bytes, AT.packets),
    bytes: read32(bytes, AT.bytes),
    holdSeconds: read32(bytes, AT.hold) / 1e6,
    arrivedAt: Number(bytes.readBigUInt64BE(AT.arrival)) / 1e6,
    b0,
    heard: Uint8Array.from(bytes.subarray(AT.heard, PROBE_BYTES)),
    wantedBytes: read16(bytes, AT.wanted) || undefined,
    extension,
  };
}

/** The id of the probe in a tagged IP packet, or -1. Both ends leave probes out of their counts. */
export function probeIdOf(packet: Uint8Array, start: number, end: number): number {
  const udp = findOnLinkUdp(packet, start, end);
  const payload = udp + UDP_HEADER_BYTES;
  const isProbe = udp >= 0 && payload + AT.secret <= end && read32(packet, payload) === PROBE_MAGIC;
  return isProbe ? read32(packet, payload + AT.id) : -1;
}

/** Where the header of a whole UDP datagram that no router has forwarded starts, or -1. */
function findOnLinkUdp(packet: Uint8Array, start: number, end: number): number {
  if (packet[start] >> 4 === 6) {
    if (packet[start + IP6.HOP_LIMIT] !== PROBE_TTL) return -1;
    const upper = findUpperLayer(packet, start, end);
    return upper?.protocol === PROTOCOL_UDP && upper.fragmentAt < 0 ? upper.at : -1;
  }
  const found =
    packet[start + IP.TTL] === PROBE_TTL &&
    packet[start + IP.PROTOCOL] === PROTOCOL_UDP &&
    (read16(packet, start + IP.FRAGMENT) & 0x3fff) === 0;
  return found ? start + headerBytes(packet, start) : -1;
}
