/** Progress on standard error: one line redrawn on a terminal, and a line each time elsewhere. */
export class LiveLine {
  private shown = false;

  constructor(private readonly stream: NodeJS.WriteStream = process.stderr) {
    // A closed pipe or terminal would otherwise kill a sender before it could tell its receivers.
    stream.on('error', () => undefined);
  }

  show(text: string): void {
    if (!this.stream.isTTY) return void this.stream.write(`${text}\n`);
    // A line that wraps could not be erased.
    this.stream.write(`\r${text.slice(0, (this.stream.columns || 80) - 1)}\x1b[K`);
    this.shown = true;
  }

  clear(): void {
    if (this.shown) this.stream.write('\r\x1b[K');
    this.shown = false;
  }

  /** A message that stays. */
  say(text: string): void {
    this.clear();
    this.stream.write(`tufnet: ${text}\n`);
  }
}
