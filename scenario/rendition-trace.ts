import type { Flow, Receiver, Variant } from './model.js';
import { emptySeries, type Series } from './results/trace.js';

/** A video flow has a key frame this often. */
export const PIECE_SECONDS = 1;
/** Pictures this close to the end of a run, or of a viewer's stay, are still on their way. */
const IN_FLIGHT_SECONDS = 2.6;

/** Which rendition one viewer showed of each piece, as the series of a receiver's trace. */
export class RenditionTrace {
  readonly pictures: Series;
  readonly rendition: Series;

  constructor(
    private readonly variant: Variant,
    private readonly flow: Flow,
    { joinAt, leaveAt }: Receiver,
    /** How much later than planned the sender began, and so how much less of the video there was time for. */
    lateSeconds = 0,
  ) {
    const from = Math.max(flow.startAt, joinAt);
    const watchedUntil = Math.min(variant.durationSeconds, leaveAt) - IN_FLIGHT_SECONDS;
    const to = Math.min(watchedUntil, flow.stopAt - PIECE_SECONDS) - lateSeconds;
    this.pictures = emptySeries(variant).map((_, sample) => {
      const middle = (sample + 0.5) * variant.sampleSeconds;
      return middle >= from && middle < to ? 0 : NaN;
    });
    this.rendition = [...this.pictures];
  }

  /** Piece `number`, counted from the start of the flow, was shown in this rendition, from 1. */
  add(number: number, rendition: number): void {
    const { sampleSeconds } = this.variant;
    const start = this.flow.startAt + number * PIECE_SECONDS;
    const end = start + PIECE_SECONDS;
    for (let sample = Math.floor(start / sampleSeconds); sample * sampleSeconds < end; sample++) {
      if (Number.isNaN(this.pictures[sample] ?? NaN)) continue;
      const covered =
        Math.min(end, (sample + 1) * sampleSeconds) - Math.max(start, sample * sampleSeconds);
      const part = Math.round((1e6 * covered) / sampleSeconds) / 1e6;
      this.pictures[sample] += part;
      this.rendition[sample] += part * rendition;
    }
  }
}
