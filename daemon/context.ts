import { randomInt } from 'node:crypto';
import { messageOf } from '../config/errors.js';
import type { Config } from '../config/schema.js';
import type { Driver, PacketQueue, QueueHandler } from '../kernel/nfqueue/driver.js';
import { Links, type KernelLink } from '../kernel/netlink/links.js';
import { Qdiscs } from '../kernel/netlink/qdiscs.js';
import type { StrategyFactory } from '../threshold/strategy.js';
import type { Log } from './log.js';
import { StallDetector } from './stall-detector.js';
import { LoopCopies } from './tagger/loop-copies.js';

export interface DaemonSettings {
  config: Config;
  key: Buffer | undefined;
}

export const random32 = (): number => randomInt(2 ** 32);

/** What the daemon's roles share. */
export class Context {
  readonly links = new Links();
  readonly qdiscs = new Qdiscs();
  readonly stallDetector = new StallDetector();
  readonly loopCopies = new LoopCopies();
  /** Faults that were caught and survived. */
  errors = 0;
  private byName = new Map<string, KernelLink>();
  private byIndex = new Map<number, KernelLink>();

  constructor(
    readonly log: Log,
    readonly driver: Driver,
    private readonly queueBufferBytes: number,
    /** From `--strategy`. Every filter runs it in place of the one in the config. */
    readonly createStrategy?: StrategyFactory,
  ) {
    this.refreshLinks();
  }

  /** Reads the interfaces with these indexes again, or all of them. */
  refreshLinks(indexes?: Iterable<number>): void {
    if (!indexes) this.byIndex = new Map(this.links.list().map((link) => [link.index, link]));
    for (const index of indexes ?? []) {
      const link = this.links.get(index);
      if (link) this.byIndex.set(index, link);
      else this.byIndex.delete(index);
    }
    this.byName = new Map(this.allLinks().map((link) => [link.name, link]));
  }

  allLinks(): KernelLink[] {
    return [...this.byIndex.values()];
  }

  linkNamed(name: string): KernelLink | undefined {
    return this.byName.get(name);
  }

  /**
   * Asks the kernel for an unknown index, since a packet may come before its interface is
   * announced.
   */
  linkAt(index: number): KernelLink | undefined {
    return this.byIndex.get(index) ?? this.links.get(index);
  }

  openQueue(role: string, number: number, copyBytes: number, handler: QueueHandler): PacketQueue {
    const onError = (error: unknown): void => this.report(role, error);
    const options = { number, copyBytes, bufferBytes: this.queueBufferBytes, onError };
    return this.driver.openQueue(options, handler);
  }

  /** One fault must not stop the daemon's other work. */
  guard(what: string, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.report(what, error);
    }
  }

  report(what: string, error: unknown): void {
    this.errors++;
    this.log.limited('error', `${what}: ${messageOf(error)}`, what);
  }
}
