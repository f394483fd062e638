import { libc } from '../ffi/libc.js';
import { controlSpace, MessageBatch, NAME_BYTES } from '../ffi/message-batch.js';
import { ModeratedReader } from '../ffi/moderation.js';
import { monotonicSeconds, wallSeconds } from '../host/clock.js';
import { readSockaddr, setOption, SOL_SOCKET, SOL_UDP, type Endpoint } from './socket.js';
import type { UdpFamily } from './udp-family.js';

const SO_TIMESTAMPNS = 35;
const SO_RXQ_OVFL = 40;
const UDP_GRO = 104;
const TIMESPEC_BYTES = 16;
const CONTROL_BYTES = 3 * controlSpace(4) + controlSpace(TIMESPEC_BYTES);
const ECN_CONGESTED = 3;

/** With UDP_GRO, one message holds many datagrams. */
const MESSAGE_BYTES = 2 ** 16;
const BATCH_MESSAGES = 32;
/** Datagrams in one turn of the event loop, so that a flood cannot starve timers. */
const TURN_DATAGRAMS = 512;
/**
 * When packets are many, the reader rests between batches. At 2 Gbit/s, what arrives in one rest
 * still fits the buffer that Linux gives an ordinary user.
 */
const MODERATION = { busyPacketsPerMillisecond: 16, restMicroseconds: 700 };
/** An older timestamp more likely means that the wall clock was stepped. */
const MAX_AGE_SECONDS = 2;

export interface Arrival extends Endpoint {
  /** When the kernel received it, on the clock of `monotonicSeconds`. Never runs backwards. */
  seconds: number;
  /** How long it then lay in the socket's buffer. */
  waitSeconds: number;
  /** The socket's buffer overflowed between the previous arrival and this one. */
  afterOverflow: boolean;
  /** ECN: congestion experienced. */
  marked: boolean;
}

export interface Listener {
  /** `bytes` is valid during the call, and empty if the datagram was too long. */
  datagram(bytes: Buffer, arrival: Arrival): void;
  /**
   * Is offered each datagram first, unless it has an ECN mark, as a range of `data`. Returning true
   * takes it, which saves the work of finding out when and whence it came.
   */
  shortcut?(data: DataView, start: number, bytes: number): boolean;
  batch?(): void;
}

/** Reads a UDP socket many datagrams at a time, with what the kernel knows of each arrival. */
export class UdpReader {
  private readonly batch = new MessageBatch(BATCH_MESSAGES, MESSAGE_BYTES, CONTROL_BYTES);
  private readonly view = new DataView(this.batch.data.buffer);
  private readonly reader: ModeratedReader;
  private stopped = false;
  private lastAt = 0;
  private overflows = 0;

  constructor(
    private readonly fd: number,
    private readonly family: UdpFamily,
    private readonly maxBytes: number,
    private readonly listener: Listener,
  ) {
    setOption(fd, family.level, family.receiveTrafficClass, 1);
    setOption(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
    setOption(fd, SOL_SOCKET, SO_RXQ_OVFL, 1);
    // A kernel without it hands datagrams over one by one.
    libc.setsockopt(fd, SOL_UDP, UDP_GRO, Int32Array.of(1), 4);
    this.reader = new ModeratedReader(fd, TURN_DATAGRAMS, () => this.read(), MODERATION);
  }

  stop(): void {
    this.stopped = true;
    this.reader.close();
  }

  private read(): number {
    let datagrams = 0;
    while (datagrams < TURN_DATAGRAMS && !this.stopped) {
      const count = this.batch.receive(this.fd);
      const [now, wall] = [monotonicSeconds(), wallSeconds()];
      for (let i = 0; i < count; i++) datagrams += this.deliver(i, now, wall);
      if (count < BATCH_MESSAGES) break;
    }
    if (!this.stopped) this.listener.batch?.();
    return datagrams;
  }

  /** Returns how many datagrams message i held. */
  private deliver(i: number, now: number, wall: number): number {
    const { batch, listener } = this;
    const marked = this.isMarked(i);
    let arrival: Arrival | undefined;
    const total = batch.receivedBytes(i);
    const size = this.controlNumber(i, SOL_UDP, UDP_GRO) || total;
    const count = total === 0 ? 1 : Math.ceil(total / size);
    for (let n = 0; n < count && !this.stopped; n++) {
      const start = i * MESSAGE_BYTES + n * size;
      const bytes = size > this.maxBytes ? 0 : Math.min(size, total - n * size);
      if (!marked && listener.shortcut?.(this.view, start, bytes)) continue;
      arrival ??= this.arrival(i, now, wall);
      listener.datagram(batch.data.subarray(start, start + bytes), arrival);
    }
    return count;
  }

  private arrival(i: number, now: number, wall: number): Arrival {
    const { batch } = this;
    const { control } = batch;
    const stamp = batch.findControl(i, SOL_SOCKET, SO_TIMESTAMPNS);
    const age =
      stamp < 0 ? 0 : wall - control.readUInt32LE(stamp) - control.readUInt32LE(stamp + 8) / 1e9;
    const seconds = now - (age > 0 && age < MAX_AGE_SECONDS ? age : 0);
    this.lastAt = Math.max(this.lastAt, seconds);
    const overflowsBefore = this.overflows;
    this.overflows = this.controlNumber(i, SOL_SOCKET, SO_RXQ_OVFL);
    const { address, port } = readSockaddr(batch.names, i * NAME_BYTES);
    return {
      address,
      port,
      seconds: this.lastAt,
      waitSeconds: now - seconds,
      afterOverflow: this.overflows !== overflowsBefore,
      marked: this.isMarked(i),
    };
  }

  private isMarked(i: number): boolean {
    const { batch, family } = this;
    const at = batch.findControl(i, family.level, family.trafficClass);
    return at >= 0 && (batch.control[at] & ECN_CONGESTED) === ECN_CONGESTED;
  }

  /** Zero if message i has no such control message. */
  private controlNumber(i: number, level: number, type: number): number {
    const at = this.batch.findControl(i, level, type);
    return at < 0 ? 0 : this.batch.control.readUInt32LE(at);
  }
}
