import type { Log } from '../log.js';

/** Remembers what was logged about one interface, so that only changes are logged. */
export class Notices {
  private readonly topics = new Map<string, string>();

  constructor(
    private readonly log: Log,
    private readonly interfaceName: string,
  ) {}

  /** A warning that holds until an empty text, or news on the same topic, ends it. */
  warn(topic: string, text: string): void {
    const name = this.interfaceName;
    if (text) this.topics.set(topic, text);
    else this.topics.delete(topic);
    this.log.condition(`${name} ${topic}`, text && `${name}: ${text}`);
  }

  inform(topic: string, text: string): void {
    if (this.topics.get(topic) === text) return;
    this.warn(topic, '');
    this.topics.set(topic, text);
    const name = this.interfaceName;
    this.log.limited('info', `${name}: ${text}`, `${name} ${topic}`);
  }

  /** Ends the topics for which `isOver` is true. By default it ends all of them. */
  end(isOver = (_topic: string): boolean => true): void {
    for (const topic of this.topics.keys()) if (isOver(topic)) this.warn(topic, '');
  }
}
