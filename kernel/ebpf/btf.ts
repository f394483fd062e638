import { viewOf } from '../ffi/libc.js';
import { libbpf } from './libbpf.js';

// linux/btf.h. Every type starts with three words: its name, its kind and count, and its size.
const KIND = { INT: 1, ARRAY: 3, STRUCT: 4, UNION: 5, VAR: 14 } as const;
const TYPE_WORDS = 3;
const MEMBER_WORDS = 3;

/**
 * A C type, as the BTF of a compiled eBPF file describes it. The daemon learns every size and
 * offset from here, so the C cannot move a field unnoticed. Use it only while its file is open.
 */
export class CType {
  readonly bytes: number;
  private readonly id: number;

  /** `name` is how error messages call it. */
  constructor(
    private readonly btf: bigint,
    id: number,
    readonly name: string,
  ) {
    this.id = libbpf().resolveType(btf, id);
    this.bytes = libbpf().resolveSize(btf, this.id);
  }

  static named(btf: bigint, kind: 'STRUCT' | 'VAR', name: string): CType {
    const id = libbpf().findType(btf, name, KIND[kind]);
    if (id < 0) throw otherVersion(`it has no ${name}`);
    return new CType(btf, id, name);
  }

  /** An array's number of elements. */
  get length(): number {
    return this.bytes / this.element.bytes;
  }

  /** The type of an array's elements. */
  get element(): CType {
    if (this.kind !== KIND.ARRAY) throw otherVersion(`${this.name} is no array`);
    return new CType(this.btf, this.words(TYPE_WORDS + 1)[TYPE_WORDS], `${this.name}[]`);
  }

  /** Finds a member by a path such as `sum.packets` or `counts.1.bytes`. The offset is in bytes. */
  member(path: string): { type: CType; offset: number } {
    return path.split('.').reduce(
      ({ type, offset }, step) => {
        const inner = /^\d+$/.test(step) ? type.elementAt(Number(step)) : type.memberNamed(step);
        return { type: inner.type, offset: offset + inner.offset };
      },
      { type: this as CType, offset: 0 },
    );
  }

  /** The byte offset of an integer, or of an array of them, which must be `width` bytes wide. */
  offset(path: string, width: 1 | 2 | 4 | 8): number {
    const { type, offset } = this.member(path);
    let integer = type;
    while (integer.kind === KIND.ARRAY) integer = integer.element;
    if (integer.kind === KIND.INT && integer.bytes === width) return offset;
    throw otherVersion(`${type.name} is not made of ${width}-byte integers`);
  }

  /** The same place, as an index into a typed array whose elements are `width` bytes wide. */
  index(path: string, width: 2 | 4 | 8): number {
    return this.offset(path, width) / width;
  }

  private get kind(): number {
    return (this.words(TYPE_WORDS)[1] >>> 24) & 0x1f;
  }

  private words(count: number): Uint32Array {
    return new Uint32Array(viewOf(libbpf().typeById(this.btf, this.id), 4 * count).buffer);
  }

  private elementAt(index: number): { type: CType; offset: number } {
    if (index >= this.length) throw otherVersion(`${this.name} has no element ${index}`);
    return { type: this.element, offset: index * this.element.bytes };
  }

  private memberNamed(name: string): { type: CType; offset: number } {
    const hasMembers = this.kind === KIND.STRUCT || this.kind === KIND.UNION;
    const count = hasMembers ? this.words(TYPE_WORDS)[1] & 0xffff : 0;
    const words = this.words(TYPE_WORDS + count * MEMBER_WORDS);
    for (let at = TYPE_WORDS; at < words.length; at += MEMBER_WORDS) {
      const [nameOffset, id, bits] = words.subarray(at, at + MEMBER_WORDS);
      if (libbpf().nameAt(this.btf, nameOffset) !== name) continue;
      // A bit field has its width in the top byte.
      if (bits >>> 24 !== 0) throw otherVersion(`${this.name}.${name} is a bit field`);
      return { type: new CType(this.btf, id, `${this.name}.${name}`), offset: bits / 8 };
    }
    throw otherVersion(`${this.name} has no member ${name}`);
  }
}

/** Memory that holds one value of a C type. Its typed arrays are views, not copies. */
export class CValue {
  constructor(
    readonly type: CType,
    readonly memory: Buffer,
  ) {}

  member(path: string): CValue {
    const { type, offset } = this.type.member(path);
    return new CValue(type, this.memory.subarray(offset, offset + type.bytes));
  }

  /** A `__u32` member as an array of one, or an array of them with all its dimensions in a row. */
  u32(path: string): Uint32Array {
    return new Uint32Array(...this.span(path, 4));
  }

  /** The same for `__u64`. */
  u64(path: string): BigUint64Array {
    return new BigUint64Array(...this.span(path, 8));
  }

  private span(path: string, width: 4 | 8): [ArrayBufferLike, start: number, length: number] {
    const start = this.memory.byteOffset + this.type.offset(path, width);
    return [this.memory.buffer, start, this.type.member(path).type.bytes / width];
  }
}

export function otherVersion(difference: string): Error {
  return new Error(`the eBPF file is from another version: ${difference}`);
}
