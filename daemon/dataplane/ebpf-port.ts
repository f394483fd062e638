import { Filter } from '../../filter/packet-filter.js';
import type { DestinationLoads, FilterCounts } from '../../filter/port.js';
import { SNAPSHOTS } from '../../kernel/ebpf/counting/snapshots.js';
import { FilterProgram } from '../../kernel/ebpf/filter.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Link } from '../../kernel/netlink/links.js';
import type { Counts } from '../../probe/counts.js';
import type { Address } from '../../wire/ip/address.js';
import type { AttachedFilter } from './dataplane.js';
import { isEthernet, KeptProgram, type Warn } from './ebpf-hook.js';

/** The program runs on when the daemon hangs, so it drops only this long after each sign of life. */
const LEASE_SECONDS = 1.5;
/** It never meets a packet. */
const NOTHING = new Filter();

/** One interface's copy of kernel/ebpf/filter.bpf.c. */
export class EbpfPort implements AttachedFilter {
  /** Gone once detached: a late call, as for a reply in flight, must not touch unmapped memory. */
  private program: FilterProgram | undefined;
  private readonly kept: KeptProgram;
  private last: FilterCounts = NOTHING;
  private probes = 0;

  constructor(link: Link, program: FilterProgram, warn: Warn) {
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

  setCeilings(ceilings: ReadonlyMap<Address, number>): void {
    this.program?.destinations.setCeilings(ceilings);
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

  takeDestinations(): DestinationLoads {
    return this.program?.destinations.take() ?? { rows: new Map(), complete: true };
  }

  /** An id's low bits pick its snapshot and its list, which probes so take in turn. */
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
