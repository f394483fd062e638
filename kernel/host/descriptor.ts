/** What Node does not tell about a file descriptor. */
import { bind, check, libc } from '../ffi/libc.js';
import { AF_INET, AF_INET6, AF_UNIX, SOL_SOCKET } from '../sockets/socket.js';

const F_GETFL = 3;
const F_SETPIPE_SZ = 1031;
const F_GETPIPE_SZ = 1032;
const O_ACCMODE = 3;
const O_RDONLY = 0;
const O_WRONLY = 1;
const O_RDWR = 2;
const O_PATH = 0o10000000;
const SO_TYPE = 3;
const SO_DOMAIN = 39;
const SOCK_STREAM = 1;
/** The most that Linux grants an ordinary user by default. */
const PIPE_BYTES = 2 ** 20;

const fcntl = bind<(fd: number, command: number, argument: number) => number>(
  'int fcntl(int, int, long)',
);

export function accessOf(fd: number): { read: boolean; write: boolean } {
  const flags = check(fcntl(fd, F_GETFL, 0), 'examine a file descriptor');
  const mode = flags & O_PATH ? undefined : flags & O_ACCMODE;
  return {
    read: mode === O_RDONLY || mode === O_RDWR,
    write: mode === O_WRONLY || mode === O_RDWR,
  };
}

/** Whether it is a TCP or Unix stream socket, the only kinds that Node makes a stream of. */
export function isStreamSocket(fd: number): boolean {
  const option = (name: number): number => {
    const value = Int32Array.of(-1);
    libc.getsockopt(fd, SOL_SOCKET, name, value, Int32Array.of(4));
    return value[0];
  };
  return (
    option(SO_TYPE) === SOCK_STREAM && [AF_UNIX, AF_INET, AF_INET6].includes(option(SO_DOMAIN))
  );
}

/** A larger pipe wakes its two processes less often. A refusal costs only speed. */
export function growPipe(fd: number): void {
  if (fcntl(fd, F_GETPIPE_SZ, 0) < PIPE_BYTES) fcntl(fd, F_SETPIPE_SZ, PIPE_BYTES);
}
