/** The least value of the last one or two spans in which there were any. */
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
