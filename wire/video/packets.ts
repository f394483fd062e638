/**
 * What `send-video` and `recv-video` say to each other, as laid out in
 * docs/reference/video-packets.md. Renditions count from 0, and rates are bit/s of IP packets.
 */
import { RATE_FLOAT } from '../tfmcc/numbers.js';
import { MIN_SYMBOL_BYTES, SYMBOL_ALIGNMENT } from '../tfmcc/symbol.js';
import { MAX_PIECE_BYTES, MAX_PIECE_SECONDS } from './piece.js';

/** The `content` of the TFMCC packets that carry these. */
export const VIDEO_CONTENT = 2;
export const MAX_RENDITIONS = 8;
export const MAX_ECHOES = 16;
export const MAX_REQUESTS = 16;
export const SYMBOL_HEADER_BYTES = 28;

const VERSION = 1;
const Type = { symbol: 1, padding: 2, announcement: 3, report: 4 };
const STAMP_BYTES = 11;
const ANNOUNCEMENT_BYTES = 14;
const REPORT_BYTES = 18;
const REQUEST_BYTES = 6;
const IN_PROBE = 0x8000;
const LEAVING = 1;

/** Every paced packet has one. Its tag stands for `shareOf(sequence)` times `sendingRate`. */
export interface Stamp {
  sequence: number;
  /** The sender's clock, in microseconds modulo 2³². */
  timestamp: number;
  sendingRate: number;
  /** The sender has raised its rate for a moment, so that viewers can see if there is room. */
  inProbe: boolean;
}

/** One RaptorQ symbol of one rendition's piece. */
export interface SymbolPacket extends Stamp {
  type: 'symbol';
  /** Pieces are numbered in order, modulo 2¹⁶. All renditions of one moment share a number. */
  piece: number;
  rendition: number;
  pieceBytes: number;
  pieceSeconds: number;
  /** Until the piece's last planned symbol leaves. Negative for a late repair. */
  remainingSeconds: number;
  /** Counts the symbols sent of this rendition's piece. */
  index: number;
  /** How many the sender now means to send. */
  planned: number;
  data: Buffer;
}

export interface PaddingPacket extends Stamp {
  type: 'padding';
}

/** What one rendition of the present piece needs, whether or not it is being sent. */
export interface Reservation {
  /** The rate of the piece's own symbols. */
  sourceRate: number;
  /** The same with its repair symbols. */
  reservedRate: number;
}

export interface VideoAnnouncement {
  type: 'announcement';
  timestamp: number;
  piece: number;
  /** How many renditions are being sent, from the lowest up. */
  sending: number;
  /** The class of the audience's size, which sets how often viewers report. */
  crowd: number;
  /** The sender's IP packets have this size. */
  packetBytes: number;
  ladder: Reservation[];
  /** Tells viewers their round-trip times. */
  echoes: { viewer: number; rttSeconds: number }[];
}

/** Asks that `total` symbols of a piece be sent in all. Zero says that none has arrived. */
export interface RepairRequest {
  piece: number;
  rendition: number;
  total: number;
}

export interface ViewerReport {
  type: 'report';
  leaving: boolean;
  /** The sender's latest timestamp, plus the time since it came. */
  echoTimestamp: number;
  /** The best rendition that this viewer can use, or would like to try. */
  wanted: number;
  /** Any rendition above this one overloads a link on the path that no filter protects. */
  limit: number;
  /** The loss that repair symbols should cover. */
  lossRatio: number;
  /** What a filter or a full link lets through to this viewer, so that repairs need come no faster. */
  passedRate: number;
  /** Asks for a probe: a moment of sending at this rate. */
  probe: { rate: number; seconds: number } | undefined;
  requests: RepairRequest[];
}

export type VideoSenderPacket = SymbolPacket | PaddingPacket | VideoAnnouncement;
export type VideoPacket = VideoSenderPacket | ViewerReport;

/** How many pieces `piece` is ahead of `reference`; negative when it is behind. */
export const piecesAhead = (piece: number, reference: number): number =>
  ((piece - reference) << 16) >> 16;

export const symbolBytesWithin = (payloadBytes: number): number =>
  Math.floor((payloadBytes - SYMBOL_HEADER_BYTES) / SYMBOL_ALIGNMENT) * SYMBOL_ALIGNMENT;

