import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { bind, check, errno, SystemError, viewOf } from '../ffi/libc.js';
import { libbpf } from './libbpf.js';

export const MAX_CPUS = 1024;
const PROT_READ_WRITE = 3;
const MAP_SHARED = 1;
const MAP_FAILED = 2n ** 64n - 1n;

const mmap = bind<(at: null, n: number, prot: number, flags: number, fd: number, o: 0) => bigint>(
  'void *mmap(void *, size_t, int, int, int, long)',
);
const munmap = bind<(at: bigint, bytes: number) => number>('int munmap(void *, size_t)');

export interface LoadedProgram {
  fd: number;
  /** The kernel's number for it, by which tc lists it. */
  id: number;
}

/** A compiled eBPF file, loaded into the kernel. */
export class BpfObject {
  private readonly library = libbpf();
  private readonly object: bigint;
  private readonly mappings: { address: bigint; bytes: number }[] = [];

  /** Loads NAME.bpf.o. The array `perCpuMap` grows by the number of CPUs that the machine can have. */
  constructor(name: string, perCpuMap: string) {
    const path = fileURLToPath(new URL(`${name}.bpf.o`, import.meta.url));
    if (!existsSync(path)) throw new Error('this copy of tufnet was built without clang');
    const object = this.library.openFile(path, null);
    const error = this.library.getError(object);
    if (object === null || error !== 0) throw new SystemError(`open ${path}`, -error || errno());
    this.object = object;
    try {
      const cpus = check(this.library.possibleCpus(), 'count the CPUs');
      if (cpus > MAX_CPUS) throw new Error(`the eBPF programs count on at most ${MAX_CPUS} CPUs`);
      const map = this.map(perCpuMap);
      this.library.setMaxEntries(map, cpus * this.library.maxEntries(map));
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
    return { fd, id: info[1] };
  }

  /** The entries of a BPF_F_MMAPABLE array, shared with the kernel. They die with `close()`. */
  share(name: string, entryBytes: number): Buffer {
    const map = this.map(name);
    if (this.library.valueSize(map) !== entryBytes) {
      throw new Error(`the eBPF file is from another version: its map ${name} has another layout`);
    }
    const bytes = entryBytes * this.library.maxEntries(map);
    const address = mmap(null, bytes, PROT_READ_WRITE, MAP_SHARED, this.library.mapFd(map), 0);
    if (address === MAP_FAILED) throw new SystemError(`map ${name} into memory`, errno());
    this.mappings.push({ address, bytes });
    return viewOf(address, bytes);
  }

  close(): void {
    for (const { address, bytes } of this.mappings.splice(0)) munmap(address, bytes);
    this.library.close(this.object);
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
