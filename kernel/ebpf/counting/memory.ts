import { ALL_BUCKETS, FLOW_BINS, MAX_WATCHED } from '../../../wire/neighbor/buckets.js';
import { BpfObject, MAX_CPUS, type LoadedProgram } from '../object.js';
import { ROW_BYTES, ROWS } from './destinations.js';
import { SNAPSHOTS, Snapshots } from './snapshots.js';

// memory.h. The variable `shared`, in 32-bit words, then `struct counts`, in bytes.
const WORD = { ethernet: 0, seconds: 1, claims: 2, cpuNumbers: 16 } as const;
export const COUNTS_AT = { untaggedMulticastPackets: 48, flows: 56, tallies: 56 + 4 * FLOW_BINS };
export const TALLY_BYTES = 16 + 4 * ALL_BUCKETS;

/** What a program defines before it includes memory.h. */
export interface Layout {
  senders: number;
  controlBytes: number;
  verdictsBytes: number;
}

function toCacheLine(bytes: number): number {
  return 64 * Math.ceil(bytes / 64);
}

/**
 * One loaded copy of a counting program. Its memory is shared, so nothing takes a system call, and
 * typed arrays move whole words, so neither side ever sees half of a value.
 */
export class CountingProgram {
  readonly program: LoadedProgram;
  readonly snapshots: Snapshots;
  protected readonly control: Buffer;
  protected readonly rows: Buffer;
  /** Each CPU's `struct counts`. */
  protected readonly cpus: Buffer[] = [];
  private readonly object: BpfObject;
  private readonly words: Uint32Array;
  private readonly watchedWord: number;
  private readonly flows = new Uint32Array(FLOW_BINS);

  constructor(name: string, { senders, controlBytes, verdictsBytes }: Layout) {
    const object = (this.object = new BpfObject(name, 'counts'));
    this.program = object.program(`tufnet_${name}`);
    this.snapshots = new Snapshots(object);

    const controlAt = 4 * (WORD.cpuNumbers + MAX_CPUS);
    const watchedAt = toCacheLine(controlAt + controlBytes) + 4 * MAX_WATCHED * senders;
    const rowsAt = watchedAt + 4 * MAX_WATCHED * SNAPSHOTS;
    const shared = object.share(`${name}.bss`, rowsAt + ROWS * ROW_BYTES);
    this.control = shared.subarray(controlAt, controlAt + controlBytes);
    this.rows = shared.subarray(rowsAt);
    this.words = new Uint32Array(shared.buffer);
    this.watchedWord = watchedAt / 4;
    for (let cpu = 0; cpu < MAX_CPUS; cpu++) this.words[WORD.cpuNumbers + cpu] = cpu;

    const cpuBytes = toCacheLine(COUNTS_AT.tallies + senders * TALLY_BYTES + verdictsBytes);
    const counts = object.share('counts', cpuBytes);
    for (let at = 0; at < counts.length; at += cpuBytes) {
      this.cpus.push(counts.subarray(at, at + cpuBytes));
    }
  }

  /** It changes whenever a row goes to another destination. */
  get claims(): number {
    return this.words[WORD.claims];
  }

  /** Says whether the interface's frames start with an Ethernet header. */
  setEthernet(ethernet: boolean): void {
    this.words[WORD.ethernet] = Number(ethernet);
  }

  /** Call at least once a second: rows age by this clock. */
  setClock(seconds: number): void {
    this.words[WORD.seconds] = seconds;
  }

  /** Names the destinations that snapshots with this list will count exactly. */
  watch(list: number, ids: readonly number[]): void {
    const start = this.watchedWord + list * MAX_WATCHED;
    for (let i = 0; i < MAX_WATCHED; i++) this.words[start + i] = ids[i] ?? 0;
  }

  /** The sketch, summed over the CPUs. The next call reuses it. */
  readFlows(): Uint32Array {
    const flows = this.flows.fill(0);
    for (const { buffer, byteOffset } of this.cpus) {
      const bins = new Uint32Array(buffer, byteOffset + COUNTS_AT.flows, FLOW_BINS);
      for (let bin = 0; bin < FLOW_BINS; bin++) flows[bin] += bins[bin];
    }
    return flows;
  }

  /** Nothing else may be called afterwards: the shared memory is gone. */
  close(): void {
    this.object.close();
  }
}