const clamped = (value: number, min: number, max: number): number =>
  Math.max(min, Math.min(max, Math.round(value)));
const writeRate = (out: Buffer, rate: number, at: number): number =>
  out.writeUInt16BE(RATE_FLOAT.encode(rate), at);
const readRate = (bytes: Buffer, at: number): number =>
  RATE_FLOAT.decode(bytes.readUInt16BE(at) & 0xfff);

/** Returns the length. Padding fills `out`, which should be as long as a symbol's packet. */
export function writeVideoPacket(out: Buffer, packet: VideoPacket): number {
  out[0] = (VERSION << 4) | Type[packet.type];
  if (packet.type === 'announcement') return writeAnnouncement(out, packet);
  if (packet.type === 'report') return writeReport(out, packet);
  out.writeUInt16BE(RATE_FLOAT.encode(packet.sendingRate) | (packet.inProbe ? IN_PROBE : 0), 1);
  out.writeUInt32BE(packet.sequence, 3);
  out.writeUInt32BE(packet.timestamp, 7);
  if (packet.type === 'padding') return out.fill(0, STAMP_BYTES).length;
  out.writeUInt16BE(packet.piece & 0xffff, 11);
  out.writeUInt32BE(packet.rendition * 2 ** 29 + packet.pieceBytes, 13);
  out.writeUInt16BE(clamped(1000 * packet.pieceSeconds, 1, 0xffff), 17);
  out.writeInt16BE(clamped(1000 * packet.remainingSeconds, -0x8000, 0x7fff), 19);
  out.writeUIntBE(packet.index, 21, 3);
  out.writeUIntBE(packet.planned, 24, 3);
  out[27] = 0;
  return SYMBOL_HEADER_BYTES + packet.data.copy(out, SYMBOL_HEADER_BYTES);
}

function writeAnnouncement(out: Buffer, packet: VideoAnnouncement): number {
  out.set([packet.ladder.length, packet.sending, packet.crowd], 1);
  out.writeUInt32BE(packet.timestamp, 4);
  out.writeUInt16BE(packet.piece & 0xffff, 8);
  out.writeUInt16BE(packet.packetBytes, 10);
  let at = out.writeUInt16BE(packet.echoes.length, 12);
  for (const { sourceRate, reservedRate } of packet.ladder) {
    at = writeRate(out, reservedRate, writeRate(out, sourceRate, at));
  }
  for (const { viewer, rttSeconds } of packet.echoes) {
    at = out.writeUInt16BE(clamped(1e4 * rttSeconds, 1, 0xffff), out.writeUInt32BE(viewer, at));
  }
  return at;
}

function writeReport(out: Buffer, packet: ViewerReport): number {
  const { probe, requests } = packet;
  out.set([packet.leaving ? LEAVING : 0, packet.wanted, packet.limit], 1);
  out.writeUInt32BE(packet.echoTimestamp, 4);
  out.writeUInt16BE(clamped(0xffff * packet.lossRatio, 0, 0xffff), 8);
  writeRate(out, probe?.rate ?? 0, 10);
  out.writeUInt16BE(clamped(1000 * (probe?.seconds ?? 0), 0, 0xffff), 12);
  let at = writeRate(out, packet.passedRate, out.writeUInt16BE(requests.length, 14));
  for (const { piece, rendition, total } of requests) {
    at = out.writeUInt8(rendition, out.writeUInt16BE(piece & 0xffff, at));
    at = out.writeUIntBE(clamped(total, 0, 2 ** 24 - 1), at, 3);
  }
  return at;
}

