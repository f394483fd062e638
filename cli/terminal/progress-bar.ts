import { monotonicSeconds } from '../../kernel/host/clock.js';
import { LiveLine } from './live-line.js';

const BAR_COLUMNS = 20;
const TERMINAL_SECONDS = 0.15;
const LOG_SECONDS = 2;

/** Such as 0:07, 12:30 or 3:05:00. */
export function formatClock(seconds: number): string {
  const whole = Math.ceil(seconds);
  const two = (value: number): string => String(Math.floor(value) % 60).padStart(2, '0');
  return whole < 3600
    ? `${Math.floor(whole / 60)}:${two(whole)}`
    : `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

export function formatBar(progress: number, secondsLeft: number | undefined): string {
  const bar = '#'.repeat(Math.floor(progress * BAR_COLUMNS)).padEnd(BAR_COLUMNS, '-');
  const percent = String(Math.floor(progress * 100)).padStart(3);
  const left = secondsLeft === undefined ? '-:--' : formatClock(secondsLeft);
  return `[${bar}] ${percent}%  ${progress < 1 ? `${left} left` : 'verifying'}`;
}

/** Redraws often on a terminal, and seldom in a log. Quiet, it shows only warnings. */
export class ProgressLine extends LiveLine {
  private shownAt = -Infinity;

  constructor(private readonly quiet = false) {
    super();
  }

  override show(text: string): void {
    const now = monotonicSeconds();
    const pause = process.stderr.isTTY ? TERMINAL_SECONDS : LOG_SECONDS;
    if (this.quiet || now - this.shownAt < pause) return;
    this.shownAt = now;
    super.show(text);
  }

  note(text: string): void {
    if (!this.quiet) this.say(text);
  }
}
