import { check, errno, SystemError } from '../ffi/libc.js';
import { libbpf } from './libbpf.js';

const BATCH = 256;
const ENOENT = 2;

/** An eBPF map that is reached by system calls. */
export class BpfMap {
  constructor(
    private readonly fd: number,
    private readonly keyBytes: number,
    private readonly valueBytes: number,
  ) {}

  set(key: ArrayBufferView, value: ArrayBufferView): void {
    check(libbpf().update(this.fd, key, value, 0), 'write to an eBPF map');
  }

  /** False if it was not there. */
  delete(key: ArrayBufferView): boolean {
    return libbpf().delete(this.fd, key) === 0;
  }

  /** A hash map's entries, which may be deleted on the way. Each is valid until the next. */
  *entries(): Generator<[key: Buffer, value: Buffer], void> {
    const { keyBytes, valueBytes } = this;
    const keys = Buffer.allocUnsafe(BATCH * keyBytes);
    const values = Buffer.allocUnsafe(BATCH * valueBytes);
    const place = new Uint32Array(2);
    for (let from = null, more = true; more; from = place) {
      const count = Uint32Array.of(BATCH);
      more = libbpf().lookupBatch(this.fd, from, place, keys, values, count, null) === 0;
      if (!more && errno() !== ENOENT) throw new SystemError('list an eBPF map', errno());
      for (let i = 0; i < count[0]; i++) {
        yield [
          keys.subarray(i * keyBytes, (i + 1) * keyBytes),
          values.subarray(i * valueBytes, (i + 1) * valueBytes),
        ];
      }
    }
  }
}
