/** The messages of a reliable stream, as laid out in docs/reference/tfmcc-reliable.md. */
import { isUtf8 } from 'node:buffer';
import { MAX_HOST_NAME_BYTES } from '../../wire/transfer/report.js';
import { readRuns, writeRuns, type SymbolRun } from '../../wire/transfer/runs.js';

/** The `content` byte of the TFMCC packets that carry these messages. */
export const RELIABLE_CONTENT = 3;
/** The header of a segment or a repair symbol. */
export const PIECE_HEADER_BYTES = 10;
export const MAX_ANSWER_IDS = 64;

/** They differ from the first byte of a sealed message, which is 2. */
const TYPE = { segment: 0x11, repair: 0x12, notice: 0x13, answer: 0x14, report: 0x15 } as const;
const COMMON_BYTES = 6;
const NOTICE_BYTES = 36;
const SHA256_BYTES = 32;
const END_BYTES = 6 + SHA256_BYTES;
const REPORT_BYTES = 21;
/** With the longest host name and a seal, a report still fits the 1024 bytes of a message. */
const MAX_RUNS_BYTES = 880;
const LOSS_STEPS = 0xffff;

/** In the order of their codes on the wire. All but the first are final. */
export const REPORT_STATES = [
  'receiving',
  'done',
  'cancelled',
  'failed',
  'no-space',
  'corrupt',
] as const;
export type ReportState = (typeof REPORT_STATES)[number];

/** What the sender tells single receivers, in the order of the codes on the wire. */
export const ANSWERS = ['welcome', 'receipt', 'dropped', 'late'] as const;
export type Answer = (typeof ANSWERS)[number];

export interface StreamEnd {
  sizeBytes: number;
  sha256: Buffer;
}

/** The state of the stream, which the sender repeats several times a second. */
export interface Notice {
  segmentBytes: number;
  windowSegments: number;
  /** The oldest segment that the sender still has. */
  oldest: number;
  /** Segments before this one will not come unasked any more. With `end`, it is their number. */
  settled: number;
  receivers: number;
  /** A receiver leaves at least this long between its reports, and at most `heartbeatSeconds`. */
  reportGapSeconds: number;
  heartbeatSeconds: number;
  end: StreamEnd | undefined;
}

export interface ReceiverReport {
  state: ReportState;
  /** The serial number of the latest message that the receiver has heard. */
  serial: number;
  /** How many segments and bytes its output has taken. */
  writtenSegments: number;
  writtenBytes: number;
  /** The part of the sender's recent messages that did not arrive. */
  lossRatio: number;
  /** Unchecked text from the network. */
  hostName: string;
  /** Segments that it asks for, counted from `writtenSegments`. */
  wanted: Iterable<SymbolRun>;
}

/**
 * `serial` numbers all of a sender's messages, and `index` its segments; both wrap at 2³².
 * A repair symbol's `index` is that of its block's first segment.
 */
export type SenderMessage = { serial: number } & (
  | { type: 'segment' | 'repair'; index: number; symbolId: number; data: Uint8Array }
  | ({ type: 'notice' } & Notice)
  | { type: 'answer'; answer: Answer; receivers: number[] }
);
export type ReliableMessage = SenderMessage | ({ type: 'report' } & ReceiverReport);

/** Writes a message at the start of `out`, and returns its length. */
export function writeReliableMessage(out: Buffer, message: ReliableMessage): number {
  out[0] = TYPE[message.type];
  out.writeUInt32BE(message.serial >>> 0, 2);
  switch (message.type) {
    case 'segment':
    case 'repair':
      out[1] = message.symbolId;
      out.writeUInt32BE(message.index >>> 0, 6);
      out.set(message.data, PIECE_HEADER_BYTES);
      return PIECE_HEADER_BYTES + message.data.length;
    case 'notice':
      return writeNotice(out, message);
    case 'answer':
      out[1] = ANSWERS.indexOf(message.answer);
      return message.receivers.reduce((at, id) => out.writeUInt32BE(id, at), COMMON_BYTES);
    case 'report':
      return writeReport(out, message);
  }
}

function writeNotice(out: Buffer, notice: Notice): number {
  out[1] = 0;
  out.writeUInt16BE(notice.segmentBytes, 6);
  out.writeUInt32BE(notice.windowSegments, 8);
  out.writeUIntBE(notice.oldest, 12, 6);
  out.writeUIntBE(notice.settled, 18, 6);
  out.writeUInt32BE(notice.receivers, 24);
  out.writeUInt32BE(Math.round(1000 * notice.reportGapSeconds), 28);
  out.writeUInt32BE(Math.round(1000 * notice.heartbeatSeconds), 32);
  if (!notice.end) return NOTICE_BYTES;
  out.set(notice.end.sha256, out.writeUIntBE(notice.end.sizeBytes, NOTICE_BYTES, 6));
  return NOTICE_BYTES + END_BYTES;
}

