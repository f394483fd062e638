import { BURST } from './constants.js';

/**
 * A burst can fill a short queue and leave it again between two readings, and does so every time if
 * the sender keeps step with them. Readings that each follow a video frame see a queue that never
 * empties. So while either may be happening, each interval gets one more reading, at a point that
 * keeps moving.
 */
export class CloserLook {
  /** After a tick: how long until the extra one, if that is due. */
  extraTickSeconds: number | undefined;
  private looks = 0;

  tick(isWanted: boolean): void {
    const isExtraTick = this.extraTickSeconds !== undefined;
    const offsets = BURST.lookOffsets;
    this.extraTickSeconds =
      isWanted && !isExtraTick ? offsets[this.looks++ % offsets.length] : undefined;
  }
}
