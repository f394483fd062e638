import { fstatSync } from 'node:fs';

const LEVELS = { error: 3, warning: 4, info: 6 } as const;
const BURST = 5;
const WINDOW_MILLISECONDS = 60_000;
const MAX_TOPICS = 1024;

export type LogLevel = keyof typeof LEVELS;

/** Child processes inherit JOURNAL_STREAM, so it counts only if it names our own standard error. */
function writesToJournal(): boolean {
  const { dev, ino } = fstatSync(2, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/**
 * Writes one line for each event to standard error, and at most BURST lines a minute on a topic.
 */
export class Log {
  private readonly topics = new Map<string, { startedAt: number; lines: number }>();
  private readonly conditions = new Map<string, string>();
  /** The journal reads a priority from the start of a line, and adds the time itself. */
  private readonly journal = writesToJournal();

  /** Writes with no rate limit. Use it for what an operator did, which cannot flood the log. */
  always(level: LogLevel, text: string): void {
    const label = level === 'info' ? '' : `${level}: `;
    const head = this.journal ? `<${LEVELS[level]}>` : `${new Date().toISOString()} ${label}`;
    for (const line of text.split('\n')) process.stderr.write(`${head}${line}\n`);
  }

  /**
   * Writes within the topic's rate limit. Give a `topic` when the text varies from one time to the
   * next.
   */
  limited(level: LogLevel, text: string, topic = text): void {
    const now = performance.now();
    let state = this.topics.get(topic);
    if (!state || now - state.startedAt > WINDOW_MILLISECONDS) {
      const hidden = (state?.lines ?? 0) - BURST;
      if (hidden > 0) text += ` (and ${hidden} more like it)`;
      if (this.topics.size >= MAX_TOPICS) this.topics.clear();
      this.topics.set(topic, (state = { startedAt: now, lines: 0 }));
    }
    if (++state.lines <= BURST) this.always(level, text);
  }

  /** A warning that holds for a while, logged when it starts or changes. An empty text ends it. */
  condition(topic: string, text: string): void {
    if (text === this.conditions.get(topic)) return;
    if (text === '') return void this.conditions.delete(topic);
    this.conditions.set(topic, text);
    this.limited('warning', text, topic);
  }

  /** The conditions that hold now, by topic. */
  get warnings(): Record<string, string> {
    return Object.fromEntries(this.conditions);
  }
}
