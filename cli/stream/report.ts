/** What `send` and `recv` show while they run and when they finish. */
import type { Command } from 'commander';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Ignored, ReceiverStatistics } from '../../tfmcc/index.js';
import { flagOf, parseHostAndPort, secondsFlag, type HostAndPort } from '../endpoint-flags.js';
import { LiveLine } from '../terminal/live-line.js';

const SILENT_SECONDS = 2;

export interface ReportFlags {
  json?: boolean;
  quiet?: boolean;
  interval: number;
  duration?: number;
  metrics?: HostAndPort;
}

/** `rate` is in bit/s of IP packets: over the last interval, or in a summary over the whole run. */
export type Timed<T> = T & { seconds: number; rate: number };

export interface Wording<T> {
  progress(now: Timed<T>, before: T): string;
  summary(total: Timed<T>): string[];
}

export function addReportFlags(command: Command): Command {
  return command
    .option('--duration <seconds>', 'stop after this long, such as 30 or 5min', secondsFlag(0.001))
    .option('--interval <seconds>', 'time between progress lines', secondsFlag(0.01, 3600), 1)
    .option('-q, --quiet', 'no progress lines')
    .option('--metrics <[addr:]port>', 'serve Prometheus metrics', flagOf(parseHostAndPort));
}

export function describeIgnored(ignored: Ignored): string[] {
  const causes = Object.entries(ignored)
    .filter(([, count]) => count > 0)
    .map(([cause, count]) => `${count} ${cause.replace('otherSession', 'of another session')}`);
  return causes.length > 0 ? [`ignored packets: ${causes.join(', ')}`] : [];
}

/** What a receiver shows in place of figures while it hears nothing. */
export function describeSilence({ sender, silentSeconds }: ReceiverStatistics): string | undefined {
  if (sender === undefined) return 'waiting for a sender';
  if (silentSeconds <= SILENT_SECONDS) return undefined;
  return `nothing from ${sender} for ${formatDuration(silentSeconds)}`;
}

export class StreamReport<T extends { ipBytes: number }> {
  private readonly startedAt = monotonicSeconds();
  private readonly timer: NodeJS.Timeout | undefined;
  private isOver = false;
  private before: { figures: T; seconds: number };

  constructor(
    private readonly flags: ReportFlags,
    private readonly read: () => T,
    private readonly wording: Wording<T>,
    /** Called when the reader of the figures has gone, as in `send --json | head`. */
    stop: () => void,
    /** Standard output, unless the data goes there. */
    private readonly results: NodeJS.WriteStream = process.stdout,
    readonly line = new LiveLine(),
  ) {
    for (const stream of new Set([results, process.stderr])) stream.on('error', stop);
    this.before = { figures: read(), seconds: 0 };
    if (!flags.quiet) this.timer = setInterval(() => this.progress(), 1000 * flags.interval);
  }

  /** Ends without a summary, because another report takes over. */
  cancel(): void {
    this.isOver = true;
    clearInterval(this.timer);
    this.line.clear();
  }

  finish(): void {
    if (this.isOver) return;
    this.cancel();
    const total = this.timed(0, 0);
    if (this.flags.json) this.json('summary', total);
    else this.results.write(`${this.wording.summary(total).join('\n')}\n`);
  }

  private progress(): void {
    const { figures, seconds } = this.before;
    const now = this.timed(figures.ipBytes, seconds);
    if (this.flags.json) this.json('progress', now);
    else this.line.show(`${now.seconds.toFixed(1)} s  ${this.wording.progress(now, figures)}`);
    this.before = { figures: now, seconds: now.seconds };
  }

  private timed(sinceBytes: number, sinceSeconds: number): Timed<T> {
    const figures = this.read();
    const seconds = monotonicSeconds() - this.startedAt;
    return {
      seconds,
      rate: (8 * (figures.ipBytes - sinceBytes)) / (seconds - sinceSeconds),
      ...figures,
    };
  }

  private json(event: string, figures: Timed<T>): void {
    const record = { event, unixSeconds: Date.now() / 1000, ...figures };
    this.results.write(`${JSON.stringify(record, (_key, value: unknown) => value ?? null)}\n`);
  }
}
