import type { Chunk } from './muxer.js';

/** A schedule that runs later than it need be gains this part of each piece. */
const CATCH_UP = 0.01;
/** Chunks that are overdue leave at up to this multiple of their pace, and not all at once. */
const MAX_SPEED = 4;

/** Releases the output in real time, for players that take it as it comes. */
export class Playout {
  private queue: { bytes: Buffer; dueAt: number }[] = [];
  /** When the last piece ends by the schedule, and when its last chunk really leaves. */
  private endAt = -Infinity;
  private lastDueAt = -Infinity;

  get deadline(): number {
    return this.queue.at(0)?.dueAt ?? Infinity;
  }

  /** `readyAt`: the time by which a piece like this is nearly always at hand. */
  add(chunks: Chunk[], seconds: number, readyAt: number, now: number): void {
    const startAt = Math.max(readyAt, this.endAt - CATCH_UP * seconds);
    const earliestAt = Math.max(now, this.lastDueAt);
    this.endAt = startAt + seconds;
    for (const { offsetSeconds, bytes } of chunks) {
      this.lastDueAt = Math.max(startAt + offsetSeconds, earliestAt + offsetSeconds / MAX_SPEED);
      this.queue.push({ bytes, dueAt: this.lastDueAt });
    }
  }

  take(now: number): Buffer[] {
    const firstLater = this.queue.findIndex(({ dueAt }) => dueAt > now);
    const due = this.queue.splice(0, firstLater < 0 ? this.queue.length : firstLater);
    return due.map(({ bytes }) => bytes);
  }
}
