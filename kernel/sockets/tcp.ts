import { constants } from 'node:os';
import { bind, check, errno, libc, SystemError, type Pointer } from '../ffi/libc.js';
import { type Endpoint, openSocket, preparing, setOption, sockaddr, SOL_SOCKET } from './socket.js';

// Node's own TCP sockets cannot choose their congestion control, nor count their segments.

const SOCK_STREAM = 1;
const SOCK_CLOEXEC = 0o2000000;
const SOL_TCP = 6;
const SO_MAX_PACING_RATE = 47;
const TCP = { MAXSEG: 2, INFO: 11, CONGESTION: 13 } as const;
const TCP_INFO = { DATA_SEGS_IN: 152, DATA_SEGS_OUT: 156, BYTES: 160 } as const;

const listen = bind<(fd: number, backlog: number) => number>('int listen(int, int)');
const accept4 = bind<(fd: number, address: null, length: null, flags: number) => number>(
  'int accept4(int, void *, void *, int)',
);
const connect = bind<(fd: number, address: Pointer, length: number) => number>(
  'int connect(int, const void *, uint32_t)',
);

/** A socket address starts with its family. */
function openFor(address: Buffer): number {
  return openSocket(address.readUInt16LE(), SOCK_STREAM, 0, 'a TCP socket');
}

export function listenTcp({ address, port }: Endpoint): number {
  const local = sockaddr({ address, port });
  const fd = openFor(local);
  return preparing(fd, () => {
    check(libc.bind(fd, local, local.length), `bind TCP port ${port}`);
    check(listen(fd, 1), `listen on TCP port ${port}`);
    return fd;
  });
}

/** Undefined while nobody has connected. */
export function acceptTcp(listener: number): number | undefined {
  const fd = accept4(listener, null, null, SOCK_CLOEXEC);
  return fd < 0 && errno() === constants.errno.EAGAIN ? undefined : check(fd, 'accept');
}

export interface TcpSettings {
  /** The kernel's name for the congestion control. */
  congestion: string;
  /** Includes TCP's options. */
  maxSegmentBytes: number;
  /** Of payload; Infinity for no limit. */
  maxBytesPerSecond: number;
}

/** Returns at once, with the handshake under way. */
export function connectTcp(to: Endpoint, settings: TcpSettings): number {
  const { congestion, maxSegmentBytes, maxBytesPerSecond } = settings;
  const remote = sockaddr(to);
  const fd = openFor(remote);
  return preparing(fd, () => {
    const name = Buffer.from(congestion);
    check(
      libc.setsockopt(fd, SOL_TCP, TCP.CONGESTION, name, name.length),
      `choose TCP's ${congestion} (as root: modprobe tcp_${congestion})`,
    );
    setOption(fd, SOL_TCP, TCP.MAXSEG, maxSegmentBytes);
    if (maxBytesPerSecond < 2 ** 31)
      setOption(fd, SOL_SOCKET, SO_MAX_PACING_RATE, maxBytesPerSecond);
    const result = connect(fd, remote, remote.length);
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
