import { secondsBetween } from '../../wire/tfmcc/numbers.js';

const SLICES = 8;
/** A measurement spans at least this many arrivals, or one packet more or less would swing it. */
const MIN_SLICES = 3;
/** If the sender is this many times faster than its packets arrive, that is more than jitter. */
const LAG_FACTOR = 1.2;

/** §4.3.4: the receive rate over a trailing window, measured from one arrival to another. */
export class ReceiveRate {
  private marks: { at: number; bytes: number; sentBytes: number; sentTimestamp: number }[] = [];
  private bytes = 0;
  private untimedBytes = 0;
  private lostBytes = 0;
  private lastAt = 0;

  onPacket(ipBytes: number, sentTimestamp: number, now: number, windowSeconds: number): void {
    const { marks } = this;
    this.bytes += ipBytes + this.untimedBytes;
    this.untimedBytes = 0;
    this.lastAt = now;
    if (marks.length > 0 && now - marks[marks.length - 1].at < windowSeconds / SLICES) {
      return;
    }
    marks.push({
      at: now,
      bytes: this.bytes,
      sentBytes: this.bytes + this.lostBytes,
      sentTimestamp,
    });
    while (
      marks.length > 4 * SLICES ||
      (marks.length > MIN_SLICES && marks[1].at <= now - windowSeconds)
    ) {
      marks.shift();
    }
  }

  /** Bytes whose time of arrival is not known count as coming with the next packet. */
  onUntimed(ipBytes: number): void {
    this.untimedBytes += ipBytes;
  }

  onLoss(ipBytes: number): void {
    this.lostBytes += ipBytes;
  }

  /** Undefined until enough packets have come. */
  bitsPerSecond(overSeconds = Infinity): number | undefined {
    const { marks } = this;
    if (marks.length < MIN_SLICES) return undefined;
    let index = 0;
    while (index < marks.length - MIN_SLICES && marks[index + 1].at <= this.lastAt - overSeconds)
      index++;
    const first = marks[index];
    return (8 * (this.bytes - first.bytes)) / (this.lastAt - first.at);
  }

  /** Packets arrive more slowly than they were sent: the path is full. */
  get lagsSender(): boolean {
    const { marks } = this;
    if (marks.length < MIN_SLICES) return false;
    const [first, last] = [marks[0], marks[marks.length - 1]];
    const sentSeconds = secondsBetween(first.sentTimestamp, last.sentTimestamp);
    const delivered = (last.bytes - first.bytes) / (last.sentBytes - first.sentBytes);
    return last.at - first.at > LAG_FACTOR * delivered * sentSeconds;
  }

  reset(): void {
    this.marks = [];
  }
}
