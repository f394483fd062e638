import { Socket } from 'node:net';
import { bind, check, libc, type Pointer } from '../ffi/libc.js';
import { AF_UNIX, openSocket, preparing, SOL_SOCKET } from './socket.js';

const SOCK_STREAM = 1;
const SO_PEERCRED = 17;
/** The size of sockaddr_un's path. */
const UNIX_PATH_BYTES = 108;

const connect = bind<(fd: number, address: Pointer, length: number) => number>(
  'int connect(int, const void *, uint32_t)',
);

/** The process that began to listen, by the kernel's word. One outside our pid namespace is 0. */
export interface ListeningProcess {
  pid: number;
  uid: number;
}

/** A path that starts with a zero byte is an abstract name, which is padded with more of them. */
function addressOf(path: string): Buffer {
  const address = Buffer.alloc(2 + UNIX_PATH_BYTES);
  address.writeUInt16LE(AF_UNIX);
  if (address.write(path, 2) < Buffer.byteLength(path)) throw new Error('the path is too long');
  return address;
}

/**
 * Returns a bound descriptor for a server to listen on. Node cannot be left to bind an abstract
 * name: some versions pad it, others do not, and Debian 13's refuses one that is padded already.
 */
export function bindUnix(path: string): number {
  const address = addressOf(path);
  const fd = openSocket(AF_UNIX, SOCK_STREAM, 0, 'a Unix socket');
  preparing(fd, () => check(libc.bind(fd, address, address.length), 'bind a Unix socket'));
  return fd;
}

/** Connects without waiting. */
export function connectUnix(path: string): { socket: Socket; listener: ListeningProcess } {
  const address = addressOf(path);
  const fd = openSocket(AF_UNIX, SOCK_STREAM, 0, 'a Unix socket');
  const ucred = new Uint32Array(3);
  preparing(fd, () => {
    check(connect(fd, address, address.length), 'connect');
    const length = Uint32Array.of(ucred.byteLength);
    check(libc.getsockopt(fd, SOL_SOCKET, SO_PEERCRED, ucred, length), 'identify the listener');
  });
  const socket = new Socket({ fd, readable: true, writable: true });
  return { socket, listener: { pid: ucred[0], uid: ucred[1] } };
}
