import { libc, pinned } from './libc.js';

// struct mmsghdr, in 32-bit words, followed here by its one struct iovec.
const HEADER_WORDS = 16;
const NAME_LENGTH = 2;
const CONTROL_LENGTH = 10;
const RECEIVED_LENGTH = 14;
const IOVEC_WORDS = 4;

export const NAME_BYTES = 32;
export const CMSG_HEADER_BYTES = 16;

/** The arrays for sendmmsg and recvmmsg. Message i owns slot i of `data`, `names` and `control`. */
export class MessageBatch {
  readonly data: Buffer;
  readonly names: Buffer;
  readonly control: Buffer;
  private readonly words: Uint32Array;
  private readonly controlWords: Int32Array;
  private readonly headers: bigint;
  private readonly pointers: BigUint64Array;
  private readonly dataAddress: bigint;

  constructor(
    readonly capacity: number,
    readonly slotBytes: number,
    readonly controlBytes = 0,
  ) {
    const data = pinned(capacity * slotBytes);
    const names = pinned(capacity * NAME_BYTES);
    const control = pinned(capacity * controlBytes + 8);
    const headers = pinned(capacity * (HEADER_WORDS + IOVEC_WORDS) * 4);
    this.data = data.buffer;
    this.names = names.buffer;
    this.control = control.buffer;
    this.controlWords = new Int32Array(control.buffer.buffer);
    this.headers = headers.address;
    this.words = new Uint32Array(headers.buffer.buffer);
    this.dataAddress = data.address;

    const pointers = (this.pointers = new BigUint64Array(headers.buffer.buffer));
    for (let i = 0; i < capacity; i++) {
      const header = (i * HEADER_WORDS) / 2;
      const iovec = this.iovec(i) / 2;
      pointers[header] = names.address + BigInt(i * NAME_BYTES);
      pointers[header + 2] = headers.address + BigInt(iovec * 8);
      pointers[header + 3] = 1n;
      pointers[header + 4] = control.address + BigInt(i * controlBytes);
      this.setStart(i, i * slotBytes);
      this.setLengths(i, slotBytes, NAME_BYTES, controlBytes);
    }
  }

  /** Has message i begin at `offset` in `data`, in place of its own slot. */
  setStart(i: number, offset: number): void {
    this.pointers[this.iovec(i) / 2] = this.dataAddress + BigInt(offset);
  }

  /** Says how much of each of its slots message i uses. */
  setLengths(i: number, dataBytes: number, nameBytes: number, controlBytes: number): void {
    this.words[this.iovec(i) + 2] = dataBytes;
    this.words[i * HEADER_WORDS + NAME_LENGTH] = nameBytes;
    this.words[i * HEADER_WORDS + CONTROL_LENGTH] = controlBytes;
  }

  /** The number sent of messages `first..first+count`, or -1 with errno for the first of them. */
  send(fd: number, first: number, count: number): number {
    const headers = first === 0 ? this.headers : this.headers + BigInt(first * HEADER_WORDS * 4);
    return libc.sendmmsg(fd, headers, count, 0);
  }

  /** The number of messages received, or -1 with errno. */
  receive(fd: number, flags = 0): number {
    for (let i = 0; i < this.capacity; i++) {
      this.setLengths(i, this.slotBytes, NAME_BYTES, this.controlBytes);
    }
    return libc.recvmmsg(fd, this.headers, this.capacity, flags, null);
  }

  receivedBytes(i: number): number {
    return this.words[i * HEADER_WORDS + RECEIVED_LENGTH];
  }

  /** The offset in `control` of the data of a received control message, or -1. */
  findControl(i: number, level: number, type: number): number {
    const words = this.controlWords;
    const start = i * this.controlBytes;
    const end = start + this.words[i * HEADER_WORDS + CONTROL_LENGTH];
    for (let at = start; at + CMSG_HEADER_BYTES <= end;) {
      // struct cmsghdr: a 64-bit length, the level and the type.
      const word = at >> 2;
      if (words[word + 2] === level && words[word + 3] === type) return at + CMSG_HEADER_BYTES;
      at += controlSpace(Math.max(0, words[word] - CMSG_HEADER_BYTES));
    }
    return -1;
  }

  /** Writes a control message's header at `at` in `control`, and returns its data's offset. */
  writeControl(at: number, level: number, type: number, dataBytes: number): number {
    this.control.writeUInt32LE(CMSG_HEADER_BYTES + dataBytes, at);
    this.control.writeUInt32LE(0, at + 4);
    this.control.writeInt32LE(level, at + 8);
    this.control.writeInt32LE(type, at + 12);
    return at + CMSG_HEADER_BYTES;
  }

  private iovec(i: number): number {
    return this.capacity * HEADER_WORDS + i * IOVEC_WORDS;
  }
}

/** CMSG_SPACE. */
export function controlSpace(dataBytes: number): number {
  return CMSG_HEADER_BYTES + ((dataBytes + 7) & ~7);
}
