// The daemon takes the layout of shared memory from a file's BTF. The compiler's own `offsetof` is
// the judge here.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { PACKAGE_ROOT } from '../../../config/version.js';
import { BpfObject } from '../../../kernel/ebpf/object.js';
import { compileEbpf } from '../../support/ebpf.js';
import { scratchFolder } from '../../support/scratch.js';
import { canRun } from '../conformance/fixture.js';

const SOURCE = `#include "${PACKAGE_ROOT}/kernel/ebpf/packet.h"
  typedef struct { __u8 flag; __u64 bytes; __u16 ports[3]; } item;
  struct sample { __u32 first; __u32 bits : 3; item items[4] __attribute__((aligned(64))); __u32 grid[2][5]; };
  #define AT(member) __builtin_offsetof(struct sample, member)
  volatile struct { struct sample sample; __u32 offsets[3]; } shared = {
    .sample = { .first = 7, .items[2].bytes = 1ull << 40, .grid[1][4] = 9 },
    .offsets = { AT(items[2].bytes), AT(items[3].ports), sizeof(struct sample) },
  };
  struct {
    __uint(type, BPF_MAP_TYPE_ARRAY); __uint(map_flags, BPF_F_MMAPABLE); __uint(max_entries, 3);
    __type(key, __u32); __type(value, struct { __u32 a; __u32 b; __u32 c; });
  } odd SEC(".maps");
  SEC("classifier") int nothing(struct __sk_buff *skb) { return shared.offsets[0]; }`;

describe.skipIf(!canRun('ebpf'))('layouts from BTF', () => {
  const name = join(scratchFolder(), 'sample');
  let object: BpfObject;
  beforeAll(async () => {
    writeFileSync(`${name}.c`, SOURCE);
    await compileEbpf(`${name}.c`, name);
    object = new BpfObject(name, {});
  });
  afterAll(() => object.close());

  test('offsets and sizes are those of the compiler, through padding, typedefs and arrays', () => {
    const sample = object.struct('sample');
    const found = [sample.offset('items.2.bytes', 8), sample.offset('items.3.ports', 2)];
    expect([...found, sample.bytes]).toEqual([
      ...object.variable('shared', '.data').u32('offsets'),
    ]);
  });

  test('members of a variable show what the C put there', () => {
    const sample = object.variable('shared', '.data').member('sample');
    expect([...sample.u32('first'), ...sample.u64('items.2.bytes')]).toEqual([7, 2n ** 40n]);
    expect([...sample.u32('grid')]).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 0, 9]);
  });

  test('the entries of an array are where the kernel has them, whatever their size', () => {
    object.table('odd').set(Uint32Array.of(2), Uint32Array.of(4, 5, 6));
    expect(object.array('odd').entries.map((entry) => entry.u32('c')[0])).toEqual([0, 0, 6]);
  });

  test.for([
    ['second', 4, 'sample has no member second'],
    ['first', 8, 'sample.first is not made of 8-byte integers'],
    ['items.4.flag', 1, 'sample.items has no element 4'],
    ['first.0', 4, 'sample.first is no array'],
    ['bits', 4, 'sample.bits is a bit field'],
  ])('asking for %s as %i bytes fails: %s', ([path, width, message]) => {
    expect(() => object.struct('sample').offset(path, width)).toThrow(message);
  });
});
