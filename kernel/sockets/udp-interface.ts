import { bind, libc, type Pointer } from '../ffi/libc.js';
import { AF_INET, openSocket, SOCK_DGRAM } from './socket.js';

const SIOCGIFFLAGS = 0x8913;
const SIOCGIFADDR = 0x8915;
const SIOCGIFMTU = 0x8921;
const SIOCGIFINDEX = 0x8933;
const IFF_UP = 1;
const IFNAMSIZ = 16;
const IFREQ_BYTES = 40;

const ioctl = bind<(fd: number, request: number, argument: Pointer) => number>(
  'int ioctl(int, unsigned long, void *)',
);

export interface Device {
  index: number;
  mtu: number;
  /** Zero if it has none. */
  address: number;
  up: boolean;
}

/** Undefined if there is no such interface. */
export function findDevice(name: string): Device | undefined {
  if (Buffer.byteLength(name) >= IFNAMSIZ || name.includes('\0')) return undefined;
  const fd = openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket');
  const ask = (request: number): Buffer | undefined => {
    const ifreq = Buffer.alloc(IFREQ_BYTES);
    ifreq.write(name);
    return ioctl(fd, request, ifreq) < 0 ? undefined : ifreq.subarray(IFNAMSIZ);
  };
  const [index, mtu, address, flags] = [SIOCGIFINDEX, SIOCGIFMTU, SIOCGIFADDR, SIOCGIFFLAGS].map(
    ask,
  );
  libc.close(fd);
  if (!index || !mtu || !flags) return undefined;
  return {
    index: index.readInt32LE(),
    mtu: mtu.readInt32LE(),
    address: address?.readUInt32BE(4) ?? 0,
    up: (flags.readUInt16LE() & IFF_UP) !== 0,
  };
}
