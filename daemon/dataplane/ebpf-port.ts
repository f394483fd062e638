import { addStream, type DestinationLoad } from '../../ceiling/loads.js';
import { NO_CEILINGS } from '../../ceiling/table.js';
import { Filter } from '../../filter/packet-filter.js';
import type { FilterCounts, TakenLoads } from '../../filter/port.js';
import { SNAPSHOTS } from '../../kernel/ebpf/counting/snapshots.js';
import { FilterProgram } from '../../kernel/ebpf/filter.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import type { Counts } from '../../probe/counts.js';
import type { Address } from '../../wire/ip/address.js';
import type { AttachedFilter } from './dataplane.js';
import { isEthernet, KeptProgram, type Warn } from './ebpf-hook.js';

/**
 * The program keeps running if the daemon hangs. So it stops dropping this long after the last
 * renewal.
 */
const LEASE_SECONDS = 1.5;
/** Stands in for the program once that is detached. All of its counts are 0. */
const NOTHING = new Filter();

/** One interface's copy of kernel/ebpf/filter.bpf.c. */
export class EbpfPort implements AttachedFilter {
  /** Gone once detached: a late call, as for a reply in flight, must not touch unmapped memory. */
  private program: FilterProgram | undefined;
  private readonly kept: KeptProgram;
  private last: FilterCounts = NOTHING;
  private probes = 0;

  constructor(link: KernelLink, program: FilterProgram, warn: Warn) {
    this.program = program;
    program.setEthernet(isEthernet(link));
    this.renew();
    this.kept = new KeptProgram(link, 'egress', program, warn);
  }

  get isAttached(): boolean {
    return this.program !== undefined;
  }

  setThreshold(k: number): void {
    this.program?.setThreshold(k);
  }

  setCeilings(byDestination: ReadonlyMap<Address, number>, bySource = NO_CEILINGS): void {
    const limits = {
      limitOf: (to: Address) => byDestination.get(to) ?? Infinity,
      ceilingOf: (to: Address, source: number) => bySource.tagOf(to, source),
    };
    const hasLimits = byDestination.size + bySource.size > 0;
    this.program?.destinations.setLimits(hasLimits ? limits : undefined);
  }

  setObserving(isObserving: boolean): void {
    this.program?.setObserving(isObserving);
  }

  read(): FilterCounts {
    if (this.program) this.last = this.program.read();
    return this.last;
  }

  readOffered(): Float64Array {
    return this.program?.readOffered() ?? NOTHING.readOffered();
  }

  readUntagged(): Uint32Array {
    return this.program?.readFlows() ?? NOTHING.readUntagged();
  }

  takeDestinations(): TakenLoads {
    const rows = new Map<Address, DestinationLoad>();
    const complete = this.program?.destinations.take((to, stream) => addStream(rows, to, stream));
    return { rows, complete: complete ?? true };
  }

  /** The low bits of a probe's id pick its snapshot and its list. Probes take those slots in turn. */
  openProbe(random: number, watched: readonly number[]): number {
    const slot = this.probes++ % SNAPSHOTS;
    this.program?.watch(slot, watched);
    return random - (random % SNAPSHOTS) + slot;
  }

  takeProbeCounts(id: number): Counts | undefined {
    return this.program?.snapshots.take(id);
  }

  /** Call four times a second. */
  keepAlive(): void {
    if (!this.program) return;
    this.renew();
    this.program.destinations.follow();
    this.kept.restore();
  }

  detach(): void {
    if (!this.program) return;
    this.read();
    this.program = undefined;
    this.kept.close();
  }

  private renew(): void {
    this.program?.lease(LEASE_SECONDS);
    this.program?.setClock(monotonicSeconds());
  }
}
