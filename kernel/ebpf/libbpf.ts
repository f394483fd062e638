import koffi from 'koffi';
import { bind, viewOf, type Pointer } from '../ffi/libc.js';

/** Ubuntu 22.04 ships only the older one, which has every function used here. */
const SONAMES = ['libbpf.so.1', 'libbpf.so.0'];

export interface Libbpf {
  openFile(path: string, options: Pointer): bigint | null;
  /** The negative errno that a returned pointer stands for, or 0. */
  getError(pointer: bigint | null): number;
  load(object: bigint): number;
  close(object: bigint): void;
  findProgram(object: bigint, name: string): bigint | null;
  programFd(program: bigint): number;
  findMap(object: bigint, name: string): bigint | null;
  mapFd(map: bigint): number;
  keySize(map: bigint): number;
  valueSize(map: bigint): number;
  maxEntries(map: bigint): number;
  setMaxEntries(map: bigint, entries: number): number;
  lookupBatch(
    fd: number,
    from: Pointer,
    next: Pointer,
    keys: Pointer,
    values: Pointer,
    count: Uint32Array,
    options: null,
  ): number;
  update(fd: number, key: Pointer, value: Pointer, flags: 0): number;
  delete(fd: number, key: Pointer): number;
  possibleCpus(): number;
  createLink(program: number, target: number, type: number, options: Pointer): number;
  objectInfo(fd: number, info: Pointer, length: Uint32Array): number;
  btfOf(object: bigint): bigint | null;
  valueTypeId(map: bigint): number;
  findType(btf: bigint, name: string, kind: number): number;
  /** Looks through variables, typedefs and qualifiers. */
  resolveType(btf: bigint, id: number): number;
  resolveSize(btf: bigint, id: number): number;
  typeById(btf: bigint, id: number): bigint;
  nameAt(btf: bigint, offset: number): string;
  /** Runs `action`, and returns its result with what the library warned of meanwhile. */
  withWarnings<T>(action: () => T): { result: T; warnings: string };
}

const LIBBPF_WARN = 0;
const PRINTER = koffi.pointer(koffi.proto('int', ['int', 'const char *', 'void *']));
const vasprintf = bind<(text: BigUint64Array, format: string, values: bigint) => number>(
  'int vasprintf(void *, const char *, void *)',
);
const free = bind<(memory: bigint) => void>('void free(void *)');

/** `values` is a `va_list`, which x86-64 and arm64 both pass as a pointer. */
function printed(format: string, values: bigint): string {
  const text = new BigUint64Array(1);
  const length = vasprintf(text, format, values);
  if (length < 0) return '';
  const copy = length === 0 ? '' : viewOf(text[0], length).toString();
  free(text[0]);
  return copy;
}

let loaded: Libbpf | undefined;

/** Loads the library at first use, so that a machine without it can still run everything else. */
export function libbpf(): Libbpf {
  return (loaded ??= declare(openLibrary()));
}

function openLibrary(): ReturnType<typeof koffi.load> {
  for (const name of SONAMES) {
    try {
      return koffi.load(name);
    } catch {
      continue;
    }
  }
  throw new Error('libbpf is not installed (Debian and Ubuntu: apt install libbpf1)');
}

function declare(library: ReturnType<typeof koffi.load>): Libbpf {
  const setPrinter = library.func('libbpf_set_print', 'void *', [PRINTER]);
  // The library would print advice that does not apply, such as to raise `ulimit -l`.
  setPrinter(null);
  return {
    withWarnings(action) {
      let warnings = '';
      const printer = koffi.register((level: number, format: string, values: bigint) => {
        if (level === LIBBPF_WARN) warnings += printed(format, values);
        return 0;
      }, PRINTER);
      setPrinter(printer);
      try {
        const result = action();
        if (process.env.TUFNET_LIBBPF_LOG) process.stderr.write(warnings);
        return { result, warnings };
      } finally {
        setPrinter(null);
        koffi.unregister(printer);
      }
    },
    openFile: library.func('void *bpf_object__open_file(const char *, const void *)'),
    getError: library.func('long libbpf_get_error(const void *)'),
    load: library.func('int bpf_object__load(void *)'),
    close: library.func('void bpf_object__close(void *)'),
    findProgram: library.func('void *bpf_object__find_program_by_name(void *, const char *)'),
    programFd: library.func('int bpf_program__fd(void *)'),
    findMap: library.func('void *bpf_object__find_map_by_name(void *, const char *)'),
    mapFd: library.func('int bpf_map__fd(void *)'),
    keySize: library.func('uint32_t bpf_map__key_size(void *)'),
    valueSize: library.func('uint32_t bpf_map__value_size(void *)'),
    maxEntries: library.func('uint32_t bpf_map__max_entries(void *)'),
    setMaxEntries: library.func('int bpf_map__set_max_entries(void *, uint32_t)'),
    lookupBatch: library.func(
      'int bpf_map_lookup_batch(int, void *, void *, void *, void *, void *, const void *)',
    ),
    update: library.func('int bpf_map_update_elem(int, const void *, const void *, uint64_t)'),
    delete: library.func('int bpf_map_delete_elem(int, const void *)'),
    possibleCpus: library.func('int libbpf_num_possible_cpus()'),
    createLink: library.func('int bpf_link_create(int, int, int, const void *)'),
    objectInfo: library.func('int bpf_obj_get_info_by_fd(int, void *, void *)'),
    btfOf: library.func('void *bpf_object__btf(void *)'),
    valueTypeId: library.func('uint32_t bpf_map__btf_value_type_id(void *)'),
    findType: library.func('int btf__find_by_name_kind(void *, const char *, uint32_t)'),
    resolveType: library.func('int btf__resolve_type(void *, uint32_t)'),
    resolveSize: library.func('int64_t btf__resolve_size(void *, uint32_t)'),
    typeById: library.func('void *btf__type_by_id(void *, uint32_t)'),
    nameAt: library.func('const char *btf__name_by_offset(void *, uint32_t)'),
  };
}
