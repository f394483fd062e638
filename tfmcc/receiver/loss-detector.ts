import { unwrapSequence } from '../../wire/tfmcc/numbers.js';
import { REORDER_PACKETS } from '../constants.js';
import { holds, splitRun, type LossRun } from './loss-history.js';

export interface LossListener {
  lost(run: LossRun): void;
  /** A packet older than every open hole has come. True if it had been counted as lost. */
  late(sequence: number): boolean;
}

/** §5.1: finds holes in the sequence, and calls them lost once three later packets have come. */
export class LossDetector {
  /** The highest sequence number received, unwrapped. */
  highest = NaN;
  private highestAt = 0;
  private holes: (LossRun & { laterPackets: number })[] = [];

  constructor(private readonly listener: LossListener) {}

  /**
   * The last packet before any hole. The present run without loss is counted only up to here, since
   * a hole may yet turn out to be a loss.
   */
  get beforeHoles(): number {
    return this.holes.length > 0 ? this.holes[0].first - 1 : this.highest;
  }

  /** False for a duplicate. */
  onPacket(wireSequence: number, now: number): boolean {
    if (Number.isNaN(this.highest)) this.highest = wireSequence - 1;
    const sequence = unwrapSequence(wireSequence, this.highest);
    if (sequence > this.highest) this.advance(sequence, now);
    else if (!this.fill(sequence)) return false;

    for (const hole of this.holes) if (hole.first < sequence) hole.laterPackets++;
    while (this.holes.length > 0 && this.holes[0].laterPackets >= REORDER_PACKETS) {
      this.listener.lost(this.holes[0]);
      this.holes.shift();
    }
    return true;
  }

  /** The `count` packets after this one came at about the same time as it did. */
  onFollowers(wireSequence: number, count: number): void {
    if (this.holes.length === 0 && wireSequence === this.highest >>> 0) this.highest += count;
    else for (let n = 1; n <= count; n++) this.onPacket(wireSequence + n, this.highestAt);
  }

  private advance(sequence: number, now: number): void {
    const count = sequence - this.highest - 1;
    if (count > 0) {
      const stepSeconds = (now - this.highestAt) / (count + 1);
      const firstSeconds = this.highestAt + stepSeconds;
      this.holes.push({
        first: this.highest + 1,
        count,
        firstAt: firstSeconds,
        stepSeconds,
        laterPackets: 0,
      });
    }
    this.highest = sequence;
    this.highestAt = now;
  }

  private fill(sequence: number): boolean {
    const index = this.holes.findIndex((hole) => holds(hole, sequence));
    if (index < 0) return this.listener.late(sequence);
    this.holes.splice(index, 1, ...splitRun(this.holes[index], sequence));
    return true;
  }
}
