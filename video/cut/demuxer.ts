import { claimedBytes } from '../../wire/video/pes.js';
import { CODECS } from '../../wire/video/pictures.js';
import { MAX_PIECE_BYTES, type PesUnit } from '../../wire/video/piece.js';
import {
  PAT_PID,
  readAssociation,
  readProgramme,
  sectionBytes,
  type Programme,
} from '../../wire/video/tables.js';
import {
  readTransportPacket,
  SYNC_BYTE,
  TS_BYTES,
  type TransportPacket,
} from '../../wire/video/transport.js';
import { howToEncode, notTransportStream, VideoInputError } from './errors.js';

/** Packets are found where this many sync bytes stand one packet apart. */
const SYNC_PACKETS = 4;
/** Input with no packets, or no programme, in this many bytes is something else. */
const MAX_UNSYNCED_BYTES = 64 * 1024;
const MAX_UNLISTED_BYTES = 16 * 2 ** 20;
const MAX_STREAMS = 32;
/** A picture's headers are nearly always within this many packets. */
const PEEK_PACKETS = [2, 24];
/** Streams of these types hold tables, such as splice cues, which have no time to be cut by. */
const TABLE_STREAM_TYPES = [0x05, 0x0a, 0x0b, 0x0c, 0x0d, 0x86];

export interface DemuxedUnit extends PesUnit {
  /** Part of it was lost before it reached us. */
  damaged: boolean;
}

export interface DemuxListener {
  /** Its first stream is the video. */
  programme(programme: Programme): void;
  unit(unit: DemuxedUnit): void;
  /** The first packets of a picture have come. This is called a few times, with ever more of them. */
  pictureStart?(pes: Buffer): void;
}

/** What has been read so far of one stream's next unit. */
class StreamReader {
  parts: Buffer[] = [];
  bytes = 0;
  damaged = false;
  last: TransportPacket | undefined;

  constructor(readonly stream: number) {}
}

/** Takes the first programme of a transport stream apart, into its pictures and runs of sound. */
export class Demuxer {
  private rest: Buffer = Buffer.alloc(0);
  private inSync = false;
  private unsyncedBytes = 0;
  private unlistedBytes = 0;
  private association: { number: number; pid: number } | undefined;
  private map: Buffer | undefined;
  private readonly openTables = new Map<number, Buffer>();
  private readers = new Map<number, StreamReader>();

  constructor(
    private readonly name: string,
    private readonly listener: DemuxListener,
  ) {}

  /** The bytes may end anywhere, and must not change afterwards. */
  write(chunk: Buffer): void {
    const bytes = this.rest.length > 0 ? Buffer.concat([this.rest, chunk]) : chunk;
    let at = 0;
    while (at + (this.inSync ? 1 : SYNC_PACKETS) * TS_BYTES <= bytes.length) {
      if (this.findsPacket(bytes, at)) {
        this.onPacket(readTransportPacket(bytes, at));
        at += TS_BYTES;
      } else {
        if (++this.unsyncedBytes > MAX_UNSYNCED_BYTES && !this.map) {
          throw notTransportStream(this.name);
        }
        at++;
      }
    }
    this.rest = bytes.subarray(at);
  }

  end(): void {
    if (!this.map) throw notTransportStream(this.name);
    // A picture does not state its length. If its last packet is full, it was probably cut short.
    const video = [...this.readers.values()][0];
    if (video.last?.padded) this.finishUnit(video);
  }

  private findsPacket(bytes: Buffer, at: number): boolean {
    if (this.inSync) {
      this.inSync = bytes[at] === SYNC_BYTE;
      if (!this.inSync) for (const reader of this.readers.values()) reader.damaged = true;
      return this.inSync;
    }
    for (let i = 0; i < SYNC_PACKETS; i++) if (bytes[at + i * TS_BYTES] !== SYNC_BYTE) return false;
    return (this.inSync = true);
  }

