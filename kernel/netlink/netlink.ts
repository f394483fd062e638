import { check, errno, libc, SystemError } from '../ffi/libc.js';
import { watchReadable } from '../ffi/readable.js';
import { AF_NETLINK, openSocket, SOCK_RAW } from '../sockets/socket.js';

export const NETLINK_ROUTE = 0;
export const NETLINK_NETFILTER = 12;
export const NLM_F = {
  REQUEST: 1,
  ACK: 4,
  ECHO: 8,
  REPLACE: 0x100,
  EXCL: 0x200,
  CREATE: 0x400,
  DUMP: 0x300,
} as const;
export const NLMSG_HEADER_BYTES = 16;
export const NLMSG_ERROR = 2;
const NLMSG_DONE = 3;
const NLA_TYPE_MASK = 0x3fff;
const EAGAIN = 11;
const ENOBUFS = 105;
const MSG_PEEK = 2;
const MAX_NEWS_BYTES = 4096;
const NEWS_PER_TURN = 1024;

export const align4 = (bytes: number): number => (bytes + 3) & ~3;

export function attribute(type: number, ...parts: Uint8Array[]): Buffer {
  const bytes = Buffer.concat([Buffer.alloc(4), ...parts]);
  bytes.writeUInt16LE(bytes.length, 0);
  bytes.writeUInt16LE(type, 2);
  return Buffer.concat([bytes], align4(bytes.length));
}

export function attributesOf(body: Buffer, start = 0): Map<number, Buffer> {
  return new Map(attributeList(body, start));
}

/** For attributes whose types repeat. */
export function attributeList(body: Buffer, start = 0): [type: number, value: Buffer][] {
  const found: [number, Buffer][] = [];
  for (let at = start; at + 4 <= body.length;) {
    const length = body.readUInt16LE(at);
    if (length < 4) break;
    found.push([body.readUInt16LE(at + 2) & NLA_TYPE_MASK, body.subarray(at + 4, at + length)]);
    at += align4(length);
  }
  return found;
}

export function stringOf(bytes: Buffer | undefined): string {
  return bytes?.toString().replace(/\0.*$/s, '') ?? '';
}

/**
 * Hands on the news of rtnetlink's groups, some at a time. It is not complete when the socket has
 * overflowed. Returns what stops it.
 */
export function watchGroups(
  groups: number,
  action: string,
  onNews: (messages: Buffer[], isComplete: boolean) => void,
): () => void {
  const fd = openSocket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE, 'a netlink socket');
  const address = Uint32Array.of(AF_NETLINK, 0, groups);
  check(libc.bind(fd, address, address.byteLength), action);
  const buffer = Buffer.alloc(MAX_NEWS_BYTES);
  const unwatch = watchReadable(fd, () => {
    const messages: Buffer[] = [];
    let isComplete = true;
    while (messages.length < NEWS_PER_TURN) {
      const end = libc.recv(fd, buffer, buffer.length, 0);
      if (end < 0 && errno() === ENOBUFS) isComplete = false;
      if (end < NLMSG_HEADER_BYTES) break;
      messages.push(Buffer.from(buffer.subarray(0, end)));
    }
    onNews(messages, isComplete);
  });
  return () => {
    unwatch();
    libc.close(fd);
  };
}

/** Runs `use` with a socket of its own. */
export function withNetlink<T>(protocol: number, use: (netlink: Netlink) => T): T {
  const netlink = new Netlink(protocol);
  try {
    return use(netlink);
  } finally {
    netlink.close();
  }
}

/**
 * A netlink socket for requests. The kernel answers within the system call, so nothing here waits.
 */
export class Netlink {
  readonly fd: number;
  private readonly buffer = Buffer.alloc(65_536);
  private sequence = 0;

  constructor(protocol: number) {
    this.fd = openSocket(AF_NETLINK, SOCK_RAW, protocol, 'a netlink socket');
  }

  /** The bodies of the replies. `action` names the request in a SystemError. */
  request(action: string, type: number, flags: number, ...parts: Uint8Array[]): Buffer[] {
    const sequence = this.write(action, type, NLM_F.ACK | flags, parts);
    const bodies: Buffer[] = [];
    for (;;) {
      const end = libc.recv(this.fd, this.buffer, this.buffer.length, 0);
      if (end < 0 && errno() === EAGAIN) return bodies;
      check(end, action);
      for (let at = 0; at + NLMSG_HEADER_BYTES <= end; at += align4(this.buffer.readUInt32LE(at))) {
        if (this.buffer.readUInt32LE(at + 8) !== sequence) continue;
        const kind = this.buffer.readUInt16LE(at + 4);
        const body = this.buffer.subarray(
          at + NLMSG_HEADER_BYTES,
          at + this.buffer.readUInt32LE(at),
        );
        if (kind !== NLMSG_ERROR && kind !== NLMSG_DONE) bodies.push(Buffer.from(body));
        else if (body.readInt32LE(0) < 0) throw new SystemError(action, -body.readInt32LE(0));
        else return bodies;
      }
    }
  }

  /** A request with no reply but an error. Other messages, such as queued packets, stay unread. */
  send(action: string, type: number, ...parts: Uint8Array[]): void {
    const sequence = this.write(action, type, 0, parts);
    const { buffer } = this;
    const end = libc.recv(this.fd, buffer, buffer.length, MSG_PEEK);
    const ours = end > NLMSG_HEADER_BYTES && buffer.readUInt32LE(8) === sequence;
    if (ours && buffer.readUInt16LE(4) === NLMSG_ERROR) {
      throw new SystemError(action, -buffer.readInt32LE(NLMSG_HEADER_BYTES));
    }
  }

  /** As `send`, for several messages in one write, as nf_tables wants its changes. */
  sendBatch(action: string, messages: { type: number; parts: Uint8Array[] }[]): void {
    const batch = Buffer.concat(messages.map(({ type, parts }) => this.encode(type, 0, parts)));
    check(libc.sendto(this.fd, batch, batch.length, 0, null, 0), action);
    const end = libc.recv(this.fd, this.buffer, this.buffer.length, 0);
    if (end > NLMSG_HEADER_BYTES)
      throw new SystemError(action, -this.buffer.readInt32LE(NLMSG_HEADER_BYTES));
  }

  close(): void {
    libc.close(this.fd);
  }

  private write(action: string, type: number, flags: number, parts: Uint8Array[]): number {
    const message = this.encode(type, flags, parts);
    check(libc.sendto(this.fd, message, message.length, 0, null, 0), action);
    return this.sequence;
  }

  private encode(type: number, flags: number, parts: Uint8Array[]): Buffer {
    const message = Buffer.concat([Buffer.alloc(NLMSG_HEADER_BYTES), ...parts]);
    this.sequence = (this.sequence % 0xffff_ffff) + 1;
    message.writeUInt32LE(message.length, 0);
    message.writeUInt16LE(type, 4);
    message.writeUInt16LE(NLM_F.REQUEST | flags, 6);
    message.writeUInt32LE(this.sequence, 8);
    return message;
  }
}
