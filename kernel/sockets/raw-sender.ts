import type { Family } from '../../wire/ip/address.js';
import { IP, IP_MAX_PACKET_BYTES } from '../../wire/ip/ipv4.js';
import { IP6 } from '../../wire/ip/ipv6.js';
import { errno, libc, SystemError } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import {
  ANY_ROUTE,
  IPPROTO_RAW,
  RAW_OPTIONS,
  RAW_SEND_BUFFER_BYTES,
  SO_BINDTOIFINDEX,
  type OnSendError,
  type RawSender,
  type Route,
} from '../nfqueue/driver.js';
import {
  AF_INET,
  AF_INET6,
  growBuffer,
  openSocket,
  setOption,
  SO,
  SOCK_RAW,
  SOCKADDR_IN6_BYTES,
  SOCKADDR_IN_BYTES,
  SOL_SOCKET,
} from './socket.js';

const BATCH = 64;
/** Not a power of two, or every slot would compete for the same cache lines. */
const SLOT_BYTES = IP_MAX_PACKET_BYTES + 1 + 1600;
/** Where the addresses are in a packet, in a socket address, and in IP_PKTINFO or IPV6_PKTINFO. */
const KINDS = {
  ipv4: {
    domain: AF_INET,
    addressBytes: 4,
    source: IP.SOURCE,
    destination: IP.DESTINATION,
    nameAt: 4,
    nameBytes: SOCKADDR_IN_BYTES,
    pktinfo: 8,
    pktinfoBytes: 12,
    sourceAt: 4,
  },
  ipv6: {
    domain: AF_INET6,
    addressBytes: 16,
    source: IP6.SOURCE,
    destination: IP6.DESTINATION,
    nameAt: 8,
    nameBytes: SOCKADDR_IN6_BYTES,
    pktinfo: 50,
    pktinfoBytes: 20,
    sourceAt: 0,
  },
} as const;

/** Each batch has one route. */
export class BatchedRawSender implements RawSender {
  readonly buffer: Buffer;
  ticket = 0;
  private readonly tickets = new Uint32Array(BATCH);
  private readonly fd: number;
  private readonly batch: MessageBatch;
  private count = 0;
  private current = ANY_ROUTE;

  constructor(
    private readonly onError: OnSendError,
    private readonly family: Family = 'ipv4',
  ) {
    const { domain, pktinfo, pktinfoBytes } = KINDS[family];
    const { level, loop, errors } = RAW_OPTIONS[family];
    this.fd = openSocket(domain, SOCK_RAW, IPPROTO_RAW, 'a raw socket (CAP_NET_RAW)');
    this.batch = new MessageBatch(BATCH, SLOT_BYTES, controlSpace(pktinfoBytes));
    this.buffer = this.batch.data;
    setOption(this.fd, level, loop, 0);
    setOption(this.fd, level, errors, 1);
    setOption(this.fd, SOL_SOCKET, SO.BROADCAST, 1);
    growBuffer(this.fd, 'send', RAW_SEND_BUFFER_BYTES);
    for (let i = 0; i < BATCH; i++) {
      this.batch.writeControl(i * this.batch.controlBytes, level, pktinfo, pktinfoBytes);
      this.batch.names.writeUInt16LE(domain, i * NAME_BYTES);
    }
  }

  route(route: Route): void {
    const { fd, current } = this;
    const { outIndex, mark, loop } = route;
    if (outIndex !== current.outIndex || mark !== current.mark || loop !== current.loop) {
      this.flush();
      setOption(fd, SOL_SOCKET, SO_BINDTOIFINDEX, outIndex);
      setOption(fd, SOL_SOCKET, SO.MARK, mark);
      setOption(fd, RAW_OPTIONS[this.family].level, RAW_OPTIONS[this.family].loop, Number(loop));
    }
    this.current = route;
  }

  begin(): number {
    if (this.count === BATCH) this.flush();
    return this.count * SLOT_BYTES;
  }

  commit(bytes: number): void {
    const { batch } = this;
    const { sourceAt, source, destination, nameAt, nameBytes, addressBytes } = KINDS[this.family];
    const i = this.count++;
    this.tickets[i] = this.ticket;
    const [packet, name] = [i * SLOT_BYTES, i * NAME_BYTES];
    const pktinfo = i * batch.controlBytes + controlSpace(0);
    for (let at = 0; at < addressBytes; at++) {
      batch.names[name + nameAt + at] = this.buffer[packet + destination + at];
      batch.control[pktinfo + sourceAt + at] = this.buffer[packet + source + at];
    }
    batch.setLengths(i, bytes, nameBytes, this.current.ownSource ? batch.controlBytes : 0);
  }

  flush(): void {
    const { count } = this;
    this.count = 0;
    for (let first = 0; first < count;) {
      const sent = this.batch.send(this.fd, first, count - first);
      if (sent < 0) this.onError(new SystemError('send a copy', errno()), this.tickets[first]);
      first += Math.max(1, sent);
    }
  }

  close(): void {
    this.flush();
    libc.close(this.fd);
  }
}
