/** What a sender says of its file: the announcement, and the offer that extends it. */

export const MAX_NAME_BYTES = 255;
export const SHA256_BYTES = 32;
export const EDITION_BYTES = 8;
/** Permissions and the sticky bit. A set-id bit is neither sent nor taken. */
export const MODE_MASK = 0o1777;

const ANNOUNCEMENT_BYTES = 46;
const OFFER_BYTES = 24;
const Flag = { hashed: 1, archive: 2, carousel: 4, attributes: 8, catalog: 16 } as const;
/** The stored part of the content is one byte: this many steps of it halve the part. */
const STORED_STEPS = 16;
const ROUNDING_SLACK = 1e-9;
/** The largest time that a JavaScript date can hold. */
const MAX_TIME_MS = 8.64e15;

export interface Attributes {
  mode: number;
  mtimeMs: number;
}

export interface Announcement {
  sizeBytes: number;
  symbolBytes: number;
  /** Source symbols in each block: RaptorQ's K. */
  blockSymbols: number;
  /** How often each receiver should send its status. */
  statusSeconds: number;
  sha256: Buffer;
  /** Unchecked bytes from the network. */
  name: Buffer;
}

export interface Offer extends Omit<Announcement, 'sha256'> {
  /** The sender hashes while it sends, so this comes later. */
  sha256: Buffer | undefined;
  /** Changes whenever the content may have, and survives a restart of the sender. */
  edition: Buffer;
  /** The content is a manifest and the files that it lists. */
  archive: boolean;
  carousel: boolean;
  /** The sender answers queries for its catalog. */
  catalog: boolean;
  /** The part of the content that is not holes, from 0 to 1. The wire rounds it up. */
  storedPart: number;
  attributes: Attributes | undefined;
  /** How long it has been on offer. */
  ageSeconds: number;
}

export const ATTRIBUTES_BYTES = 10;

export function writeAttributes(out: Buffer, at: number, { mode, mtimeMs }: Attributes): void {
  out.writeUInt16BE(mode & MODE_MASK, at);
  out.writeDoubleBE(mtimeMs, at + 2);
}

export function readAttributes(bytes: Buffer, at: number): Attributes | undefined {
  const mtimeMs = bytes.readDoubleBE(at + 2);
  if (!(Math.abs(mtimeMs) <= MAX_TIME_MS)) return undefined;
  return { mode: bytes.readUInt16BE(at) & MODE_MASK, mtimeMs };
}

export function writeAnnouncement(announcement: Announcement): Buffer {
  const out = Buffer.alloc(ANNOUNCEMENT_BYTES + announcement.name.length);
  out.writeBigUInt64BE(BigInt(announcement.sizeBytes), 0);
  out.writeUInt16BE(announcement.symbolBytes, 8);
  out.writeUInt16BE(announcement.blockSymbols, 10);
  out.writeUInt16BE(announcement.statusSeconds, 12);
  out.set(announcement.sha256, 14);
  out.set(announcement.name, ANNOUNCEMENT_BYTES);
  return out;
}

export function readAnnouncement(bytes: Buffer): Announcement | undefined {
  const nameBytes = bytes.length - ANNOUNCEMENT_BYTES;
  if (nameBytes < 0 || nameBytes > MAX_NAME_BYTES) return undefined;
  return {
    sizeBytes: Number(bytes.readBigUInt64BE(0)),
    symbolBytes: bytes.readUInt16BE(8),
    blockSymbols: bytes.readUInt16BE(10),
    statusSeconds: Math.max(1, bytes.readUInt16BE(12)),
    sha256: Buffer.from(bytes.subarray(14, ANNOUNCEMENT_BYTES)),
    name: Buffer.from(bytes.subarray(ANNOUNCEMENT_BYTES)),
  };
}

export function writeOffer(offer: Offer): Buffer {
  const { sha256, attributes } = offer;
  const out = Buffer.alloc(OFFER_BYTES);
  out[0] =
    (sha256 ? Flag.hashed : 0) |
    (offer.archive ? Flag.archive : 0) |
    (offer.carousel ? Flag.carousel : 0) |
    (attributes ? Flag.attributes : 0) |
    (offer.catalog ? Flag.catalog : 0);
  out[1] = Math.min(0xff, Math.floor(ROUNDING_SLACK - STORED_STEPS * Math.log2(offer.storedPart)));
  if (attributes) writeAttributes(out, 2, attributes);
  out.writeUInt32BE(Math.min(Math.round(100 * offer.ageSeconds), 2 ** 32 - 1), 12);
  out.set(offer.edition, 16);
  const announcement = { ...offer, sha256: sha256 ?? Buffer.alloc(SHA256_BYTES) };
  return Buffer.concat([out, writeAnnouncement(announcement)]);
}

export function readOffer(bytes: Buffer): Offer | undefined {
  const announcement = readAnnouncement(bytes.subarray(OFFER_BYTES));
  if (!announcement) return undefined;
  const has = (flag: number): boolean => (bytes[0] & flag) !== 0;
  return {
    ...announcement,
    sha256: has(Flag.hashed) ? announcement.sha256 : undefined,
    archive: has(Flag.archive),
    carousel: has(Flag.carousel),
    catalog: has(Flag.catalog),
    storedPart: 2 ** (-bytes[1] / STORED_STEPS),
    attributes: has(Flag.attributes) ? readAttributes(bytes, 2) : undefined,
    ageSeconds: bytes.readUInt32BE(12) / 100,
    edition: Buffer.from(bytes.subarray(16, OFFER_BYTES)),
  };
}
