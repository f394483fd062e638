/** What a receiver says of itself: the status, and the report that extends it. */
import { isUtf8 } from 'node:buffer';
import { readRuns, writeRuns, type SymbolRun } from './runs.js';

export const MAX_HOST_NAME_BYTES = 64;
export const STATUS_BYTES = 4;

const REPORT_BYTES = 24;
/** With the longest host name and a seal, a report still fits the 1024 bytes of a message. */
const MAX_RUNS_BYTES = 880;
const PROGRESS_STEPS = 0xffff;
const FLAG_GREETING = 1;
const FLAG_TAKES_ZEROS = 2;

/** In the order of their codes on the wire. All but the first are final. */
export const RECEIVER_STATES = [
  'receiving',
  'done',
  'bad-name',
  'exists',
  'too-large',
  'no-space',
  'corrupt',
  'cancelled',
  'failed',
  'no-data',
] as const;
export type TransferReceiverState = (typeof RECEIVER_STATES)[number];

export interface TransferStatus {
  state: TransferReceiverState;
  /** From 0 to 1, when only decoding and verifying are left. */
  progress: number;
}

/** What stays the same from one run of a receiver to the next. */
export interface Identity {
  /** Unchecked text from the network. */
  hostName: string;
  /** Tells apart hosts of one name, as the clones of an image are. */
  machine: number;
  /** Tells apart the places on one host that files go to. */
  place: number;
}

export interface Report extends TransferStatus, Identity {
  /** Asks for a welcome. */
  greeting: boolean;
  /** The receiver understands a `zeros` message in place of symbols. */
  takesZeros: boolean;
  missingSymbols: number;
  /** Symbols that arrive, of use or not. */
  symbolsPerSecond: number;
  /** The poll that `wanted` answers, or 0. */
  round: number;
  wanted: Iterable<SymbolRun>;
}

export function writeStatus({ state, progress }: TransferStatus): Buffer {
  const out = Buffer.alloc(STATUS_BYTES);
  out[0] = RECEIVER_STATES.indexOf(state);
  out.writeUInt16BE(Math.round(progress * PROGRESS_STEPS), 2);
  return out;
}

export function readStatus(bytes: Buffer): TransferStatus {
  const state = RECEIVER_STATES.at(bytes[0]) ?? 'failed';
  return { state, progress: bytes.readUInt16BE(2) / PROGRESS_STEPS };
}

/** Only as many runs of `wanted` are written as fit in one message. */
export function writeReport(report: Report): Buffer {
  const name = Buffer.from(report.hostName);
  const out = Buffer.alloc(REPORT_BYTES);
  out.set(writeStatus(report));
  out.writeUInt32BE(report.machine, 4);
  out.writeUInt32BE(report.place, 8);
  out.writeUInt32BE(report.missingSymbols, 12);
  out.writeUInt32BE(Math.ceil(report.symbolsPerSecond), 16);
  out.writeUInt16BE(report.round, 20);
  out[22] = (report.greeting ? FLAG_GREETING : 0) | (report.takesZeros ? FLAG_TAKES_ZEROS : 0);
  out[23] = name.length;
  return Buffer.concat([out, name, writeRuns(report.wanted, MAX_RUNS_BYTES)]);
}

export function readReport(bytes: Buffer): Report | undefined {
  if (bytes.length < REPORT_BYTES || bytes[23] > MAX_HOST_NAME_BYTES) return undefined;
  const nameEnd = REPORT_BYTES + bytes[23];
  const wanted = nameEnd <= bytes.length ? readRuns(bytes.subarray(nameEnd)) : undefined;
  if (!wanted || !isUtf8(bytes.subarray(REPORT_BYTES, nameEnd))) return undefined;
  return {
    ...readStatus(bytes),
    machine: bytes.readUInt32BE(4),
    place: bytes.readUInt32BE(8),
    missingSymbols: bytes.readUInt32BE(12),
    symbolsPerSecond: bytes.readUInt32BE(16),
    round: bytes.readUInt16BE(20),
    greeting: (bytes[22] & FLAG_GREETING) !== 0,
    takesZeros: (bytes[22] & FLAG_TAKES_ZEROS) !== 0,
    hostName: bytes.toString('utf8', REPORT_BYTES, nameEnd),
    wanted,
  };
}
