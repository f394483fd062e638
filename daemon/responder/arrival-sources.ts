import { messageOf } from '../../config/errors.js';
import type { Config } from '../../config/schema.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import type { ArrivalSource } from '../../probe/arrivals.js';
import { random32 } from '../context.js';
import { EbpfArrivals } from './ebpf-arrivals.js';
import type { Log } from '../log.js';
import { RingArrivals } from './ring-arrivals.js';

/** Counts what arrives on each interface that answers probes: in eBPF, or else from a packet ring. */
export class ArrivalSources {
  private readonly inKernel = new Map<number, EbpfArrivals>();
  private ring: RingArrivals | undefined;
  private onRing: number[] = [];
  private choice: Config['dataplane'] | undefined;

  constructor(private readonly log: Log) {}

  /** With `dataplane: ebpf`, throws when an interface cannot have it. */
  follow(links: KernelLink[], choice: Config['dataplane']): void {
    const wanted = choice === 'nfqueue' ? [] : links.map((link) => link.index);
    for (const [index, arrivals] of this.inKernel) {
      if (wanted.includes(index)) continue;
      this.inKernel.delete(index);
      arrivals.close();
    }
    const refused = choice === this.choice ? this.onRing : [];
    for (const link of links) {
      const settled = this.inKernel.has(link.index) || refused.includes(link.index);
      if (choice !== 'nfqueue' && !settled) this.tryEbpf(link, choice);
    }
    this.choice = choice;
    this.useRing(links.filter((link) => !this.inKernel.has(link.index)));
  }

  at(index: number): ArrivalSource | undefined {
    return this.onRing.includes(index) ? this.ring?.source(index) : this.inKernel.get(index);
  }

  keepAlive(): void {
    for (const arrivals of this.inKernel.values()) arrivals.keepAlive();
  }

  close(): void {
    this.follow([], 'nfqueue');
  }

  private tryEbpf(link: KernelLink, choice: 'auto' | 'ebpf'): void {
    const warn = (text: string): void => this.log.limited('warning', text);
    try {
      this.inKernel.set(link.index, new EbpfArrivals(link, random32, monotonicSeconds, warn));
    } catch (error) {
      const cause = messageOf(error);
      if (choice === 'ebpf') {
        throw new Error(`${link.name}: dataplane ebpf: ${cause}`, { cause: error });
      }
      this.log.limited('info', `${link.name}: counting arrivals without eBPF: ${cause}`);
    }
  }

  private useRing(links: KernelLink[]): void {
    if (links.length > 0) (this.ring ??= new RingArrivals()).listenOn(links);
    else {
      this.ring?.close();
      this.ring = undefined;
    }
    this.onRing = links.map((link) => link.index);
  }
}
