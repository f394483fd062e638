/** The least recent value. It remembers a value for between one and two spans. */
export class RecentMinimum {
  private previous = Infinity;
  private current = Infinity;
  private expiresAt = -Infinity;

  constructor(private readonly spanSeconds: number) {}

  get value(): number {
    return Math.min(this.previous, this.current);
  }

  add(value: number, now: number): void {
    if (now >= this.expiresAt) {
      this.previous = this.current;
      this.current = Infinity;
      this.expiresAt = now + this.spanSeconds;
    }
    this.current = Math.min(this.current, value);
  }
}
