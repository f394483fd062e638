import { fstatSync } from 'node:fs';

const LEVELS = { error: 3, warning: 4, info: 6 } as const;
const BURST = 5;
const WINDOW_MILLISECONDS = 60_000;
const MAX_TOPICS = 1024;

export type LogLevel = keyof typeof LEVELS;

/** The variable is inherited, so it counts only while it still names standard error. */
function writesToJournal(): boolean {
  const { dev, ino } = fstatSync(2, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

/** One line an event on standard error, at most BURST a minute on each topic. */
export class Log {
  private readonly topics = new Map<string, { startedAt: number; lines: number }>();
  private readonly conditions = new Map<string, string>();
  /** The journal reads a priority from the start of a line, and adds the time itself. */
  private readonly journal = writesToJournal();

  /** For what an operator did, and so needs no limit. */
  always(level: LogLevel, text: string): void {
    const label = level === 'info' ? '' : `${level}: `;
    const head = this.journal ? `<${LEVELS[level]}>` : `${new Date().toISOString()} ${label}`;
    for (const line of text.split('\n')) process.stderr.write(`${head}${line}\n`);
  }

  /** `topic` is the text itself unless the text varies. */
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
