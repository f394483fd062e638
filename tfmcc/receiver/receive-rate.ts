const SLICES = 8;
/** Below a few packets a window, one packet more or less would swing the rate. */
const MIN_SLICES = 3;

/** §4.3.4: the receive rate over a trailing window, measured from one arrival to another. */
export class ReceiveRate {
  private marks: { seconds: number; bytes: number }[] = [];
  private bytes = 0;
  private lastSeconds = 0;

  onPacket(ipBytes: number, nowSeconds: number, windowSeconds: number): void {
    const { marks } = this;
    this.bytes += ipBytes;
    this.lastSeconds = nowSeconds;
    if (marks.length > 0 && nowSeconds - marks[marks.length - 1].seconds < windowSeconds / SLICES) {
      return;
    }
    marks.push({ seconds: nowSeconds, bytes: this.bytes });
    while (
      marks.length > 4 * SLICES ||
      (marks.length > MIN_SLICES && marks[1].seconds <= nowSeconds - windowSeconds)
    ) {
      marks.shift();
    }
  }

  /** Undefined until enough packets have come. */
  bitsPerSecond(overSeconds = Infinity): number | undefined {
    const { marks } = this;
    if (marks.length < MIN_SLICES) return undefined;
    let index = 0;
    while (
      index < marks.length - MIN_SLICES &&
      marks[index + 1].seconds <= this.lastSeconds - overSeconds
    )
      index++;
    const first = marks[index];
    return (8 * (this.bytes - first.bytes)) / (this.lastSeconds - first.seconds);
  }

  reset(): void {
    this.marks = [];
  }
}
