import { burstBytes } from '../../scenario/shaping.js';

export class TokenBucket {
  private readonly depthBytes: number;
  /** When the bucket would have been empty, if it had no limit to its depth. */
  private emptyAt = -Infinity;

  constructor(private readonly bitsPerSecond: number) {
    this.depthBytes = burstBytes(bitsPerSecond);
  }

  /** When it will hold this many bytes. */
  holdsAt(bytes: number): number {
    return this.emptyAt + (bytes * 8) / this.bitsPerSecond;
  }

  bytesAt(now: number): number {
    return Math.min(this.depthBytes, ((now - this.emptyAt) * this.bitsPerSecond) / 8);
  }

  fillTo(bytes: number, now: number): void {
    this.emptyAt = now - (bytes * 8) / this.bitsPerSecond;
  }

  take(bytes: number, now: number): void {
    const emptyAtIfFull = now - (this.depthBytes * 8) / this.bitsPerSecond;
    this.emptyAt = Math.max(this.emptyAt, emptyAtIfFull) + (bytes * 8) / this.bitsPerSecond;
  }
}
