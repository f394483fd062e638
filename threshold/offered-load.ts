import { TAG_BINS, tagBin } from '../wire/tag/bins.js';
import { tagOfRate } from '../wire/tag/units.js';
import { LoadCurve } from './load-curve.js';
import { LoadHistory } from './load-history.js';

const MAX_SNAPSHOTS = 64;
/** Shorter probe intervals share a snapshot, so that the ones kept always span a few seconds. */
const SNAPSHOT_SECONDS = 0.045;
const MIN_WINDOW_SECONDS = 0.45;
/** Half a second may hold two bursts or three, so an intermittent load is averaged for longer. */
const BURSTS_WINDOW_SECONDS = 1.95;
/** On a slow link the window grows until this much passed in it: fewer packets are too coarse. */
const WINDOW_BYTES = 100_000;
const USUAL_SECONDS = 1;
/** A load that falls to this part of its mean from one reading to the next has paused. */
const PAUSED_RATIO = 0.4;
/** A load this far above its mean is back from a pause that the window still holds. */
const RESUMED_RATIO = 1.3;

type Snapshot = { at: number; bytes: Float64Array };

/** The bytes counted between two readings; -1 if any bin went back. */
function growth(before: Float64Array, after: Float64Array, bins = TAG_BINS): number {
  let bytes = 0;
  for (let bin = 0; bin < bins; bin++) {
    if (after[bin] < before[bin]) return -1;
    bytes += after[bin] - before[bin];
  }
  return bytes;
}

/** The load offered to a filter in the last half second or so. */
export class OfferedLoad extends LoadCurve {
  private snapshots: Snapshot[] = [];
  /** The same over a few seconds, which is smooth enough to tell one flow from the next. */
  readonly usual = new LoadCurve(this.scale);
  readonly history = new LoadHistory(this.scale);

  /** True while the senders pause, and until the pause has left the window. */
  paused = false;
  /** For how long `paused` has held. It holds for good if the senders only ever send in bursts. */
  pausedSeconds = 0;

  /** Takes the filter's cumulative bytes by tag bin, and the flow rate now in force. */
  record(now: number, offeredBytes: Float64Array, flowRate: number): void {
    const last = this.snapshots.at(-1);
    const newBytes = last ? growth(last.bytes, offeredBytes) : 0;
    // Counters start again when a dataplane is replaced.
    if (newBytes < 0) this.forgetCounts();
    if (newBytes > 0 || this.total > 0) this.history.record(now, offeredBytes);
    else this.history.forget();

    if (last && newBytes > 0 && this.hasShifted(last, now, offeredBytes, flowRate))
      this.snapshots = [last];
    const totalBefore = this.total;
    const passedBytesPerSecond = this.passedAt(flowRate) / 8;
    const leastSeconds = this.history.isIntermittent ? BURSTS_WINDOW_SECONDS : MIN_WINDOW_SECONDS;
    const window = Math.max(leastSeconds, WINDOW_BYTES / (passedBytesPerSecond || Infinity));
    const start = this.snapshots.findLast(({ at }) => now - at >= window) ?? this.snapshots.at(0);
    if (start && now > start.at) {
      const perByte = 8 / (now - start.at);
      for (let bin = 0, sum = 0; bin < TAG_BINS; bin++) {
        this.below[bin + 1] = sum += (offeredBytes[bin] - start.bytes[bin]) * perByte;
      }
    }
    if (last) this.usual.approach(this, 1 - Math.exp((last.at - now) / USUAL_SECONDS));
    if (last && now - last.at >= SNAPSHOT_SECONDS) {
      const rate = (8 * newBytes) / (now - last.at);
      this.paused = rate < PAUSED_RATIO * totalBefore || rate > RESUMED_RATIO * this.total;
      this.pausedSeconds = this.paused ? this.pausedSeconds + now - last.at : 0;
    }
    if (now - (this.snapshots.at(-1)?.at ?? -Infinity) < SNAPSHOT_SECONDS) return;
    const oldest = this.snapshots.length < MAX_SNAPSHOTS ? undefined : this.snapshots.shift();
    const bytes = oldest?.bytes ?? new Float64Array(TAG_BINS);
    bytes.set(offeredBytes);
    this.snapshots.push({ at: now, bytes });
  }

  /**
   * A new flow may burst, so its first tags are low and then rise. This notices that the same load
   * now has higher tags, so that the window can start again without the low ones.
   */
  private hasShifted(last: Snapshot, now: number, bytes: Float64Array, flowRate: number): boolean {
    const seconds = now - last.at;
    const bins = tagBin(tagOfRate(flowRate, this.scale.b0)) + 1;
    const expectedBytes = (this.passedAt(flowRate) * seconds) / 8;
    return (
      expectedBytes > WINDOW_BYTES / 2 &&
      growth(last.bytes, bytes, bins) * RESUMED_RATIO < expectedBytes &&
      8 * growth(last.bytes, bytes) > 0.95 * this.total * seconds
    );
  }

  /** The next counts are from other counters, of the same traffic. */
  forgetCounts(): void {
    this.history.forget();
    this.snapshots = [];
  }

  /** The next counts are of other traffic. */
  forget(): void {
    this.forgetCounts();
    this.below.fill(0);
    this.usual.approach(this, 1);
    this.paused = false;
  }

  /** The counts last recorded still held at this time, where the window now starts. */
  wasIdleUntil(at: number): void {
    this.snapshots = this.snapshots.slice(-1).map(({ bytes }) => ({ at, bytes }));
  }
}
