import { UDP_HEADER_BYTES } from '../../wire/ipv4.js';
import { bind, check, errno, libc, pinned, SystemError, type Pointer } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { watchReadable } from '../ffi/readable.js';
import { monotonicSeconds } from '../host/clock.js';
import {
  AF_INET,
  growBuffer,
  IP_OPT,
  openSocket,
  preparing,
  setOption,
  SO,
  SOCK_DGRAM,
  SOCKADDR_IN_BYTES,
  sockaddrIn,
  SOL_IP,
  SOL_SOCKET,
} from './socket.js';
import type { Device } from './udp-interface.js';

const IP_RECVTOS = 13;
const IP_MULTICAST_IF = 32;
const IP_ADD_MEMBERSHIP = 35;
const MCAST_JOIN_SOURCE_GROUP = 46;
const IP_MULTICAST_ALL = 49;
const IP_PMTUDISC_DONT = 0;
const SO_TIMESTAMPNS = 35;
const CLOCK_REALTIME = 0;
const SOCKADDR_STORAGE_BYTES = 128;
const TIMESPEC_BYTES = 16;
const ECN_CAPABLE = 2;
const ECN_CONGESTED = 3;

const BATCH_MESSAGES = 64;
/** Batches in one turn of the event loop, so that a flood cannot starve timers. */
const TURN_BATCHES = 8;
/** An older timestamp more likely means that the wall clock was stepped. */
const MAX_AGE_SECONDS = 2;

const clockGettime = bind<(clock: number, time: Pointer) => number>(
  'int clock_gettime(int, void *)',
);

export interface Endpoint {
  address: number;
  port: number;
}

export interface Arrival extends Endpoint {
  /** When the kernel received it, on the clock of `monotonicSeconds`. Never runs backwards. */
  seconds: number;
  /** How long it then lay in the socket's buffer. */
  waitSeconds: number;
  /** ECN: congestion experienced. */
  marked: boolean;
}

export interface Listener {
  /** `bytes` is valid during the call, and empty if the datagram was too long. */
  datagram(bytes: Buffer, arrival: Arrival): void;
  batch?(): void;
}

/** struct ip_mreqn. */
function multicastRequest(group: number, device: Device): Buffer {
  const request = Buffer.alloc(12);
  request.writeUInt32BE(group, 0);
  request.writeUInt32BE(device.address, 4);
  request.writeInt32LE(device.index, 8);
  return request;
}

/** A UDP socket with what node:dgram lacks: batches, ECN, arrival times and IP options. */
export class UdpSocket {
  closed = false;
  private unwatch: (() => void) | undefined;
  private lastSeconds = 0;

  private constructor(readonly fd: number) {}

  static open(prepare: (socket: UdpSocket) => void): UdpSocket {
    const socket = new UdpSocket(openSocket(AF_INET, SOCK_DGRAM, 0, 'a UDP socket'));
    preparing(socket.fd, () => prepare(socket));
    return socket;
  }

  /** Binds to the group, sharing the port, and hears it on this interface alone. */
  join(group: Endpoint, device: Device, source?: number): void {
    const { fd } = this;
    setOption(fd, SOL_SOCKET, SO.REUSEADDR, 1);
    setOption(fd, SOL_IP, IP_MULTICAST_ALL, 0);
    const name = sockaddrIn(group.address, group.port);
    check(libc.bind(fd, name, SOCKADDR_IN_BYTES), `bind to port ${group.port}`);

    let request = multicastRequest(group.address, device);
    if (source !== undefined) {
      // struct group_source_req
      request = Buffer.alloc(8 + 2 * SOCKADDR_STORAGE_BYTES);
      request.writeUInt32LE(device.index);
      request.set(name, 8);
      request.set(sockaddrIn(source, 0), 8 + SOCKADDR_STORAGE_BYTES);
    }
    const option = source === undefined ? IP_ADD_MEMBERSHIP : MCAST_JOIN_SOURCE_GROUP;
    check(libc.setsockopt(fd, SOL_IP, option, request, request.length), 'join the group');
  }

  multicastVia(device: Device, ttl: number): void {
    setOption(this.fd, SOL_IP, IP_MULTICAST_IF, multicastRequest(0, device));
    setOption(this.fd, SOL_IP, IP_OPT.MULTICAST_TTL, ttl);
    // Multicast has no path MTU discovery: a narrower link must be free to fragment.
    setOption(this.fd, SOL_IP, IP_OPT.MTU_DISCOVER, IP_PMTUDISC_DONT);
  }

