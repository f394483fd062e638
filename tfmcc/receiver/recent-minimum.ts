/** The least recent value. It remembers a value for between one and two spans. */
export class RecentMinimum {
  private previous = Infinity;
  private current = Infinity;
  private untilSeconds = -Infinity;

  constructor(private readonly spanSeconds: number) {}

  get value(): number {
    return Math.min(this.previous, this.current);
  }

  add(value: number, nowSeconds: number): void {
    if (nowSeconds >= this.untilSeconds) {
      this.previous = this.current;
      this.current = Infinity;
      this.untilSeconds = nowSeconds + this.spanSeconds;
    }
    this.current = Math.min(this.current, value);
  }
}
