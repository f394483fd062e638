import { readPesHeader, setPesTimes, type PesTimes } from '../../wire/video/pes.js';
import {
  CODECS,
  markAsSplicePoint,
  readPictureHeaders,
  sequenceEndOf,
} from '../../wire/video/pictures.js';
import type { Piece } from '../../wire/video/piece.js';
import { TICKS_PER_SECOND, ticksBetween, wrapTicks } from '../../wire/video/transport.js';
import { Muxer, type Chunk, type TimedUnit } from './muxer.js';

/** Data leaves this long before it is shown, and longer if the sound comes late in its pieces. */
const LEAD = { leastTicks: 0.6 * TICKS_PER_SECOND, mostTicks: 2 * TICKS_PER_SECOND };
const SOUND_MARGIN_TICKS = 0.1 * TICKS_PER_SECOND;
/** A step between pieces within this range is a gap. Any other is a jump of the sender's clock. */
const GAP = { leastTicks: 0.15 * TICKS_PER_SECOND, mostTicks: 60 * TICKS_PER_SECOND };

export interface SpliceInput {
  /** The piece to show, and which rendition it is of. */
  piece: Piece;
  rendition: number;
  /** The same piece of the lowest rendition, if it arrived. It has the sound. */
  lowest: Piece | undefined;
  /** The real time between the end of the last piece and the start of this one. */
  pauseSeconds: number;
}

export interface Spliced {
  /** Keeps the clock going through a gap before the piece. Empty if there was none. */
  filler: Buffer;
  /** The first begins with the tables, and the key frame follows, so a player can start here. */
  chunks: Chunk[];
  pictures: number;
}

const timesOf = (pes: Buffer): PesTimes | undefined => readPesHeader(pes)?.times;

/**
 * Joins pieces of any renditions into one transport stream. Times in the output run on without a
 * break, and do not wrap until they are written. It changes the bytes of the pieces that it is given.
 */
export class Splicer {
  private readonly muxer = new Muxer();
  private last: { rendition: number; ownEndTicks: number; endTicks: number } | undefined;
  private outputEndTicks = 0;
  private leadTicks = LEAD.leastTicks;
  /** By stream: when its last unit is decoded. */
  private readonly lastDts: number[] = [];

  /** The next piece is another sender's, so it does not follow from the last, whatever its times. */
  restart(): void {
    if (this.last) this.last = { rendition: -1, ownEndTicks: NaN, endTicks: NaN };
  }

  splice({ piece, rendition, lowest, pauseSeconds }: SpliceInput): Spliced {
    const { muxer, last } = this;
    const gapTicks = this.gapBefore(piece, pauseSeconds);
    const fillerClock = this.outputEndTicks - this.leadTicks;
    const filler = gapTicks > 0 ? muxer.write([], fillerClock, gapTicks) : [];
    // The stream keeps the source's times, unless its clock would have to start below zero.
    const isTooEarly = piece.startTicks < LEAD.leastTicks;
    const firstStartTicks = piece.startTicks + (isTooEarly ? LEAD.mostTicks : 0);
    const startTicks = last ? this.outputEndTicks + gapTicks : firstStartTicks;

    const ownStartTicks = timesOf(piece.units[0].pes)?.pts ?? 0;
    const follows = last?.rendition === rendition && last.ownEndTicks === ownStartTicks;
    const pictures = this.picturesOf(piece, ownStartTicks, startTicks, follows);
    const sound = lowest ? this.soundOf(lowest, startTicks) : [];
    const codec = CODECS[piece.programme.streams[0].type];
    const end = codec && last && last.rendition !== rendition ? sequenceEndOf(codec) : undefined;
    const ends = end ? [{ stream: 0, pes: end, offsetTicks: 0 }] : [];
    const units = [...ends, ...pictures, ...sound].sort((a, b) => a.offsetTicks - b.offsetTicks);

    const { durationTicks } = piece;
    this.last = {
      rendition,
      ownEndTicks: wrapTicks(ownStartTicks + durationTicks),
      endTicks: wrapTicks(piece.startTicks + durationTicks),
    };
    this.outputEndTicks = startTicks + durationTicks;
    muxer.setProgramme(piece.programme);
    return {
      filler: Buffer.concat(filler.map(({ bytes }) => bytes)),
      chunks: muxer.write(units, startTicks - this.leadTicks, durationTicks),
      pictures: pictures.length,
    };
  }

  private gapBefore({ startTicks }: Piece, pauseSeconds: number): number {
    if (!this.last) return 0;
    const stepTicks = ticksBetween(this.last.endTicks, startTicks);
    if (Math.abs(stepTicks) < GAP.leastTicks) return 0;
    if (stepTicks > 0 && stepTicks <= GAP.mostTicks) return stepTicks;
    const pauseTicks = Math.round(pauseSeconds * TICKS_PER_SECOND);
    return pauseTicks < GAP.leastTicks ? 0 : Math.min(pauseTicks, GAP.mostTicks);
  }

  /** `follows`: the decoder has just had the piece before this one, of the same rendition. */
  private picturesOf(
    { programme, units }: Piece,
    ownStartTicks: number,
    startTicks: number,
    follows: boolean,
  ): TimedUnit[] {
    const codec = CODECS[programme.streams[0].type] ?? 'H.264';
    const keyFrame = units[0].pes.subarray(readPesHeader(units[0].pes)?.headerBytes);
    const isBroken = !follows && readPictureHeaders(codec, keyFrame).keyFrame === 'open';
    if (isBroken) markAsSplicePoint(codec, keyFrame);
    return units.flatMap(({ stream, pes }) => {
      const times = stream === 0 ? timesOf(pes) : undefined;
      if (!times) return [];
      const pts = startTicks + ticksBetween(ownStartTicks, times.pts);
      // Pictures shown before an open key frame are predicted from some that this decoder lacks.
      if (isBroken && pts < startTicks) return [];
      // Renditions may decode different distances ahead, but decoding times must always rise.
      const ownDts = startTicks + ticksBetween(ownStartTicks, times.dts);
      const dts = Math.max(ownDts, (this.lastDts[0] ?? -Infinity) + 1);
      this.lastDts[0] = dts;
      setPesTimes(pes, { pts, dts: Math.min(dts, pts) });
      return [{ stream, pes, offsetTicks: Math.max(0, dts - startTicks) }];
    });
  }

  private soundOf(lowest: Piece, startTicks: number): TimedUnit[] {
    const { lastDts } = this;
    return lowest.units.flatMap(({ stream, pes }) => {
      if (stream === 0) return [];
      const times = timesOf(pes);
      if (times) {
        const pts = startTicks + ticksBetween(lowest.startTicks, times.pts);
        // After a jump of the sender's clock, some sound may overlap what has been played.
        const overlapTicks = (lastDts[stream] ?? -Infinity) - pts;
        if (overlapTicks > 0 && overlapTicks < LEAD.mostTicks) return [];
        lastDts[stream] = pts;
        setPesTimes(pes, { pts, dts: pts });
        const neededTicks = startTicks - pts + SOUND_MARGIN_TICKS;
        if (neededTicks <= LEAD.mostTicks) this.leadTicks = Math.max(this.leadTicks, neededTicks);
      }
      return [{ stream, pes, offsetTicks: Math.max(0, (lastDts[stream] ?? 0) - startTicks) }];
    });
  }
}
