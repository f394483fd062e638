import { constants } from 'node:os';
import { bind, check, errno, libc, SystemError, type Pointer } from '../ffi/libc.js';
import {
  AF_INET,
  openSocket,
  preparing,
  setOption,
  SOCKADDR_IN_BYTES,
  sockaddrIn,
} from './socket.js';

// Node's own TCP sockets cannot choose their congestion control, nor count their segments.

const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const SOL_TCP = 6;
const TCP = { MAXSEG: 2, INFO: 11, CONGESTION: 13 } as const;
const TCP_INFO = { DATA_SEGS_IN: 152, DATA_SEGS_OUT: 156, BYTES: 160 } as const;

const listen = bind<(fd: number, backlog: number) => number>('int listen(int, int)');
const accept4 = bind<(fd: number, address: null, length: null, flags: number) => number>(
  'int accept4(int, void *, void *, int)',
);
const connect = bind<(fd: number, address: Pointer, length: number) => number>(
  'int connect(int, const void *, uint32_t)',
);

export function listenTcp(port: number): number {
  const fd = openSocket(AF_INET, SOCK_STREAM, 0, 'a TCP socket');
  return preparing(fd, () => {
    check(libc.bind(fd, sockaddrIn(0, port), SOCKADDR_IN_BYTES), `bind TCP port ${port}`);
    check(listen(fd, 1), `listen on TCP port ${port}`);
    return fd;
  });
}

/** Undefined while nobody has connected. */
export function acceptTcp(listener: number): number | undefined {
  const fd = accept4(listener, null, null, SOCK_CLOEXEC);
  return fd < 0 && errno() === constants.errno.EAGAIN ? undefined : check(fd, 'accept');
}

/** Returns at once, with the handshake under way. `maxSegmentBytes` includes TCP's options. */
export function connectReno(
  address: number,
  port: number,
  maxSegmentBytes: number,
  congestion: string,
): number {
  const fd = openSocket(AF_INET, SOCK_STREAM, 0, 'a TCP socket');
  return preparing(fd, () => {
    setOption(fd, SOL_TCP, TCP.CONGESTION, Buffer.from(congestion));
    setOption(fd, SOL_TCP, TCP.MAXSEG, maxSegmentBytes);
    const result = connect(fd, sockaddrIn(address, port), SOCKADDR_IN_BYTES);
    if (result === 0 || errno() === constants.errno.EINPROGRESS) return fd;
    throw new SystemError('connect', errno());
  });
}

/** Segments that carried data, retransmissions included. */
export function dataSegments(fd: number): { received: number; sent: number } {
  const info = Buffer.alloc(TCP_INFO.BYTES);
  check(libc.getsockopt(fd, SOL_TCP, TCP.INFO, info, Uint32Array.of(info.length)), 'read TCP_INFO');
  return {
    received: info.readUInt32LE(TCP_INFO.DATA_SEGS_IN),
    sent: info.readUInt32LE(TCP_INFO.DATA_SEGS_OUT),
  };
}
