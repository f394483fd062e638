import { constants } from 'node:os';
import { TAG_OPTION_BYTES, writeTagOption } from '../../wire/tag-option.js';
import { errno, SystemError } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { IP_OPT, SOCKADDR_IN_BYTES, SOL_IP, writeSockaddrIn } from './socket.js';
import type { Endpoint, UdpSocket } from './udp-socket.js';

/** A batch leaves at this size. The slots beyond it serve while the socket's buffer is full. */
const BATCH_MESSAGES = 64;
const SLOTS = 2 * BATCH_MESSAGES;
const CONTROL_BYTES = controlSpace(TAG_OPTION_BYTES);

/** Datagrams for one destination, each with its own tag, sent many to a system call. */
export class UdpSendBatch {
  /** The socket's buffer is full: what is left waits for another `flush`. */
  blocked = false;
  private readonly batch: MessageBatch;
  private readonly slots: Buffer[];
  private sent = 0;
  private count = 0;

  constructor(
    private readonly socket: UdpSocket,
    to: Endpoint,
    slotBytes: number,
    private readonly onRefused: (error: SystemError) => void,
  ) {
    const batch = (this.batch = new MessageBatch(SLOTS, slotBytes, CONTROL_BYTES));
    this.slots = Array.from({ length: SLOTS }, (_, i) => {
      writeSockaddrIn(batch.names, i * NAME_BYTES, to.address, to.port);
      return batch.data.subarray(i * slotBytes, (i + 1) * slotBytes);
    });
  }

  /** Where to write the next datagram. */
  get slot(): Buffer {
    return this.slots[this.count];
  }

  commit(bytes: number, tag: number | undefined): void {
    const { batch, count } = this;
    if (count === SLOTS - 1)
      return this.onRefused(new SystemError('send', constants.errno.ENOBUFS));
    if (tag !== undefined) {
      const at = batch.writeControl(
        count * CONTROL_BYTES,
        SOL_IP,
        IP_OPT.RETOPTS,
        TAG_OPTION_BYTES,
      );
      writeTagOption(batch.control, at, tag);
    }
    batch.setLengths(count, bytes, SOCKADDR_IN_BYTES, tag === undefined ? 0 : CONTROL_BYTES);
    if (++this.count >= BATCH_MESSAGES) this.flush();
  }

  flush(): void {
    while (this.sent < this.count && !this.socket.closed) {
      const sent = this.batch.send(this.socket.fd, this.sent, this.count - this.sent);
      const failure = sent < 0 ? errno() : 0;
      this.blocked = failure === constants.errno.EAGAIN;
      if (this.blocked) return;
      if (failure) this.onRefused(new SystemError('send', failure));
      this.sent += Math.max(sent, 1);
    }
    this.sent = this.count = 0;
  }
}
