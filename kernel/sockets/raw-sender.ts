import { IP, IP_MAX_PACKET_BYTES, read32 } from '../../wire/ipv4.js';
import { IPPROTO_RAW, RAW_SEND_BUFFER_BYTES, type RawSender } from '../nfqueue/driver.js';
import { errno, libc, SystemError } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import {
  AF_INET,
  growBuffer,
  IP_OPT,
  openSocket,
  setOption,
  SO,
  SOCK_RAW,
  SOCKADDR_IN_BYTES,
  SOL_IP,
  SOL_SOCKET,
  writeSockaddrIn,
} from './socket.js';

const BATCH = 64;
/** Not a power of two, or every slot would compete for the same cache lines. */
const SLOT_BYTES = IP_MAX_PACKET_BYTES + 1 + 1600;
const PKTINFO_BYTES = 12;
const PKTINFO_SPACE = controlSpace(PKTINFO_BYTES);
const CONTROL_BYTES = PKTINFO_SPACE + controlSpace(4);

export class BatchedRawSender implements RawSender {
  readonly buffer: Buffer;
  private readonly fd = openSocket(AF_INET, SOCK_RAW, IPPROTO_RAW, 'a raw socket (CAP_NET_RAW)');
  private readonly batch = new MessageBatch(BATCH, SLOT_BYTES, CONTROL_BYTES);
  private count = 0;
  private outIndex = 0;
  private source = 0;
  private mark = 0;

  constructor(private readonly onError: (error: unknown) => void) {
    this.buffer = this.batch.data;
    setOption(this.fd, SOL_IP, IP_OPT.MULTICAST_LOOP, 0);
    setOption(this.fd, SOL_SOCKET, SO.BROADCAST, 1);
    growBuffer(this.fd, 'send', RAW_SEND_BUFFER_BYTES);
    for (let at = 0; at < BATCH * CONTROL_BYTES; at += CONTROL_BYTES) {
      this.batch.writeControl(at, SOL_IP, IP_OPT.PKTINFO, PKTINFO_BYTES);
      this.batch.writeControl(at + PKTINFO_SPACE, SOL_SOCKET, SO.MARK, 4);
    }
  }

  route(outIndex: number, source: number, mark: number): void {
    this.outIndex = outIndex;
    this.source = source;
    this.mark = mark;
  }

  begin(): number {
    if (this.count === BATCH) this.flush();
    return this.count * SLOT_BYTES;
  }

  commit(bytes: number): void {
    const { batch } = this;
    const i = this.count++;
    const destination = read32(this.buffer, i * SLOT_BYTES + IP.DESTINATION);
    writeSockaddrIn(batch.names, i * NAME_BYTES, destination, 0);
    const pktinfo = i * CONTROL_BYTES + controlSpace(0);
    batch.control.writeUInt32LE(this.outIndex, pktinfo);
    batch.control.writeUInt32BE(this.source, pktinfo + 4);
    batch.control.writeUInt32LE(this.mark, pktinfo + PKTINFO_SPACE);
    batch.setLengths(i, bytes, SOCKADDR_IN_BYTES, this.mark ? CONTROL_BYTES : PKTINFO_SPACE);
  }

  flush(): void {
    const { count } = this;
    this.count = 0;
    for (let first = 0; first < count;) {
      const sent = this.batch.send(this.fd, first, count - first);
      if (sent < 0) this.onError(new SystemError('send a tagged packet', errno()));
      first += Math.max(1, sent);
    }
  }

  close(): void {
    this.flush();
    libc.close(this.fd);
  }
}
