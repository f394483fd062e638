/**
 * File transfer messages, as laid out in docs/reference/transfer-packets.md. All fields are big-
 * endian.
 */
import * as catalog from './catalog.js';
import * as offers from './offer.js';
import * as reports from './report.js';
import type { SymbolRun } from './runs.js';

/**
 * A message carries the lowest version whose receivers can take the transfer. Receivers ignore
 * types that they do not know, and warn their user of a version that is higher than their own.
 */
export const TRANSFER_VERSION = 2;
/** The `content` byte of the TFMCC packets that carry these messages. */
export const TRANSFER_CONTENT = 1;
export const SYMBOL_HEADER_BYTES = 8;
export const MAX_RECEIVER_IDS = 64;
/** The most symbols that one message can declare to be zeros. */
export const MAX_ZERO_SYMBOLS = 4096;

export const MessageType = {
  symbol: 1,
  announcement: 2,
  status: 3,
  receipt: 4,
  offer: 5,
  report: 6,
  welcome: 7,
  poll: 8,
  sealed: 9,
  zeros: 10,
  query: 11,
  page: 12,
} as const;
const COMMON_BYTES = 4;
const POLL_BYTES = 6;
const ZEROS_BYTES = 6;

export interface SymbolAddress {
  block: number;
  id: number;
}

/** Asks some receivers which symbols they lack, from the symbol `from` on. */
export interface Poll {
  round: number;
  from: number;
  receivers: number[];
}

export type MessageBody =
  | ({ type: 'symbol'; data: Buffer } & SymbolAddress)
  | { type: 'announcement'; announcement: offers.Announcement }
  | { type: 'offer'; offer: offers.Offer }
  | ({ type: 'status' } & reports.TransferStatus)
  | { type: 'report'; report: reports.Report }
  | { type: 'receipt' | 'welcome'; receivers: number[] }
  | ({ type: 'poll' } & Poll)
  | ({ type: 'zeros' } & SymbolRun)
  | ({ type: 'query' } & catalog.PageQuery)
  | ({ type: 'page' } & catalog.Page);

/** `file` tells one file's messages from those of the one before it on the same group. */
export type TransferMessage = { file: number } & MessageBody;

function writeCommon(out: Buffer, version: number, type: number, file: number): void {
  out[0] = version;
  out[1] = type;
  out.writeUInt16BE(file, 2);
}

/** For a sender that reads the symbol straight into `out`, after the header. */
export function writeSymbolHeader(out: Buffer, file: number, { block, id }: SymbolAddress): void {
  // Single bytes, since Buffer's checked writes would be a tenth of the cost of a packet.
  out[0] = 1;
  out[1] = MessageType.symbol;
  out[2] = file >> 8;
  out[3] = file;
  out[4] = block >> 8;
  out[5] = block;
  out[6] = id >> 8;
  out[7] = id;
}

/** For a receiver that reads a symbol where it lies. Undefined for any other message. */
export function readSymbolHeader(
  data: DataView,
  start: number,
  bytes: number,
  file: number,
): SymbolAddress | undefined {
  const expected = (1 << 24) | (MessageType.symbol << 16) | file;
  if (bytes <= SYMBOL_HEADER_BYTES || data.getInt32(start) !== expected) return undefined;
  return { block: data.getUint16(start + 4), id: data.getUint16(start + 6) };
}

function writeIds(receivers: number[], at = 0): Buffer {
  const out = Buffer.alloc(at + 4 * receivers.length);
  receivers.forEach((id, index) => out.writeUInt32BE(id, at + 4 * index));
  return out;
}

function readIds(bytes: Buffer): number[] | undefined {
  const length = bytes.length / 4;
  if (!Number.isInteger(length) || length < 1 || length > MAX_RECEIVER_IDS) return undefined;
  return Array.from({ length }, (_, index) => bytes.readUInt32BE(4 * index));
}

