import { constants } from 'node:os';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';
import { errno, SystemError } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { sockaddr, SOL_UDP, type Endpoint } from './socket.js';
import type { UdpSocket } from './udp-socket.js';

const { EAGAIN, EINVAL, EIO, EMSGSIZE, ENOBUFS } = constants.errno;
const UDP_SEGMENT = 103;
/** What one send may hold, less room for the headers. */
const MAX_SEGMENTED_BYTES = 65_000;

/** A batch leaves at this size. The slots beyond it serve while the socket's buffer is full. */
const BATCH_DATAGRAMS = 64;
const SLOTS = 2 * BATCH_DATAGRAMS;
const TAG_CONTROL_BYTES = controlSpace(TAG_OPTION_BYTES);
const SEGMENT_CONTROL_BYTES = controlSpace(2);

/** Datagrams of one size and tag that lie end to end, and go in one message if the kernel agrees. */
interface DatagramTrain {
  start: number;
  /** Of each datagram. */
  bytes: number;
  count: number;
  tag: number | undefined;
  mayJoin: boolean;
}

/** Datagrams for one destination, each with its own tag, sent many to a system call. */
export class UdpSendBatch {
  /** The socket's buffer is full: what is left waits for another `flush`. */
  blocked = false;
  private readonly batch: MessageBatch;
  private readonly nameBytes: number;
  /** They lie end to end in the batch's data, up to `end`. */
  private trains: DatagramTrain[] = [];
  /** Datagrams since the batch was last empty. */
  private used = 0;
  private end = 0;
  private maySegment = true;

  constructor(
    private readonly socket: UdpSocket,
    to: Endpoint,
    slotBytes: number,
    private readonly onRefused: (error: SystemError) => void,
  ) {
    this.batch = new MessageBatch(SLOTS, slotBytes, TAG_CONTROL_BYTES + SEGMENT_CONTROL_BYTES);
    // With no scope, a group of link scope is reached through the socket's present interface.
    const name = sockaddr(to);
    this.nameBytes = name.length;
    for (let i = 0; i < SLOTS; i++) this.batch.names.set(name, i * NAME_BYTES);
  }

  /** Where to write the next datagram. */
  get slot(): Buffer {
    return this.batch.data.subarray(this.end, this.end + this.batch.slotBytes);
  }

  /** Copies the next datagram into `slot`. */
  write(datagram: Buffer): void {
    this.batch.data.set(datagram, this.end);
  }

  /** With `mayJoin`, neighbours of one size and tag cross the kernel as one packet (UDP GSO). */
  commit(bytes: number, tag: number | undefined, mayJoin = false): void {
    if (this.used === SLOTS - 1) return this.onRefused(new SystemError('send', ENOBUFS));
    const last = this.trains.at(-1);
    const joins =
      mayJoin && this.maySegment && last?.mayJoin && last.bytes === bytes && last.tag === tag;
    if (joins && last.count < BATCH_DATAGRAMS && (last.count + 1) * bytes <= MAX_SEGMENTED_BYTES)
      last.count++;
    else this.trains.push({ start: this.end, bytes, count: 1, tag, mayJoin });
    this.end += bytes;
    if (++this.used >= BATCH_DATAGRAMS) this.flush();
  }

  flush(): void {
    while (this.trains.length > 0 && !this.socket.closed) {
      this.trains.forEach((train, i) => this.writeMessage(i, train));
      const sent = this.batch.send(this.socket.fd, 0, this.trains.length);
      const failure = sent < 0 ? errno() : 0;
      this.blocked = failure === EAGAIN;
      if (this.blocked) return;
      if (failure) this.onFailure(failure);
      else this.trains.splice(0, sent);
    }
    this.trains = [];
    this.used = this.end = 0;
  }

  /** The path has changed, so the kernel may accept joined datagrams again. */
  retrySegmentation(): void {
    this.maySegment = true;
  }

  /** The first train was refused. */
  private onFailure(failure: number): void {
    const [{ count }] = this.trains;
    // GSO is refused without checksum offload, under IPsec, and where a route's MTU is smaller.
    if (count > 1 && [EIO, EINVAL, EMSGSIZE].includes(failure)) {
      this.maySegment = false;
      this.trains = this.trains.flatMap((train) =>
        Array.from({ length: train.count }, (_, n) => ({
          ...train,
          start: train.start + n * train.bytes,
          count: 1,
        })),
      );
      return;
    }
    this.trains.shift();
    for (let i = 0; i < count; i++) this.onRefused(new SystemError('send', failure));
  }

  private writeMessage(i: number, { start, bytes, tag, count }: DatagramTrain): void {
    const { batch } = this;
    const { family } = this.socket;
    const controlStart = i * batch.controlBytes;
    let at = controlStart;
    if (tag !== undefined) {
      const data = batch.writeControl(at, family.level, family.tagControl, TAG_OPTION_BYTES);
      family.writeTag(batch.control, data, tag);
      at += TAG_CONTROL_BYTES;
    }
    if (count > 1) {
      batch.control.writeUInt16LE(bytes, batch.writeControl(at, SOL_UDP, UDP_SEGMENT, 2));
      at += SEGMENT_CONTROL_BYTES;
    }
    batch.setStart(i, start);
    batch.setLengths(i, count * bytes, this.nameBytes, at - controlStart);
  }
}
