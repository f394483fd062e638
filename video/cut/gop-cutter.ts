import { readPesHeader, writePes, type PesTimes } from '../../wire/video/pes.js';
import { CODECS, readPictureHeaders, type VideoCodec } from '../../wire/video/pictures.js';
import { MAX_PIECE_BYTES, MAX_PIECE_SECONDS, type PesUnit } from '../../wire/video/piece.js';
import type { Programme } from '../../wire/video/tables.js';
import { TICKS_PER_SECOND, ticksBetween } from '../../wire/video/transport.js';
import { Demuxer, type DemuxedUnit } from './demuxer.js';
import { howToEncode } from './errors.js';

/** Leaves room in a piece for a few short groups of pictures before this one. */
const MAX_GOP_SECONDS = MAX_PIECE_SECONDS - 1;
const MAX_GOP_BYTES = (3 / 4) * MAX_PIECE_BYTES;
/** A longer step from one picture to the next means that the encoder's clock has jumped. */
const MAX_STEP_TICKS = 5 * TICKS_PER_SECOND;
const USUAL_STEP_TICKS = TICKS_PER_SECOND / 25;

/** A group of pictures (GOP): a key frame, and all up to the next one. */
export interface Gop {
  /** When its key frame is shown. */
  startTicks: number;
  durationTicks: number;
  /** No key frame followed, so its duration is an estimate. */
  isLast: boolean;
  /** The encoder's clock jumped before it, as when the encoder restarts. */
  afterJump: boolean;
  damaged: boolean;
  programme: Programme;
  pictures: PesUnit[];
  /** The sound, subtitles and such that came among its pictures. */
  sound: PesUnit[];
}

/** Cuts one rendition's transport stream at its key frames. */
export class GopCutter {
  /** Pictures read so far. */
  pictures = 0;
  private readonly demuxer: Demuxer;
  private programme: Programme | undefined;
  private codec: VideoCodec = 'H.264';
  private open: Gop | undefined;
  /** The sound that comes while the key frame of the next group is still arriving. */
  private earlySound: PesUnit[] | undefined;
  private parameters: Buffer[] = [];
  private lastDts: number | undefined;
  private stepTicks = USUAL_STEP_TICKS;
  private hasJumped = false;
  private hasKeyFrame = false;
  /** What has been read since the last key frame or loss. */
  private since = { ticks: 0, bytes: 0 };

  constructor(
    private readonly name: string,
    private readonly onGop: (gop: Gop) => void,
  ) {
    this.demuxer = new Demuxer(name, {
      programme: (programme) => this.onProgramme(programme),
      unit: (unit) => this.onUnit(unit),
      pictureStart: (pes) => this.onPictureStart(pes),
    });
  }

  write(bytes: Buffer): void {
    this.demuxer.write(bytes);
  }

  end(): void {
    this.demuxer.end();
    if (!this.hasKeyFrame) throw howToEncode(`${this.name} has no key frame`);
    this.close();
  }

  private onProgramme(programme: Programme): void {
    const types = (of?: Programme): string => String(of?.streams.map(({ type }) => type));
    if (types(programme) !== types(this.programme)) {
      this.close();
      this.parameters = [];
    }
    this.programme = programme;
    this.codec = CODECS[programme.streams[0].type] ?? this.codec;
  }

  /** A key frame is large and slow to arrive, and the group before it need not wait for all of it. */
  private onPictureStart(pes: Buffer): void {
    const header = readPesHeader(pes);
    if (!header?.times) return;
    const step = ticksBetween(this.lastDts ?? header.times.dts, header.times.dts);
    const { keyFrame } = readPictureHeaders(this.codec, pes.subarray(header.headerBytes));
    if (!keyFrame || step < 0 || step > MAX_STEP_TICKS) return;
    this.close(header.times.pts);
    this.earlySound ??= [];
  }

  private onUnit({ stream, pes, damaged }: DemuxedUnit): void {
    const header = readPesHeader(pes);
    const { open, since } = this;
    since.bytes += pes.length;
    if (since.bytes > MAX_GOP_BYTES) {
      throw howToEncode(`${this.name} has over ${MAX_GOP_BYTES / 2 ** 20} MiB between key frames`);
    }
    if (stream > 0) {
      if (header && !damaged) (open?.sound ?? this.earlySound)?.push({ stream, pes });
      return;
    }
    const body = pes.subarray(header?.headerBytes);
    if (header?.times) {
      this.onPicture(header.times, body, damaged);
    } else if (open) {
      // A packet with no time goes on with the picture before it.
      const last = open.pictures[open.pictures.length - 1];
      last.pes = Buffer.concat([last.pes, body]);
    }
    if (damaged || !header) {
      // The lost part may have held a key frame.
      this.since.ticks = 0;
      if (this.open) this.open.damaged = true;
    }
  }

  private onPicture(times: PesTimes, body: Buffer, damaged: boolean): void {
    this.pictures++;
    this.followClock(times.dts);
    const { keyFrame, parameters, parametersOffset } = readPictureHeaders(this.codec, body);
    let parts = [body];
    if (keyFrame && parameters.length >= this.parameters.length && !damaged) {
      this.parameters = parameters.map((bytes) => Buffer.from(bytes));
    } else if (keyFrame) {
      // Some encoders state the picture's format only once, but a viewer may join at any key frame.
      const [before, after] = [body.subarray(0, parametersOffset), body.subarray(parametersOffset)];
      parts = [before, ...this.parameters, after];
    }
    if (keyFrame && this.parameters.length > 0 && this.programme) {
      this.close(times.pts);
      this.begin(times.pts, this.programme);
    }
    this.earlySound = undefined;
    const { open } = this;
    if (!open) return;
    open.pictures.push({ stream: 0, pes: writePes(times, parts) });
    const endTicks = ticksBetween(open.startTicks, times.pts) + this.stepTicks;
    open.durationTicks = Math.max(open.durationTicks, endTicks);
  }

  private followClock(dts: number): void {
    const step = ticksBetween(this.lastDts ?? dts, dts);
    this.lastDts = dts;
    if (step < 0 || step > MAX_STEP_TICKS) {
      this.close();
      this.hasJumped = true;
    } else if (step > 0) {
      this.stepTicks = step;
      this.since.ticks += step;
    }
    if (this.since.ticks <= MAX_GOP_SECONDS * TICKS_PER_SECOND) return;
    const kind = this.codec === 'H.264' ? 'key frame (IDR picture)' : 'key frame';
    throw howToEncode(`${this.name} has no ${kind} in ${MAX_GOP_SECONDS} s`);
  }

  private begin(startTicks: number, programme: Programme): void {
    this.open = {
      startTicks,
      durationTicks: 0,
      isLast: false,
      afterJump: this.hasJumped,
      damaged: false,
      programme,
      pictures: [],
      sound: this.earlySound ?? [],
    };
    this.hasJumped = false;
    this.hasKeyFrame = true;
    this.since = { ticks: 0, bytes: 0 };
  }

  private close(nextStartTicks?: number): void {
    const gop = this.open;
    if (!gop) return;
    this.open = undefined;
    const exactTicks = ticksBetween(gop.startTicks, nextStartTicks ?? gop.startTicks);
    gop.isLast = exactTicks <= 0;
    if (!gop.isLast) gop.durationTicks = exactTicks;
    if (gop.durationTicks <= MAX_GOP_SECONDS * TICKS_PER_SECOND) this.onGop(gop);
  }
}
