import { readPesHeader } from '../../wire/video/pes.js';
import {
  PAT_PID,
  writeAssociation,
  writeProgramme,
  type Programme,
} from '../../wire/video/tables.js';
import {
  TICKS_PER_SECOND,
  TransportWriter,
  TS_BYTES,
  writeClockPacket,
} from '../../wire/video/transport.js';

/** The output always uses these, whatever the renditions had. Other streams follow the video's. */
const VIDEO_PID = 0x100;
const MAP_PID = 0x1000;

const CHUNK_TICKS = TICKS_PER_SECOND / 100;
/** DVB asks for the clock every 40 ms, and for the tables every 500 ms (ETSI TR 101 290 §5.2). */
const CHUNKS_PER_CLOCK = 3;
const CHUNKS_PER_TABLES = 20;
/** A large picture is spread over up to this long, so that a player's socket can keep up. */
const MAX_SPREAD_TICKS = 0.2 * TICKS_PER_SECOND;

export interface TimedUnit {
  stream: number;
  pes: Buffer;
  /** When it is decoded, counted from the start of the stretch. */
  offsetTicks: number;
}

/** Whole transport stream packets, and when they leave, counted from the start of the stretch. */
export interface Chunk {
  offsetSeconds: number;
  bytes: Buffer;
}

/** Writes one continuous transport stream, a stretch at a time. */
export class Muxer {
  private readonly writer = new TransportWriter();
  private tables: { map: Buffer; association: Buffer; version: number } | undefined;
  /** The continuity counter of the last video packet that is in a chunk. */
  private videoCounter = 0x0f;
  private lastClockTicks = -Infinity;

  setProgramme(programme: Programme): void {
    const streams = programme.streams.map((stream, i) => ({ ...stream, pid: VIDEO_PID + i }));
    const mapOf = (version: number): Buffer => writeProgramme({ ...programme, streams }, version);
    if (this.tables?.map.equals(mapOf(this.tables.version))) return;
    const version = (this.tables?.version ?? -1) + 1;
    const association = writeAssociation(programme.number, MAP_PID, version);
    this.tables = { map: mapOf(version), association, version };
  }

  /**
   * `units` are in order of time, and the first picture among them is a key frame. The programme
   * clock reads `clockTicks` at the start. With no units, the stretch only keeps that clock going.
   */
  write(units: TimedUnit[], clockTicks: number, durationTicks: number): Chunk[] {
    const slots = this.spread(units, durationTicks);
    return slots.flatMap((packets, index) => {
      const offsetTicks = index * CHUNK_TICKS;
      const parts = [
        ...(index % CHUNKS_PER_TABLES === 0 ? this.tablePackets() : []),
        ...(index % CHUNKS_PER_CLOCK === 0 ? [this.clockPacket(clockTicks + offsetTicks)] : []),
        ...packets.map(({ bytes }) => bytes),
      ];
      const lastVideo = packets.findLast(({ stream }) => stream === 0)?.bytes;
      if (lastVideo) this.videoCounter = lastVideo[lastVideo.length - TS_BYTES + 3] & 0x0f;
      const offsetSeconds = offsetTicks / TICKS_PER_SECOND;
      return parts.length > 0 ? [{ offsetSeconds, bytes: Buffer.concat(parts) }] : [];
    });
  }

  /** Shares the packets out over the chunks, as evenly as the units' own times allow. */
  private spread(units: TimedUnit[], durationTicks: number): { stream: number; bytes: Buffer }[][] {
    const count = Math.max(1, Math.floor(durationTicks / CHUNK_TICKS));
    const slots = Array.from({ length: count }, (): { stream: number; bytes: Buffer }[] => []);
    const totalBytes = units.reduce((bytes, { pes }) => bytes + pes.length, 0);
    const keyFrame = units.find(({ stream, pes }) => stream === 0 && readPesHeader(pes)?.times);
    let [doneBytes, first] = [0, 0];
    for (const unit of units) {
      const { stream, pes, offsetTicks } = unit;
      const bytes = this.writer.unit(VIDEO_PID + stream, pes, unit === keyFrame);
      doneBytes += pes.length;
      const latest = (offsetTicks + MAX_SPREAD_TICKS) / CHUNK_TICKS;
      const last = Math.floor(Math.min((count * doneBytes) / totalBytes, latest, count - 1));
      const steps = Math.max(first, last) - first + 1;
      const boundary = (step: number): number =>
        TS_BYTES * Math.ceil(((bytes.length / TS_BYTES) * step) / steps);
      for (let step = 0; step < steps; step++) {
        const part = bytes.subarray(boundary(step), boundary(step + 1));
        if (part.length > 0) slots[first + step].push({ stream, bytes: part });
      }
      first += steps - 1;
    }
    return slots;
  }

  private tablePackets(): Buffer[] {
    if (!this.tables) return [];
    const packetsOf = (pid: number, section: Buffer): Buffer => {
      // A table starts with a pointer to its first byte, and is padded in the payload itself.
      const payloadBytes = TS_BYTES - 4;
      const unit = Buffer.alloc(
        Math.ceil((1 + section.length) / payloadBytes) * payloadBytes,
        0xff,
      );
      unit.set([0, ...section]);
      return this.writer.unit(pid, unit);
    };
    return [packetsOf(PAT_PID, this.tables.association), packetsOf(MAP_PID, this.tables.map)];
  }

  private clockPacket(ticks: number): Buffer {
    this.lastClockTicks = Math.max(this.lastClockTicks + 1, ticks);
    return writeClockPacket(VIDEO_PID, this.videoCounter, this.lastClockTicks);
  }
}
