import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bind, check, errno, SystemError, viewOf } from '../ffi/libc.js';
import { libbpf } from './libbpf.js';
import { BpfMap } from './map.js';

export const MAX_CPUS = 1024;
const PROT = { READ: 1, READ_WRITE: 3 } as const;
const MAP_SHARED = 1;
const MAP_FAILED = 2n ** 64n - 1n;

const mmap = bind<
  (at: null, n: number, prot: number, flags: number, fd: number, o: number) => bigint
>('void *mmap(void *, size_t, int, int, int, long)');
const munmap = bind<(at: bigint, bytes: number) => number>('int munmap(void *, size_t)');

export interface LoadedProgram {
  name: string;
  fd: number;
  /** The kernel's number for it, by which tc lists it. */
  id: number;
}

/** A compiled eBPF file, loaded into the kernel. */
export class BpfObject {
  private readonly library = libbpf();
  private readonly object: bigint;
  private readonly mappings: { address: bigint; bytes: number }[] = [];

  /**
   * Loads NAME.bpf.o. `sizes` gives maps their numbers of entries, or names an array that grows by
   * the number of CPUs that the machine can have.
   */
  constructor(name: string, sizes: string | Record<string, number>) {
    const path = fileURLToPath(new URL(`${name}.bpf.o`, import.meta.url));
    if (!existsSync(path)) throw new Error('this copy of tufnet was built without clang');
    const object = this.library.openFile(path, null);
    const error = this.library.getError(object);
    if (object === null || error !== 0) throw new SystemError(`open ${path}`, -error || errno());
    this.object = object;
    try {
      const cpus = check(this.library.possibleCpus(), 'count the CPUs');
      if (cpus > MAX_CPUS) throw new Error(`the eBPF programs count on at most ${MAX_CPUS} CPUs`);
      if (typeof sizes === 'string')
        sizes = { [sizes]: cpus * this.library.maxEntries(this.map(sizes)) };
      for (const [map, size] of Object.entries(sizes))
        this.library.setMaxEntries(this.map(map), size);
      const result = this.library.load(object);
      if (result < 0) throw refusal(-result);
    } catch (failure) {
      this.library.close(object);
      throw failure;
    }
  }

  program(name: string): LoadedProgram {
    const program = this.library.findProgram(this.object, name);
    if (program === null) throw new Error(`the eBPF file has no program named ${name}`);
    const fd = this.library.programFd(program);
    // struct bpf_prog_info starts with the type and the id.
    const info = new Uint32Array(2);
    check(this.library.objectInfo(fd, info, Uint32Array.of(8)), 'identify the eBPF program');
    return { name, fd, id: info[1] };
  }

  /** The entries of a BPF_F_MMAPABLE array, shared with the kernel. They die with `close()`. */
  share(name: string, entryBytes: number): Buffer {
    const map = this.mapOf(name, entryBytes);
    return this.mapMemory(name, 0, entryBytes * this.library.maxEntries(map), 'READ_WRITE');
  }

  /** A map that is reached by system calls. */
  table(name: string, valueBytes: number): BpfMap {
    const map = this.mapOf(name, valueBytes);
    return new BpfMap(this.library.mapFd(map), this.library.keySize(map), valueBytes);
  }

  describe(name: string): { fd: number; entries: number } {
    const map = this.map(name);
    return { fd: this.library.mapFd(map), entries: this.library.maxEntries(map) };
  }

  mapMemory(name: string, offset: number, bytes: number, access: keyof typeof PROT): Buffer {
    const address = mmap(null, bytes, PROT[access], MAP_SHARED, this.describe(name).fd, offset);
    if (address === MAP_FAILED) throw new SystemError(`map ${name} into memory`, errno());
    this.mappings.push({ address, bytes });
    return viewOf(address, bytes);
  }

  close(): void {
    for (const { address, bytes } of this.mappings.splice(0)) munmap(address, bytes);
    this.library.close(this.object);
  }

  private mapOf(name: string, valueBytes: number): bigint {
    const map = this.map(name);
    if (this.library.valueSize(map) === valueBytes) return map;
    throw new Error(`the eBPF file is from another version: its map ${name} has another layout`);
  }

  private map(name: string): bigint {
    const map = this.library.findMap(this.object, name);
    if (map === null) throw new Error(`the eBPF file has no map named ${name}`);
    return map;
  }
}

function refusal(errorNumber: number): Error {
  const cause = new SystemError('load the eBPF program', errorNumber);
  const advice =
    cause.code === 'EPERM'
      ? 'it needs CAP_BPF and CAP_NET_ADMIN, outside any user namespace'
      : "it needs Linux 5.11 or later, with BTF; TUFNET_LIBBPF_LOG=1 shows the kernel's reasons";
  return new Error(`${cause.message}; ${advice}`, { cause });
}
