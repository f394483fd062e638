import { TAG_BINS } from '../../wire/tag/bins.js';
import { TAG_INFINITY } from '../../wire/tag/units.js';
import { kernelNanoseconds } from './clock.js';
import { CountingProgram } from './counting/memory.js';

/** Where each total is in `struct counts`. */
const MEMBERS = {
  untaggedMulticastPackets: 'untagged_multicast_packets',
  passedPackets: 'tallies.0.packets',
  passedBytes: 'tallies.0.bytes',
  droppedPackets: 'verdicts.dropped_packets',
  droppedBytes: 'verdicts.dropped_bytes',
  prunedPackets: 'verdicts.pruned_packets',
  prunedBytes: 'verdicts.pruned_bytes',
  wouldDropPackets: 'verdicts.would_drop_packets',
  wouldDropBytes: 'verdicts.would_drop_bytes',
  malformedPackets: 'verdicts.malformed_packets',
} as const;

type Total = keyof typeof MEMBERS;
const TOTALS = Object.keys(MEMBERS) as Total[];

function byTotal<T>(valueOf: (total: Total) => T): Record<Total, T> {
  return Object.fromEntries(TOTALS.map((total) => [total, valueOf(total)])) as Record<Total, T>;
}

/** One loaded copy of filter.bpf.c. */
export class FilterProgram extends CountingProgram {
  private readonly leaseEnd = this.shared.u64('control.lease_end_nanoseconds');
  private readonly k = this.shared.u32('control.k');
  private readonly observing = this.shared.u32('control.observing');
  private readonly counts = this.cpus.map((cpu) => ({
    ...byTotal((total) => cpu.u64(MEMBERS[total])),
    bins: cpu.u64('verdicts.offered_bytes'),
  }));
  private readonly offeredBytes = new Float64Array(TAG_BINS);
  private binnedPackets = 0;

  constructor() {
    super('filter');
    this.setThreshold(TAG_INFINITY);
  }

  setThreshold(k: number): void {
    this.k[0] = k;
  }

  setObserving(isObserving: boolean): void {
    this.observing[0] = Number(isObserving);
  }

  /** The program drops nothing before its first lease, or after its last. */
  lease(seconds: number): void {
    this.leaseEnd[0] = kernelNanoseconds() + BigInt(Math.round(seconds * 1e9));
  }

  read(): Record<Total, number> {
    return byTotal((total) => this.total(total));
  }

  /** The next call reuses the array. */
  readOffered(): Float64Array {
    const { offeredBytes } = this;
    const packets = this.total('passedPackets') + this.total('droppedPackets');
    // A packet is in its bin before it is counted, so an idle link's bins need no second reading.
    if (packets === this.binnedPackets) return offeredBytes;
    this.binnedPackets = packets;
    offeredBytes.fill(0);
    for (const cpu of this.counts) {
      if (cpu.passedPackets[0] + cpu.droppedPackets[0] === 0n) continue;
      for (let bin = 0; bin < TAG_BINS; bin++) offeredBytes[bin] += Number(cpu.bins[bin]);
    }
    return offeredBytes;
  }

  override close(): void {
    this.lease(-1);
    super.close();
  }

  private total(name: Total): number {
    return this.counts.reduce((sum, cpu) => sum + Number(cpu[name][0]), 0);
  }
}