  private onPacket(packet: TransportPacket): void {
    const reader = this.readers.get(packet.pid);
    if (reader) return this.onStreamPacket(reader, packet);
    if (packet.pid === PAT_PID || packet.pid === this.association?.pid) this.onTablePacket(packet);
    if (!this.map && (this.unlistedBytes += TS_BYTES) > MAX_UNLISTED_BYTES) {
      throw howToEncode(`${this.name} lists no programme`);
    }
  }

  private onTablePacket({ pid, startsUnit, payload }: TransportPacket): void {
    const before = this.openTables.get(pid);
    if (!payload?.length || !(startsUnit || before)) return;
    const section =
      before && !startsUnit ? Buffer.concat([before, payload]) : payload.subarray(1 + payload[0]);
    if (section.length < sectionBytes(section)) return void this.openTables.set(pid, section);
    this.openTables.delete(pid);
    if (pid === PAT_PID) this.association = readAssociation(section) ?? this.association;
    else this.onMap(Buffer.from(section.subarray(0, sectionBytes(section))));
  }

  private onMap(section: Buffer): void {
    const listed = this.map?.equals(section) ? undefined : readProgramme(section);
    if (!listed || listed.number !== this.association?.number) return;
    const video = listed.streams.find(({ type }) => CODECS[type]);
    if (!video) throw howToEncode(`${this.name} has no video in H.264, H.265 or MPEG-2`);
    const others = listed.streams.filter(
      ({ type, pid }) => !CODECS[type] && !TABLE_STREAM_TYPES.includes(type) && pid !== video.pid,
    );
    const streams = [video, ...others].slice(0, MAX_STREAMS);
    const before = this.readers;
    this.map = section;
    this.readers = new Map(
      streams.map(({ pid }, stream) => {
        const kept = before.get(pid);
        return [pid, kept?.stream === stream ? kept : new StreamReader(stream)];
      }),
    );
    this.listener.programme({ ...listed, streams });
  }

  private onStreamPacket(reader: StreamReader, packet: TransportPacket): void {
    const { payload, counter } = packet;
    const { last } = reader;
    if (packet.damaged) reader.damaged = true;
    if (!payload || packet.damaged) return;
    if (packet.scrambled) throw new VideoInputError(`${this.name} is scrambled`);
    // The standard lets a packet be sent twice.
    if (counter === last?.counter && last.payload?.equals(payload)) return;
    if (last && counter !== ((last.counter + 1) & 0x0f) && !packet.restartsCounter) {
      reader.damaged = true;
    }
    reader.last = packet;
    if (packet.startsUnit) this.finishUnit(reader);
    else if (reader.parts.length === 0) return;
    reader.parts.push(payload);
    reader.bytes += payload.length;
    if (reader.bytes > MAX_PIECE_BYTES) throw howToEncode(`${this.name} has an endless picture`);
    if (reader.stream === 0 && !reader.damaged && PEEK_PACKETS.includes(reader.parts.length)) {
      this.listener.pictureStart?.(Buffer.concat(reader.parts));
    }
    // Some muxers write a picture's length modulo 65,536, so only that of sound is trusted.
    const isWhole = reader.bytes >= (claimedBytes(reader.parts[0]) ?? Infinity);
    if (isWhole && reader.stream > 0) this.finishUnit(reader);
  }

  private finishUnit(reader: StreamReader): void {
    const { parts, bytes, stream } = reader;
    const claimed = parts.length > 0 ? claimedBytes(parts[0]) : undefined;
    const damaged = reader.damaged || bytes < (claimed ?? 0);
    reader.parts = [];
    reader.bytes = 0;
    reader.damaged = false;
    if (parts.length === 0) return;
    const pes = Buffer.concat(parts, stream > 0 ? Math.min(bytes, claimed ?? bytes) : bytes);
    this.listener.unit({ stream, pes, damaged });
  }
}