  /** Has the kernel drop every datagram whose payload lacks `value` at `offset`. */
  keepOnly(offset: number, value: number): void {
    // Classic BPF, as [code, jump if true, jump if false, operand]: ldb, jeq, ret all, ret none.
    const program = [
      [0x30, 0, 0, UDP_HEADER_BYTES + offset],
      [0x15, 0, 1, value],
      [0x06, 0, 0, 0xffff],
      [0x06, 0, 0, 0],
    ];
    const { buffer, address } = pinned(16 + 8 * program.length);
    buffer.writeUInt16LE(program.length, 0);
    buffer.writeBigUInt64LE(address + 16n, 8);
    program.forEach(([code, whenTrue, whenFalse, operand], i) => {
      buffer.set([code, 0, whenTrue, whenFalse], 16 + 8 * i);
      buffer.writeUInt32LE(operand, 20 + 8 * i);
    });
    setOption(this.fd, SOL_SOCKET, SO.ATTACH_FILTER, buffer.subarray(0, 16));
  }

  markEcnCapable(): void {
    setOption(this.fd, SOL_IP, IP_OPT.TOS, ECN_CAPABLE);
  }

  growReceiveBuffer(bytes: number): void {
    growBuffer(this.fd, 'receive', bytes);
  }

  /** An option that the kernel does not know needs CAP_NET_RAW. */
  maySend(ipOption: Buffer): boolean {
    if (libc.setsockopt(this.fd, SOL_IP, IP_OPT.OPTIONS, ipOption, ipOption.length) < 0)
      return false;
    setOption(this.fd, SOL_IP, IP_OPT.OPTIONS, Buffer.alloc(0));
    return true;
  }

  sendTo(bytes: Buffer, to: Endpoint): SystemError | undefined {
    const name = sockaddrIn(to.address, to.port);
    const sent = libc.sendto(this.fd, bytes, bytes.length, 0, name, SOCKADDR_IN_BYTES);
    return sent < 0 ? new SystemError('send', errno()) : undefined;
  }

  listen(maxBytes: number, listener: Listener): void {
    setOption(this.fd, SOL_IP, IP_RECVTOS, 1);
    setOption(this.fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    const controlBytes = controlSpace(1) + controlSpace(TIMESPEC_BYTES);
    const batch = new MessageBatch(BATCH_MESSAGES, maxBytes, controlBytes);
    const time = Buffer.alloc(TIMESPEC_BYTES);
    this.unwatch = watchReadable(this.fd, () => {
      for (let left = TURN_BATCHES; left > 0 && !this.closed; left--) {
        const count = batch.receive(this.fd);
        clockGettime(CLOCK_REALTIME, time);
        const nowSeconds = monotonicSeconds();
        for (let i = 0; i < count && !this.closed; i++) {
          const start = i * maxBytes;
          const end = start + (batch.wasTruncated(i) ? 0 : batch.receivedBytes(i));
          listener.datagram(
            batch.data.subarray(start, end),
            this.arrival(batch, i, time, nowSeconds),
          );
        }
        if (count < BATCH_MESSAGES) break;
      }
      if (!this.closed) listener.batch?.();
    });
  }

  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.unwatch?.();
    libc.close(this.fd);
  }

  private arrival(batch: MessageBatch, i: number, time: Buffer, nowSeconds: number): Arrival {
    const { control, names } = batch;
    const stamp = batch.findControl(i, SOL_SOCKET, SO_TIMESTAMPNS);
    const tos = batch.findControl(i, SOL_IP, IP_OPT.TOS);
    const age =
      stamp < 0
        ? 0
        : time.readUInt32LE(0) -
          control.readUInt32LE(stamp) +
          (time.readUInt32LE(8) - control.readUInt32LE(stamp + 8)) / 1e9;
    const seconds = nowSeconds - (age > 0 && age < MAX_AGE_SECONDS ? age : 0);
    this.lastSeconds = Math.max(this.lastSeconds, seconds);
    return {
      address: names.readUInt32BE(i * NAME_BYTES + 4),
      port: names.readUInt16BE(i * NAME_BYTES + 2),
      seconds: this.lastSeconds,
      waitSeconds: nowSeconds - seconds,
      marked: tos >= 0 && (control[tos] & ECN_CONGESTED) === ECN_CONGESTED,
    };
  }
}
