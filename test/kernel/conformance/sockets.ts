import { closeSync, constants, openSync, readSync } from 'node:fs';
import { bind, check, libc } from '../../../kernel/ffi/libc.js';
import { Links, type KernelLink } from '../../../kernel/netlink/links.js';
import {
  AF_PACKET,
  growBuffer,
  openSocket,
  setOption,
  SOCK_DGRAM,
  SOCK_RAW,
  sockaddr,
} from '../../../kernel/sockets/socket.js';
import { UDP_FAMILIES } from '../../../kernel/sockets/udp-family.js';
import type { Node } from '../../../lab/network/node.js';
import { familyOf, parseAddress, readAddress } from '../../../wire/ip/address.js';
import { PORT } from '../../unit/wire/packet-forms.js';
import { unframe } from './frames.js';

const ioctl = bind<(fd: number, request: number, data: Buffer) => number>(
  'int ioctl(int, unsigned long, void *)',
);

export function linkIn(node: Node, name: string): KernelLink {
  const links = node.inside(() => new Links());
  const link = links.list().find((each) => each.name === name);
  links.close();
  if (!link) throw new Error(`${node.name} has no ${name}`);
  return link;
}

function withSocket(node: Node, kind: [number, number, number], use: (fd: number) => void): void {
  const fd = node.inside(() => openSocket(...kind, 'a test socket'));
  try {
    growBuffer(fd, 'send', 8 << 20);
    use(fd);
  } finally {
    libc.close(fd);
  }
}

function send(fd: number, bytes: Buffer, to: Buffer): void {
  check(libc.sendto(fd, bytes, bytes.length, 0, to, to.length), 'send a test packet');
}

function linkAddress(node: Node, name: string, protocol: number): Buffer {
  const address = Buffer.alloc(20);
  address.writeUInt16LE(AF_PACKET, 0);
  address.writeUInt16BE(protocol, 2);
  address.writeInt32LE(linkIn(node, name).index, 4);
  return address;
}

/** Sends IP packets as they are, broken options too, through the node's routes and firewall. */
export function sendPackets(node: Node, packets: Buffer[]): void {
  const [family, at] = packets[0][0] >> 4 === 6 ? ['ipv6', 24] : ['ipv4', 16];
  withSocket(node, [UDP_FAMILIES[family].domain, SOCK_RAW, 255], (fd) => {
    for (const packet of packets) {
      send(fd, packet, sockaddr({ address: readAddress(packet, at, family), port: 0 }));
    }
  });
}

export function sendFrames(node: Node, name: string, frames: Buffer[]): void {
  const to = linkAddress(node, name, 0);
  withSocket(node, [AF_PACKET, SOCK_RAW, 0], (fd) => frames.forEach((f) => send(fd, f, to)));
}

/** One write to a UDP socket with a tag, which the kernel fragments or, if asked, segments. */
export function sendDatagram(
  node: Node,
  to: string,
  { tag, bytes, segmentBytes = 0 }: { tag?: number; bytes: number; segmentBytes?: number },
): void {
  const address = parseAddress(to);
  const { domain, level, tagOption, writeTag } = UDP_FAMILIES[familyOf(address)];
  withSocket(node, [domain, SOCK_DGRAM, 0], (fd) => {
    const option = Buffer.alloc(8);
    writeTag(option, 0, tag ?? 0);
    if (tag !== undefined) setOption(fd, level, tagOption, option);
    setOption(fd, 17, 103 /* UDP_SEGMENT */, segmentBytes);
    send(fd, Buffer.alloc(bytes), sockaddr({ address, port: PORT }));
  });
}

/** Gives the IP packets that have come since the last call. */
export type Capture = (() => Buffer[]) & { fd: number; close(): void };

function capturing(fd: number, decode: (bytes: Buffer) => Buffer | undefined): Capture {
  const buffer = Buffer.alloc(70_000);
  const read = () => {
    const packets = [];
    for (;;) {
      try {
        packets.push(decode(Buffer.from(buffer.subarray(0, readSync(fd, buffer)))));
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
        return packets.filter((packet) => packet !== undefined);
      }
    }
  };
  return Object.assign(read, { fd, close: () => closeSync(fd) });
}

/** Sees frames before the node's IP stack can refuse them. */
export function capture(node: Node, name: string): Capture {
  return captureAs(SOCK_RAW, node, name, unframe);
}

function captureAs(type: number, node: Node, name: string, decode): Capture {
  const fd = node.inside(() => openSocket(AF_PACKET, type, 0, 'a packet socket'));
  growBuffer(fd, 'receive', 16 << 20);
  setOption(fd, 263, 23 /* PACKET_IGNORE_OUTGOING */, 1);
  const address = linkAddress(node, name, 3 /* ETH_P_ALL */);
  check(libc.bind(fd, address, address.length), 'bind a packet socket');
  return capturing(fd, decode);
}

/** As `capture`, on a link with any kind of header. It may give other protocols' packets too. */
export function captureIp(node: Node, name: string): Capture {
  return captureAs(SOCK_DGRAM, node, name, (packet) => packet);
}

/** Makes a tun interface, whose packets have no link header, and reads what is sent into it. */
export function captureTun(node: Node, name: string): Capture {
  const fd = node.inside(() => openSync('/dev/net/tun', constants.O_RDWR | constants.O_NONBLOCK));
  const request = Buffer.alloc(40);
  request.write(name);
  request.writeUInt16LE(0x1001 /* IFF_TUN | IFF_NO_PI */, 16);
  check(ioctl(fd, 0x400454ca /* TUNSETIFF */, request), 'make a tun interface');
  return capturing(fd, (bytes) => bytes);
}