function writeBody(message: Exclude<MessageBody, { type: 'symbol' }>): Buffer {
  switch (message.type) {
    case 'announcement':
      return offers.writeAnnouncement(message.announcement);
    case 'offer':
      return offers.writeOffer(message.offer);
    case 'status':
      return reports.writeStatus(message);
    case 'report':
      return reports.writeReport(message.report);
    case 'receipt':
    case 'welcome':
      return writeIds(message.receivers);
    case 'poll': {
      const out = writeIds(message.receivers, POLL_BYTES);
      out.writeUInt16BE(message.round, 0);
      out.writeUInt32BE(message.from, 2);
      return out;
    }
    case 'zeros': {
      const out = Buffer.alloc(ZEROS_BYTES);
      out.writeUInt32BE(message.first, 0);
      out.writeUInt16BE(message.count, 4);
      return out;
    }
    case 'query':
      return catalog.writeQuery(message);
    case 'page':
      return catalog.writePage(message);
  }
}

export function writeTransferMessage(message: TransferMessage): Buffer {
  if (message.type === 'symbol') {
    const out = Buffer.concat([Buffer.alloc(SYMBOL_HEADER_BYTES), message.data]);
    writeSymbolHeader(out, message.file, message);
    return out;
  }
  const out = Buffer.concat([Buffer.alloc(COMMON_BYTES), writeBody(message)]);
  const version = message.type === 'offer' && message.offer.archive ? 2 : 1;
  writeCommon(out, version, MessageType[message.type], message.file);
  return out;
}

function readBody(type: number, body: Buffer): MessageBody | undefined {
  switch (type) {
    case MessageType.announcement: {
      const announcement = offers.readAnnouncement(body);
      return announcement && { type: 'announcement', announcement };
    }
    case MessageType.offer: {
      const offer = offers.readOffer(body);
      return offer && { type: 'offer', offer };
    }
    case MessageType.status:
      if (body.length !== reports.STATUS_BYTES) return undefined;
      return { type: 'status', ...reports.readStatus(body) };
    case MessageType.report: {
      const report = reports.readReport(body);
      return report && { type: 'report', report };
    }
    case MessageType.receipt:
    case MessageType.welcome: {
      const receivers = readIds(body);
      return receivers && { type: type === MessageType.receipt ? 'receipt' : 'welcome', receivers };
    }
    case MessageType.poll: {
      const receivers = readIds(body.subarray(POLL_BYTES));
      if (!receivers) return undefined;
      return { type: 'poll', round: body.readUInt16BE(0), from: body.readUInt32BE(2), receivers };
    }
    case MessageType.zeros:
      if (body.length !== ZEROS_BYTES || body.readUInt16BE(4) > MAX_ZERO_SYMBOLS) return undefined;
      return { type: 'zeros', first: body.readUInt32BE(0), count: body.readUInt16BE(4) };
    case MessageType.query: {
      const query = catalog.readQuery(body);
      return query && { type: 'query', ...query };
    }
    case MessageType.page: {
      const page = catalog.readPage(body);
      return page && { type: 'page', ...page };
    }
    default:
      return undefined;
  }
}

/** Undefined for anything malformed or of another version. A symbol's data is a view of `bytes`. */
export function readTransferMessage(bytes: Buffer): TransferMessage | undefined {
  if (bytes.length <= COMMON_BYTES || bytes[0] < 1 || bytes[0] > TRANSFER_VERSION) return undefined;
  const file = bytes.readUInt16BE(2);
  if (bytes[1] !== MessageType.symbol) {
    const body = readBody(bytes[1], bytes.subarray(COMMON_BYTES));
    return body && Object.assign(body, { file });
  }
  if (bytes.length <= SYMBOL_HEADER_BYTES) return undefined;
  const data = bytes.subarray(SYMBOL_HEADER_BYTES);
  return { type: 'symbol', file, block: bytes.readUInt16BE(4), id: bytes.readUInt16BE(6), data };
}
