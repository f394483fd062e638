/**
 * The two tables that tell a player what a transport stream holds (ISO/IEC 13818-1 §2.4.4). The
 * association table (PAT) lists programmes, and a programme's map (PMT) lists its streams.
 */

export const PAT_PID = 0;
/** A table's first three bytes hold its length, which is at most this. */
export const MAX_SECTION_BYTES = 1024;

const TableId = { association: 0, map: 2 };
const SECTION_HEADER_BYTES = 8;
const CRC_BYTES = 4;

export interface ElementaryStream {
  /** Names the codec, such as 0x1b for H.264. */
  type: number;
  pid: number;
  /** Such things as the language, kept as they came. */
  descriptors: Buffer;
}

export interface Programme {
  number: number;
  descriptors: Buffer;
  streams: ElementaryStream[];
}

function crcOf(bytes: Buffer): number {
  let crc = -1;
  for (const byte of bytes) {
    crc ^= byte << 24;
    for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  }
  return crc >>> 0;
}

export const sectionBytes = (start: Buffer): number =>
  start.length < 3 ? Infinity : 3 + (start.readUInt16BE(1) & 0xfff);

/** What lies between a table's header and its checksum, if the table is whole and in force. */
function bodyOf(section: Buffer, tableId: number): Buffer | undefined {
  const bytes = sectionBytes(section);
  const fits = bytes >= SECTION_HEADER_BYTES + CRC_BYTES && bytes <= section.length;
  if (!fits || bytes > MAX_SECTION_BYTES || section[0] !== tableId) return undefined;
  if ((section[5] & 1) === 0 || crcOf(section.subarray(0, bytes)) !== 0) return undefined;
  return section.subarray(SECTION_HEADER_BYTES, bytes - CRC_BYTES);
}

function writeSection(tableId: number, id: number, version: number, body: Buffer): Buffer {
  const section = Buffer.alloc(SECTION_HEADER_BYTES + body.length + CRC_BYTES);
  section[0] = tableId;
  section.writeUInt16BE(0xb000 | (section.length - 3), 1);
  section.writeUInt16BE(id, 3);
  section[5] = 0xc1 | ((version & 0x1f) << 1);
  section.set(body, SECTION_HEADER_BYTES);
  section.writeUInt32BE(crcOf(section.subarray(0, -CRC_BYTES)), section.length - CRC_BYTES);
  return section;
}

const words = (...values: number[]): Buffer =>
  Buffer.from(values.flatMap((value) => [value >> 8, value & 0xff]));

/** The first programme that the table lists, and the PID of its map. */
export function readAssociation(section: Buffer): { number: number; pid: number } | undefined {
  const body = bodyOf(section, TableId.association);
  for (let at = 0; body && at + 4 <= body.length; at += 4) {
    const number = body.readUInt16BE(at);
    // Number 0 points to information about the broadcast network.
    if (number !== 0) return { number, pid: body.readUInt16BE(at + 2) & 0x1fff };
  }
  return undefined;
}

export function writeAssociation(number: number, mapPid: number, version: number): Buffer {
  return writeSection(TableId.association, 1, version, words(number, 0xe000 | mapPid));
}

export function readProgramme(section: Buffer): Programme | undefined {
  const body = bodyOf(section, TableId.map);
  if (!body || body.length < 4) return undefined;
  let at = 4 + (body.readUInt16BE(2) & 0xfff);
  const descriptors = body.subarray(4, at);
  const streams: ElementaryStream[] = [];
  while (at + 5 <= body.length) {
    const end = at + 5 + (body.readUInt16BE(at + 3) & 0xfff);
    const pid = body.readUInt16BE(at + 1) & 0x1fff;
    streams.push({ type: body[at], pid, descriptors: body.subarray(at + 5, end) });
    at = end;
  }
  return at === body.length ? { number: section.readUInt16BE(3), descriptors, streams } : undefined;
}

/** The first stream carries the clock. Players read a table again only when its `version` changes. */
export function writeProgramme({ number, descriptors, streams }: Programme, version = 0): Buffer {
  const body = Buffer.concat([
    words(0xe000 | streams[0].pid, 0xf000 | descriptors.length),
    descriptors,
    ...streams.flatMap((stream) => [
      Buffer.of(stream.type),
      words(0xe000 | stream.pid, 0xf000 | stream.descriptors.length),
      stream.descriptors,
    ]),
  ]);
  return writeSection(TableId.map, number, version, body);
}
