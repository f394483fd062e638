import type { RunJob } from '../../scenario/run.js';

const TERMINAL_EVERY_MS = 100;
const LOG_EVERY_MS = 10_000;

/** On a terminal, one line that rewrites itself. In a log, a line every ten seconds. */
export class Progress {
  private readonly terminal = process.stderr.isTTY;
  private shownMs = this.terminal ? 0 : performance.now();

  show(job: RunJob, seconds: number, all: RunJob[]): void {
    const { variant, seed } = job;
    const now = performance.now();
    if (now - this.shownMs < (this.terminal ? TERMINAL_EVERY_MS : LOG_EVERY_MS)) return;
    this.shownMs = now;
    const place = all.length > 1 ? `[${all.indexOf(job) + 1}/${all.length}] ` : '';
    const time =
      seconds > 0 ? `${Math.floor(seconds)} of ${variant.durationSeconds} s` : 'setting up';
    const isRepeated = all.some((other) => other.variant === variant && other.seed !== seed);
    const line = `${place}${variant.name}${isRepeated ? ` seed=${seed}` : ''}: ${time}`;
    const width = (process.stderr.columns || 80) - 1;
    process.stderr.write(this.terminal ? `\r\x1b[K${line.slice(0, width)}` : `${line}\n`);
  }

  clear(): void {
    if (this.terminal) process.stderr.write('\r\x1b[K');
  }
}
