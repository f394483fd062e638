/** A PES packet holds one picture or a run of sound, and its times (ISO/IEC 13818-1 §2.4.3.6). */
import { wrapTicks } from './transport.js';

const FIXED_BYTES = 9;
const TIMESTAMP_BYTES = 5;
const Has = { pts: 0x80, dts: 0x40 };
const VIDEO_STREAM_ID = 0xe0;
export const AUDIO_STREAM_ID = 0xc0;

export interface PesTimes {
  /** When to present it, in ticks. */
  pts: number;
  /** When to decode it. This is earlier than `pts` for a picture that others are predicted from. */
  dts: number;
}

export interface PesHeader {
  times: PesTimes | undefined;
  /** Where the codec's own bytes begin. */
  headerBytes: number;
}

function readTimestamp(pes: Buffer, at: number): number {
  const [high, middle] = [(pes[at] >> 1) & 7, pes.readUInt16BE(at + 1) >> 1];
  return high * 2 ** 30 + middle * 2 ** 15 + (pes.readUInt16BE(at + 3) >> 1);
}

function writeTimestamp(pes: Buffer, at: number, prefix: number, unwrapped: number): void {
  const ticks = wrapTicks(unwrapped);
  pes[at] = (prefix << 4) | (Math.floor(ticks / 2 ** 30) << 1) | 1;
  pes.writeUInt16BE(((Math.floor(ticks / 2 ** 15) & 0x7fff) << 1) | 1, at + 1);
  pes.writeUInt16BE(((ticks % 2 ** 15) << 1) | 1, at + 3);
}

/** The length that the packet claims. Video may claim none, and ends where the next one starts. */
export function claimedBytes(pes: Buffer): number | undefined {
  const length = pes.length < 6 ? 0 : pes.readUInt16BE(4);
  return length === 0 ? undefined : 6 + length;
}

export function readPesHeader(pes: Buffer): PesHeader | undefined {
  if (pes.length < FIXED_BYTES || pes.readUIntBE(0, 3) !== 1 || pes[6] >> 6 !== 2) return undefined;
  const headerBytes = FIXED_BYTES + pes[8];
  const stamps = pes[7] & Has.pts ? (pes[7] & Has.dts ? 2 : 1) : 0;
  if (headerBytes > pes.length || pes[8] < stamps * TIMESTAMP_BYTES) return undefined;
  if (stamps === 0) return { times: undefined, headerBytes };
  const pts = readTimestamp(pes, FIXED_BYTES);
  const dts = stamps === 2 ? readTimestamp(pes, FIXED_BYTES + TIMESTAMP_BYTES) : pts;
  return { times: { pts, dts }, headerBytes };
}

/** Changes in place the times that the packet has. */
export function setPesTimes(pes: Buffer, { pts, dts }: PesTimes): void {
  const hasDts = (pes[7] & Has.dts) !== 0;
  writeTimestamp(pes, FIXED_BYTES, hasDts ? 3 : 2, pts);
  if (hasDts) writeTimestamp(pes, FIXED_BYTES + TIMESTAMP_BYTES, 1, dts);
}

export function writePes(times: PesTimes, parts: Buffer[], streamId = VIDEO_STREAM_ID): Buffer {
  const hasDts = times.dts !== times.pts;
  const header = Buffer.alloc(FIXED_BYTES + (hasDts ? 2 : 1) * TIMESTAMP_BYTES);
  const flags = Has.pts | (hasDts ? Has.dts : 0);
  header.set([0, 0, 1, streamId, 0, 0, 0x80, flags, header.length - FIXED_BYTES]);
  setPesTimes(header, times);
  const pes = Buffer.concat([header, ...parts]);
  if (streamId !== VIDEO_STREAM_ID) pes.writeUInt16BE(pes.length - 6, 4);
  return pes;
}
