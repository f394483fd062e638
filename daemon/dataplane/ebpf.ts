import { removeStaleAttachments } from '../../kernel/ebpf/clsact.js';
import { FilterProgram } from '../../kernel/ebpf/filter.js';
import type { Link } from '../../kernel/netlink/links.js';
import { FLOW_BINS } from '../../wire/buckets.js';
import type { AttachedFilter, Dataplane } from './dataplane.js';
import { isEthernet, KeptProgram, type Warn } from './ebpf-hook.js';

/** The program runs on when the daemon hangs, so it filters only this long after each sign of life. */
const LEASE_SECONDS = 1.5;

/** Filters in the kernel, at tc egress: one copy of kernel/ebpf/filter.bpf.c for each interface. */
export class EbpfDataplane implements Dataplane {
  readonly name = 'ebpf';
  private readonly filters = new Map<FilterProgram, KeptProgram>();
  /** Loading is the only sure test of whether it can be done. The first interface gets this copy. */
  private spare: FilterProgram | undefined = new FilterProgram();

  /** Throws, saying why, when eBPF cannot be used here. */
  constructor(private readonly warn: Warn = () => undefined) {}

  attach(link: Link): AttachedFilter {
    const filter = this.spare ?? new FilterProgram();
    this.spare = undefined;
    filter.setEthernet(isEthernet(link));
    filter.lease(LEASE_SECONDS);
    this.filters.set(filter, new KeptProgram(link, 'egress', filter, this.warn));

    // A late call, such as for a reply in flight, must not touch memory that is unmapped.
    const attached = (): boolean => this.filters.has(filter);
    let counts = filter.read();
    const read = (): typeof counts => (counts = attached() ? filter.read() : counts);
    const notCounted = { prunedPackets: 0, prunedBytes: 0, untaggedMulticastPackets: 0 };
    return {
      setThreshold: (k) => void (attached() && filter.setThreshold(k)),
      read: () => ({ ...notCounted, ...read() }),
      readOffered: () => read().offeredBytes,
      readUntagged: () => new Uint32Array(FLOW_BINS),
      setCeilings: () => undefined,
      takeDestinations: () => ({ rows: new Map(), complete: false }),
      openProbe: (id) => id,
      takeProbeCounts: (id) => {
        const snapshot = attached() ? filter.snapshots.take(id) : undefined;
        return snapshot && { ...snapshot, destinations: new Map() };
      },
      detach: () => this.detach(filter),
    };
  }

  keepAlive(): void {
    for (const filter of this.filters.keys()) filter.lease(LEASE_SECONDS);
    for (const kept of this.filters.values()) kept.restore();
  }

  close(): void {
    this.spare?.close();
    this.spare = undefined;
    for (const filter of this.filters.keys()) this.detach(filter);
  }

  private detach(filter: FilterProgram): void {
    const kept = this.filters.get(filter);
    this.filters.delete(filter);
    kept?.close();
  }
}

/** Call once at start, whatever the dataplane, when no other daemon runs in this namespace. */
export function removeStaleEbpf(): void {
  try {
    removeStaleAttachments();
  } catch {
    // Without the privilege, or without tc, there is nothing that we could have left.
  }
}
