import { FLOW_BINS, MAX_WATCHED } from '../../../wire/neighbor/buckets.js';
import type { CValue } from '../btf.js';
import { BpfObject, type LoadedProgram } from '../object.js';
import { DestinationRows } from './destinations.js';
import { ProbeSnapshots } from './snapshots.js';

/**
 * One loaded copy of a counting program. Its memory is shared, so nothing takes a system call, and
 * typed arrays move whole words, so neither side ever sees half of a value.
 */
export class CountingProgram {
  readonly program: LoadedProgram;
  readonly snapshots: ProbeSnapshots;
  readonly destinations: DestinationRows;
  /** The variable `shared` of memory.h. */
  protected readonly shared: CValue;
  /** Each CPU's `struct counts`. */
  protected readonly cpus: CValue[];
  private readonly object: BpfObject;
  private readonly words: Record<'claims' | 'ethernet' | 'seconds' | 'watched', Uint32Array>;
  private readonly flowsByCpu: Uint32Array[];
  private readonly flows = new Uint32Array(FLOW_BINS);

  constructor(name: string) {
    const object = (this.object = new BpfObject(name, 'counts'));
    this.program = object.program(`tufnet_${name}`);
    this.snapshots = new ProbeSnapshots(object);
    const shared = (this.shared = object.variable('shared', '.bss'));
    this.words = {
      claims: shared.u32('claims'),
      ethernet: shared.u32('ethernet'),
      seconds: shared.u32('seconds'),
      watched: shared.u32('watched'),
    };
    this.destinations = new DestinationRows(shared.member('rows'), () => this.words.claims[0]);
    const cpuNumbers = shared.u32('cpu_numbers');
    cpuNumbers.set([...cpuNumbers.keys()]);
    this.cpus = object.array('counts').entries;
    this.flowsByCpu = this.cpus.map((counts) => counts.u32('flows'));
  }

  /** Says whether the interface's frames start with an Ethernet header. */
  setEthernet(ethernet: boolean): void {
    this.words.ethernet[0] = Number(ethernet);
  }

  /** Call at least once a second: rows age by this clock. */
  setClock(seconds: number): void {
    this.words.seconds[0] = seconds;
  }

  /** Names the destinations that snapshots with this list will count exactly. */
  watch(list: number, ids: readonly number[]): void {
    const start = list * MAX_WATCHED;
    for (let i = 0; i < MAX_WATCHED; i++) this.words.watched[start + i] = ids[i] ?? 0;
  }

  /** The sketch, summed over the CPUs. The next call reuses it. */
  readFlows(): Uint32Array {
    const flows = this.flows.fill(0);
    for (const bins of this.flowsByCpu) {
      for (let bin = 0; bin < FLOW_BINS; bin++) flows[bin] += bins[bin];
    }
    return flows;
  }

  /** Nothing else may be called afterwards: the shared memory is gone. */
  close(): void {
    this.object.close();
  }
}
