import { readPiece } from '../../wire/video/piece.js';
import type { ChosenPiece } from '../view/viewer.js';
import type { Chunk } from './muxer.js';
import { Splicer } from './splicer.js';

export interface ViewingCounters {
  pictures: number;
  /** How much of the programme was shown, by rendition, lowest first. */
  secondsByRendition: number[];
  shownSeconds: number;
  /** How long the picture held, after the first one, because nothing arrived whole. */
  heldSeconds: number;
  switches: number;
  /** Pieces that were shown thanks to repair symbols. */
  repairedPieces: number;
}

/** Turns the pieces that a viewer chose into a transport stream, and counts what was shown. */
export class Screen {
  readonly counters: ViewingCounters = {
    pictures: 0,
    secondsByRendition: [],
    shownSeconds: 0,
    heldSeconds: 0,
    switches: 0,
    repairedPieces: 0,
  };
  /** The last piece that was shown. */
  last: { rendition: number; seconds: number; endAt: number } | undefined;
  private readonly splicer = new Splicer();

  /** The pieces to come are another sender's. */
  restart(): void {
    this.splicer.restart();
  }

  /** No chunks if the picture holds. */
  show({ shown, lowest, seconds, endAt, unheard }: ChosenPiece): Chunk[] {
    const { counters, last } = this;
    const lowestPiece = lowest && readPiece(lowest);
    // A piece that fails its checksum gives way to the lowest rendition.
    const better = shown && shown.rendition > 0 ? readPiece(shown.bytes) : undefined;
    const piece = shown && (better ?? lowestPiece);
    if (last) counters.heldSeconds += seconds * (unheard + (piece ? 0 : 1));
    if (!piece) return [];

    const rendition = better ? shown.rendition : 0;
    const pauseSeconds = last ? endAt - seconds - last.endAt : 0;
    const spliced = this.splicer.splice({ piece, rendition, lowest: lowestPiece, pauseSeconds });
    this.last = { rendition, seconds, endAt };
    const { secondsByRendition } = counters;
    while (secondsByRendition.length <= rendition) secondsByRendition.push(0);
    secondsByRendition[rendition] += seconds;
    counters.shownSeconds += seconds;
    counters.pictures += spliced.pictures;
    if (last && last.rendition !== rendition) counters.switches++;
    if (shown.wasRepaired) counters.repairedPieces++;
    const { filler, chunks } = spliced;
    return filler.length > 0 ? [{ offsetSeconds: 0, bytes: filler }, ...chunks] : chunks;
  }
}
