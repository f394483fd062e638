import { getSystemErrorMap } from 'node:util';
import koffi from 'koffi';

/** The process's own symbols: its C library, and Node's libuv. */
const self = koffi.load(null);

export type Pointer = bigint | ArrayBufferView | null;

/** Declares a C function. Structure layouts in this folder assume 64-bit little-endian Linux. */
export function bind<F>(prototype: string): F {
  return self.func(prototype) as F;
}

export const errno = (): number => koffi.errno();

/** A failed system call; `code` is the errno's name, as in Node's own errors. */
export class SystemError extends Error {
  override name = 'SystemError';
  readonly code: string;

  constructor(
    action: string,
    readonly errno: number,
  ) {
    const [code, text] = getSystemErrorMap().get(-errno) ?? [`errno ${errno}`, 'system error'];
    super(`${action}: ${text} (${code})`);
    this.code = code;
  }
}

export function check(result: number, action: string): number {
  if (result < 0) throw new SystemError(action, errno());
  return result;
}

/** Zeroed memory that never moves, for structures that point at each other. Keep it referenced. */
export function pinned(bytes: number): { buffer: Buffer; address: bigint } {
  const buffer = Buffer.from(new ArrayBuffer(bytes));
  return { buffer, address: koffi.address(buffer) };
}

/** Memory that C owns, seen as a Buffer. */
export function viewOf(address: bigint, bytes: number): Buffer {
  return Buffer.from(koffi.view(address, bytes));
}

export const libc = {
  socket: bind<(domain: number, type: number, protocol: number) => number>(
    'int socket(int, int, int)',
  ),
  close: bind<(fd: number) => number>('int close(int)'),
  bind: bind<(fd: number, address: Pointer, length: number) => number>(
    'int bind(int, const void *, uint32_t)',
  ),
  setsockopt: bind<(fd: number, level: number, name: number, value: Pointer, n: number) => number>(
    'int setsockopt(int, int, int, const void *, uint32_t)',
  ),
  getsockopt: bind<(fd: number, level: number, name: number, value: Pointer, n: Pointer) => number>(
    'int getsockopt(int, int, int, void *, void *)',
  ),
  recv: bind<(fd: number, data: Pointer, length: number, flags: number) => number>(
    'long recv(int, void *, size_t, int)',
  ),
  sendto: bind<
    (fd: number, data: Pointer, n: number, flags: number, to: Pointer, toLength: number) => number
  >('long sendto(int, const void *, size_t, int, const void *, uint32_t)'),
  recvmmsg: bind<(fd: number, headers: Pointer, count: number, flags: number, t: null) => number>(
    'int recvmmsg(int, void *, uint32_t, int, void *)',
  ),
  sendmmsg: bind<(fd: number, headers: Pointer, count: number, flags: number) => number>(
    'int sendmmsg(int, void *, uint32_t, int)',
  ),
};