/** Undefined unless it is well formed. A symbol's data is a view of `bytes`. */
export function readVideoPacket(bytes: Buffer): VideoPacket | undefined {
  if (bytes.length < STAMP_BYTES || bytes[0] >> 4 !== VERSION) return undefined;
  const type = bytes[0] & 0x0f;
  if (type === Type.announcement) return readAnnouncement(bytes);
  if (type === Type.report) return readReport(bytes);
  const sequence = bytes.readUInt32BE(3);
  const timestamp = bytes.readUInt32BE(7);
  const sendingRate = readRate(bytes, 1);
  const inProbe = (bytes.readUInt16BE(1) & IN_PROBE) !== 0;
  if (type === Type.padding) return { type: 'padding', sequence, timestamp, sendingRate, inProbe };
  const data = bytes.subarray(SYMBOL_HEADER_BYTES);
  if (type !== Type.symbol || data.length < MIN_SYMBOL_BYTES) return undefined;
  const pieceBytes = bytes.readUInt32BE(13) % 2 ** 29;
  const pieceSeconds = bytes.readUInt16BE(17) / 1000;
  if (pieceBytes === 0 || pieceBytes > MAX_PIECE_BYTES) return undefined;
  if (pieceSeconds === 0 || pieceSeconds > MAX_PIECE_SECONDS) return undefined;
  if (data.length % SYMBOL_ALIGNMENT !== 0) return undefined;
  return {
    type: 'symbol',
    sequence,
    timestamp,
    sendingRate,
    inProbe,
    piece: bytes.readUInt16BE(11),
    rendition: bytes[13] >> 5,
    pieceBytes,
    pieceSeconds,
    remainingSeconds: bytes.readInt16BE(19) / 1000,
    index: bytes.readUIntBE(21, 3),
    planned: bytes.readUIntBE(24, 3),
    data,
  };
}

const listOf = <T>(length: number, item: (index: number) => T): T[] =>
  Array.from({ length }, (_, index) => item(index));

function readAnnouncement(bytes: Buffer): VideoAnnouncement | undefined {
  if (bytes.length < ANNOUNCEMENT_BYTES) return undefined;
  const [, renditions, sending, crowd] = bytes;
  const [packetBytes, echoes] = [bytes.readUInt16BE(10), bytes.readUInt16BE(12)];
  const echoesOffset = ANNOUNCEMENT_BYTES + 4 * renditions;
  if (renditions > MAX_RENDITIONS || sending > renditions || crowd > 3) return undefined;
  if (packetBytes === 0 || echoes > MAX_ECHOES) return undefined;
  if (bytes.length !== echoesOffset + 6 * echoes) return undefined;
  return {
    type: 'announcement',
    timestamp: bytes.readUInt32BE(4),
    piece: bytes.readUInt16BE(8),
    sending,
    crowd,
    packetBytes,
    ladder: listOf(renditions, (i) => ({
      sourceRate: readRate(bytes, ANNOUNCEMENT_BYTES + 4 * i),
      reservedRate: readRate(bytes, ANNOUNCEMENT_BYTES + 4 * i + 2),
    })),
    echoes: listOf(echoes, (i) => ({
      viewer: bytes.readUInt32BE(echoesOffset + 6 * i),
      rttSeconds: bytes.readUInt16BE(echoesOffset + 6 * i + 4) / 1e4,
    })),
  };
}

function readReport(bytes: Buffer): ViewerReport | undefined {
  if (bytes.length < REPORT_BYTES) return undefined;
  const [, flags, wanted, limit] = bytes;
  const [probeMilliseconds, requests] = [bytes.readUInt16BE(12), bytes.readUInt16BE(14)];
  if (wanted >= MAX_RENDITIONS || limit >= MAX_RENDITIONS) return undefined;
  if (requests > MAX_REQUESTS) return undefined;
  if (bytes.length !== REPORT_BYTES + REQUEST_BYTES * requests) return undefined;
  const probe = { rate: readRate(bytes, 10), seconds: probeMilliseconds / 1000 };
  return {
    type: 'report',
    leaving: (flags & LEAVING) !== 0,
    echoTimestamp: bytes.readUInt32BE(4),
    wanted,
    limit,
    lossRatio: bytes.readUInt16BE(8) / 0xffff,
    passedRate: readRate(bytes, 16),
    probe: probeMilliseconds > 0 ? probe : undefined,
    requests: listOf(requests, (i) => ({
      piece: bytes.readUInt16BE(REPORT_BYTES + REQUEST_BYTES * i),
      rendition: bytes[REPORT_BYTES + REQUEST_BYTES * i + 2],
      total: bytes.readUIntBE(REPORT_BYTES + REQUEST_BYTES * i + 3, 3),
    })),
  };
}