/** Of `wanted`, only as much is read as fits. */
function writeReport(out: Buffer, report: ReceiverReport): number {
  out[1] = REPORT_STATES.indexOf(report.state);
  out.writeUIntBE(report.writtenSegments, 6, 6);
  out.writeUIntBE(report.writtenBytes, 12, 6);
  out.writeUInt16BE(Math.round(report.lossRatio * LOSS_STEPS), 18);
  out[20] = out.write(report.hostName, REPORT_BYTES, MAX_HOST_NAME_BYTES);
  const nameEnd = REPORT_BYTES + out[20];
  return nameEnd + writeRuns(report.wanted, MAX_RUNS_BYTES).copy(out, nameEnd);
}

/** Undefined for anything malformed. The data of a segment or symbol is a view of `bytes`. */
export function readReliableMessage(bytes: Buffer): ReliableMessage | undefined {
  if (bytes.length < PIECE_HEADER_BYTES) return undefined;
  const serial = bytes.readUInt32BE(2);
  switch (bytes[0]) {
    case TYPE.segment:
    case TYPE.repair: {
      if (bytes.length === PIECE_HEADER_BYTES) return undefined;
      const type = bytes[0] === TYPE.segment ? 'segment' : 'repair';
      const data = bytes.subarray(PIECE_HEADER_BYTES);
      return { type, serial, index: bytes.readUInt32BE(6), symbolId: bytes[1], data };
    }
    case TYPE.notice:
      return readNotice(bytes, serial);
    case TYPE.answer: {
      const answer = ANSWERS.at(bytes[1]);
      const length = (bytes.length - COMMON_BYTES) / 4;
      if (!answer || !Number.isInteger(length) || length > MAX_ANSWER_IDS) return undefined;
      const receivers = Array.from({ length }, (_, n) => bytes.readUInt32BE(COMMON_BYTES + 4 * n));
      return { type: 'answer', serial, answer, receivers };
    }
    case TYPE.report:
      return readReport(bytes, serial);
    default:
      return undefined;
  }
}

/** A cheaper `readReliableMessage` for the usual case: undefined unless the range holds a segment. */
export function readSegment(
  view: DataView,
  start: number,
  bytes: number,
): SenderMessage | undefined {
  if (bytes <= PIECE_HEADER_BYTES || view.getUint8(start) !== TYPE.segment) return undefined;
  const at = view.byteOffset + start + PIECE_HEADER_BYTES;
  return {
    type: 'segment',
    serial: view.getUint32(start + 2),
    index: view.getUint32(start + 6),
    symbolId: 0,
    data: new Uint8Array(view.buffer, at, bytes - PIECE_HEADER_BYTES),
  };
}

function readNotice(bytes: Buffer, serial: number): ReliableMessage | undefined {
  const hasEnd = bytes.length === NOTICE_BYTES + END_BYTES;
  if (!hasEnd && bytes.length !== NOTICE_BYTES) return undefined;
  return {
    type: 'notice',
    serial,
    segmentBytes: bytes.readUInt16BE(6),
    windowSegments: bytes.readUInt32BE(8),
    oldest: bytes.readUIntBE(12, 6),
    settled: bytes.readUIntBE(18, 6),
    receivers: bytes.readUInt32BE(24),
    reportGapSeconds: bytes.readUInt32BE(28) / 1000,
    heartbeatSeconds: bytes.readUInt32BE(32) / 1000,
    end: hasEnd
      ? {
          sizeBytes: bytes.readUIntBE(NOTICE_BYTES, 6),
          sha256: Buffer.from(bytes.subarray(-SHA256_BYTES)),
        }
      : undefined,
  };
}

function readReport(bytes: Buffer, serial: number): ReliableMessage | undefined {
  if (bytes.length < REPORT_BYTES || bytes[20] > MAX_HOST_NAME_BYTES) return undefined;
  const nameEnd = REPORT_BYTES + bytes[20];
  if (nameEnd > bytes.length || bytes.length - nameEnd > MAX_RUNS_BYTES) return undefined;
  const wanted = readRuns(bytes.subarray(nameEnd));
  if (!wanted || !isUtf8(bytes.subarray(REPORT_BYTES, nameEnd))) return undefined;
  return {
    type: 'report',
    serial,
    state: REPORT_STATES.at(bytes[1]) ?? 'failed',
    writtenSegments: bytes.readUIntBE(6, 6),
    writtenBytes: bytes.readUIntBE(12, 6),
    lossRatio: bytes.readUInt16BE(18) / LOSS_STEPS,
    hostName: bytes.toString('utf8', REPORT_BYTES, nameEnd),
    wanted,
  };
}
