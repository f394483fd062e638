import { bind, check, libc, pinned, type Pointer } from './libc.js';
import { watchReadable } from './readable.js';

const CLOCK_MONOTONIC = 1;
const TFD_CLOEXEC = 0x80000;
const timerfdCreate = bind<(clock: number, flags: number) => number>(
  'int timerfd_create(int, int)',
);
const timerfdSettime = bind<(fd: number, flags: number, value: Pointer, old: null) => number>(
  'int timerfd_settime(int, int, const void *, void *)',
);

export interface Moderation {
  /** From this rate, a wake-up for each packet costs more than handling it. Calm is half of it. */
  busyPacketsPerMillisecond: number;
  /** The most that moderation adds to a packet's delay. Node's own timers are too coarse. */
  restMicroseconds: number;
}

const FOR_FORWARDING: Moderation = { busyPacketsPerMillisecond: 40, restMicroseconds: 200 };

/**
 * Reads a socket as a network card moderates its interrupts: at once while packets are few, and
 * after short rests while they are many, so that they come in full batches.
 */
export class ModeratedReader {
  private readonly timer = check(timerfdCreate(CLOCK_MONOTONIC, TFD_CLOEXEC), 'make a timer');
  /** A struct itimerspec. */
  private readonly rest = pinned(32);
  private unwatch: () => void;
  private closed = false;
  private millisecond = 0;
  private packets = 0;
  private readAtMilliseconds = 0;

  /** `read` returns how many packets it took; `limit` of them means that more may be waiting. */
  constructor(
    private readonly fd: number,
    private readonly limit: number,
    private readonly read: () => number,
    private readonly moderation = FOR_FORWARDING,
  ) {
    this.rest.buffer.writeUInt32LE(1000 * moderation.restMicroseconds, 24);
    this.unwatch = watchReadable(fd, () => this.onPackets());
  }

  /** May be called from `read`. */
  close(): void {
    this.closed = true;
    this.unwatch();
    libc.close(this.timer);
  }

  private onPackets(): void {
    const millisecond = Math.floor(performance.now());
    if (millisecond !== this.millisecond) this.packets = 0;
    this.millisecond = millisecond;
    this.packets += this.read();
    if (this.closed || this.packets < this.moderation.busyPacketsPerMillisecond) return;
    this.packets = 0;
    this.readAtMilliseconds = performance.now();
    this.startRest();
    this.watch(this.timer, () => this.onRested());
  }

  private onRested(): void {
    const packets = this.read();
    if (this.closed) return;
    const now = performance.now();
    const calm =
      packets < (this.moderation.busyPacketsPerMillisecond / 2) * (now - this.readAtMilliseconds);
    this.readAtMilliseconds = now;
    // At the limit the timer is left expired, which brings another call in the next turn.
    if (calm) this.watch(this.fd, () => this.onPackets());
    else if (packets < this.limit) this.startRest();
  }

  private startRest(): void {
    timerfdSettime(this.timer, 0, this.rest.address, null);
  }

  private watch(fd: number, onReadable: () => void): void {
    this.unwatch();
    this.unwatch = watchReadable(fd, onReadable);
  }
}
