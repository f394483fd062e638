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

interface Datagram {
  start: number;
  bytes: number;
  tag: number | undefined;
  mayJoin: boolean;
}

/** Datagrams for one destination, each with its own tag, sent many to a system call. */
export class UdpSendBatch {
  /** The socket's buffer is full: what is left waits for another `flush`. */
  blocked = false;
  private readonly batch: MessageBatch;
  private readonly nameBytes: number;
  /** They lie end to end in the batch's data, up to `end`. Those before `sent` have left. */
  private datagrams: Datagram[] = [];
  private sent = 0;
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

  /** With `mayJoin`, neighbours of one size and tag cross the kernel as one packet (UDP GSO). */
  commit(bytes: number, tag: number | undefined, mayJoin = false): void {
    if (this.datagrams.length === SLOTS - 1)
      return this.onRefused(new SystemError('send', ENOBUFS));
    this.datagrams.push({ start: this.end, bytes, tag, mayJoin });
    this.end += bytes;
    if (this.datagrams.length >= BATCH_DATAGRAMS) this.flush();
  }

  flush(): void {
    while (this.sent < this.datagrams.length && !this.socket.closed) {
      const counts = this.writeMessages();
      const sent = this.batch.send(this.socket.fd, 0, counts.length);
      const failure = sent < 0 ? errno() : 0;
      this.blocked = failure === EAGAIN;
      if (this.blocked) return;
      for (let i = 0; i < sent; i++) this.sent += counts[i];
      if (failure) this.onFailure(failure, counts[0]);
    }
    this.datagrams = [];
    this.sent = this.end = 0;
  }

  /** The path has changed, so the kernel may accept joined datagrams again. */
  retrySegmentation(): void {
    this.maySegment = true;
  }

  private onFailure(failure: number, datagrams: number): void {
    // GSO is refused without checksum offload, under IPsec, and where a route's MTU is smaller.
    if (datagrams > 1 && [EIO, EINVAL, EMSGSIZE].includes(failure)) {
      this.maySegment = false;
      return;
    }
    this.sent += datagrams;
    for (let i = 0; i < datagrams; i++) this.onRefused(new SystemError('send', failure));
  }

  /** Returns how many datagrams each message holds. */
  private writeMessages(): number[] {
    const counts: number[] = [];
    for (let first = this.sent; first < this.datagrams.length; first += counts[counts.length - 1]) {
      const count = this.joinable(first);
      this.writeMessage(counts.length, this.datagrams[first], count);
      counts.push(count);
    }
    return counts;
  }

  private joinable(first: number): number {
    const { bytes, tag, mayJoin } = this.datagrams[first];
    const most = mayJoin && this.maySegment ? MAX_SEGMENTED_BYTES / bytes : 1;
    let count = 1;
    for (; count + 1 <= most && count < BATCH_DATAGRAMS; count++) {
      const next = this.datagrams.at(first + count);
      if (!next?.mayJoin || next.bytes !== bytes || next.tag !== tag) break;
    }
    return count;
  }

  private writeMessage(i: number, { start, bytes, tag }: Datagram, count: number): void {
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
