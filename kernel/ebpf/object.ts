import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bind, check, errno, SystemError, viewOf } from '../ffi/libc.js';
import { CType, CValue, otherVersion } from './btf.js';
import { libbpf } from './libbpf.js';
import { BpfMap } from './map.js';
import { refusal } from './refusal.js';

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
  constructor(
    private readonly name: string,
    sizes: string | Record<string, number>,
  ) {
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
      const { result, warnings } = this.library.withWarnings(() => this.library.load(object));
      if (result < 0) throw refusal(path, -result, warnings);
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

  /** The layout of a C struct that a map or a variable holds. */
  struct(name: string): CType {
    return CType.named(this.btf, 'STRUCT', name);
  }

  /** A global variable, shared with the kernel until `close()`. It must be alone in its section. */
  variable(name: string, section: '.bss' | '.data'): CValue {
    const type = CType.named(this.btf, 'VAR', name);
    const map = `${basename(this.name)}${section}`;
    if (this.library.valueSize(this.map(map)) !== type.bytes) {
      throw otherVersion(`${name} is not alone in ${section}`);
    }
    return new CValue(type, this.mapMemory(map, 0, type.bytes, 'READ_WRITE'));
  }

  /** The entries of a BPF_F_MMAPABLE array, shared with the kernel until `close()`. */
  array(name: string): { entry: CType; entries: CValue[]; memory: Buffer } {
    const entry = new CType(this.btf, this.library.valueTypeId(this.map(name)), name);
    const { entries: length } = this.describe(name);
    // The kernel rounds each entry up to a multiple of 8 bytes.
    const stride = 8 * Math.ceil(entry.bytes / 8);
    const memory = this.mapMemory(name, 0, length * stride, 'READ_WRITE');
    const entries = Array.from({ length }, (_, i) => {
      return new CValue(entry, memory.subarray(i * stride, i * stride + entry.bytes));
    });
    return { entry, entries, memory };
  }

  /** A map that is reached by system calls. */
  table(name: string): BpfMap {
    const map = this.map(name);
    const { library } = this;
    return new BpfMap(library.mapFd(map), library.keySize(map), library.valueSize(map));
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

  private get btf(): bigint {
    const btf = this.library.btfOf(this.object);
    if (btf === null) throw new Error('the eBPF file has no BTF: compile it with -g');
    return btf;
  }

  private map(name: string): bigint {
    const map = this.library.findMap(this.object, name);
    if (map === null) throw new Error(`the eBPF file has no map named ${name}`);
    return map;
  }
}
