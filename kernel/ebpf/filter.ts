import { TAG_BINS } from '../../wire/tag/bins.js';
import { TAG_INFINITY } from '../../wire/tag/units.js';
import { kernelNanoseconds } from './clock.js';
import { DestinationRows } from './counting/destinations.js';
import { CountingProgram, COUNTS_AT, TALLY_BYTES } from './counting/memory.js';

// struct counts with filter.bpf.c's verdicts, in 64-bit words.
const TALLY = COUNTS_AT.tallies / 8;
const VERDICTS = TALLY + TALLY_BYTES / 8;
const WORD = {
  untaggedMulticastPackets: COUNTS_AT.untaggedMulticastPackets / 8,
  passedPackets: TALLY,
  passedBytes: TALLY + 1,
  droppedPackets: VERDICTS,
  droppedBytes: VERDICTS + 1,
  prunedPackets: VERDICTS + 2,
  prunedBytes: VERDICTS + 3,
  malformedPackets: VERDICTS + 4,
} as const;
const FIRST_BIN = VERDICTS + 5;
const LAYOUT = { senders: 1, controlBytes: 16, verdictsBytes: 8 * (5 + 512) };

type Totals = Record<keyof typeof WORD, number>;
const TOTALS = Object.keys(WORD) as (keyof Totals)[];

/** One loaded copy of filter.bpf.c. */
export class FilterProgram extends CountingProgram {
  readonly destinations = new DestinationRows(this.rows, () => this.claims);
  private readonly leaseEnd = new BigUint64Array(this.control.buffer, this.control.byteOffset, 1);
  private readonly k = new Uint32Array(this.control.buffer, this.control.byteOffset + 8, 1);
  private readonly counts = this.cpus.map(
    ({ buffer, byteOffset, length }) => new BigUint64Array(buffer, byteOffset, length / 8),
  );
  private readonly offeredBytes = new Float64Array(TAG_BINS);
  private binnedPackets = 0;

  constructor() {
    super('filter', LAYOUT);
    this.setThreshold(TAG_INFINITY);
  }

  setThreshold(k: number): void {
    this.k[0] = k;
  }

  /** The program drops nothing before its first lease, or after its last. */
  lease(seconds: number): void {
    this.leaseEnd[0] = kernelNanoseconds() + BigInt(Math.round(seconds * 1e9));
  }

  read(): Totals {
    return Object.fromEntries(TOTALS.map((name) => [name, this.total(WORD[name])])) as Totals;
  }

  /** The next call reuses the array. */
  readOffered(): Float64Array {
    const { offeredBytes } = this;
    const packets = this.total(WORD.passedPackets) + this.total(WORD.droppedPackets);
    // A packet is in its bin before it is counted, so an idle link's bins need no second reading.
    if (packets === this.binnedPackets) return offeredBytes;
    this.binnedPackets = packets;
    offeredBytes.fill(0);
    for (const cpu of this.counts) {
      if (cpu[WORD.passedPackets] + cpu[WORD.droppedPackets] === 0n) continue;
      for (let bin = 0; bin < TAG_BINS; bin++) offeredBytes[bin] += Number(cpu[FIRST_BIN + bin]);
    }
    return offeredBytes;
  }

  override close(): void {
    this.lease(-1);
    super.close();
  }

  private total(word: number): number {
    return this.counts.reduce((sum, cpu) => sum + Number(cpu[word]), 0);
  }
}
