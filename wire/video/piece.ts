/**
 * A piece is one rendition from a key frame up to the next: the unit that a viewer shows whole or
 * not at all. Its bytes are laid out in docs/reference/video-packets.md.
 */
import { createHash } from 'node:crypto';
import { readPesHeader } from './pes.js';
import { CODECS } from './pictures.js';
import { readProgramme, writeProgramme, type Programme } from './tables.js';
import { TICKS_PER_SECOND } from './transport.js';

export const MAX_PIECE_SECONDS = 12;
export const MAX_PIECE_BYTES = 64 * 2 ** 20;

const DIGEST_BYTES = 8;
const HEADER_BYTES = DIGEST_BYTES + 11;
const UNIT_HEADER_BYTES = 5;

export interface PesUnit {
  /** Its place in the programme's list of streams. */
  stream: number;
  pes: Buffer;
}

export interface Piece {
  /** When its key frame is shown, by the clock of the lowest rendition, which the sound follows. */
  startTicks: number;
  durationTicks: number;
  /** The video is the first stream. */
  programme: Programme;
  /** The first is the key frame. Each stream's units are in decoding order. */
  units: PesUnit[];
}

const digestOf = (bytes: Buffer): Buffer =>
  createHash('sha256').update(bytes.subarray(DIGEST_BYTES)).digest().subarray(0, DIGEST_BYTES);

export function writePiece({ startTicks, durationTicks, programme, units }: Piece): Buffer {
  const map = writeProgramme(programme);
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeUIntBE(startTicks, 8, 5);
  header.writeUInt32BE(durationTicks, 13);
  header.writeUInt16BE(map.length, 17);
  const parts = units.flatMap(({ stream, pes }) => {
    const unitHeader = Buffer.of(stream, 0, 0, 0, 0);
    unitHeader.writeUInt32BE(pes.length, 1);
    return [unitHeader, pes];
  });
  const bytes = Buffer.concat([header, map, ...parts]);
  bytes.set(digestOf(bytes));
  return bytes;
}

/** Undefined unless it is whole and well formed. The units are views of `bytes`. */
export function readPiece(bytes: Buffer): Piece | undefined {
  if (bytes.length < HEADER_BYTES || digestOf(bytes).compare(bytes, 0, DIGEST_BYTES) !== 0) {
    return undefined;
  }
  const durationTicks = bytes.readUInt32BE(13);
  if (durationTicks === 0 || durationTicks > MAX_PIECE_SECONDS * TICKS_PER_SECOND) return undefined;
  let at = HEADER_BYTES + bytes.readUInt16BE(17);
  const programme = readProgramme(bytes.subarray(HEADER_BYTES, at));
  if (!programme?.streams.length || !CODECS[programme.streams[0].type]) return undefined;
  const units: PesUnit[] = [];
  while (at + UNIT_HEADER_BYTES <= bytes.length) {
    const stream = bytes[at];
    const end = at + UNIT_HEADER_BYTES + bytes.readUInt32BE(at + 1);
    const pes = bytes.subarray(at + UNIT_HEADER_BYTES, end);
    const header = readPesHeader(pes);
    if (!header || stream >= programme.streams.length) return undefined;
    if (stream === 0 && !header.times) return undefined;
    units.push({ stream, pes });
    at = end;
  }
  if (at !== bytes.length || units[0]?.stream !== 0) return undefined;
  return { startTicks: bytes.readUIntBE(8, 5), durationTicks, programme, units };
}
