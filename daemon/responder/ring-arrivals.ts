import { PacketRing, type RingReader } from '../../kernel/capture/packet-ring.js';
import { ArrivalCounter, type ArrivalSource } from '../../probe/arrivals.js';
import { random32 } from '../context.js';

/** The ring holds 26,000 packets: enough for 260,000 a second when idle, ten times that when not. */
const IDLE_MILLISECONDS = 100;
const BUSY_MILLISECONDS = 10;
const BUSY_PACKETS = 200;

/** Counts arrivals from a packet ring. It is polled: a wake-up for each packet would cost more. */
export class RingArrivals implements RingReader {
  private readonly ring = new PacketRing();
  private readonly counters = new Map<number, ArrivalCounter>();
  private timer: NodeJS.Timeout | undefined;
  private packets = 0;

  constructor() {
    this.poll();
  }

  listenOn(indexes: number[]): void {
    for (const index of this.counters.keys()) {
      if (!indexes.includes(index)) this.counters.delete(index);
    }
    for (const index of indexes) {
      if (!this.counters.has(index)) this.counters.set(index, new ArrivalCounter(random32));
    }
    this.ring.listenOn(indexes);
  }

  source(index: number): ArrivalSource {
    return {
      takeProbe: (id) => {
        this.packets += this.ring.drain(this);
        return this.counters.get(index)?.takeProbe(id);
      },
    };
  }

  onPacket(
    index: number,
    from: number,
    packet: Buffer,
    start: number,
    end: number,
    at: number,
  ): void {
    this.counters.get(index)?.onPacket(from, packet, start, end, at);
  }

  onGap(): void {
    for (const counter of this.counters.values()) counter.restart();
  }

  close(): void {
    clearTimeout(this.timer);
    this.ring.close();
  }

  private poll(): void {
    const busy = this.packets + this.ring.drain(this) > BUSY_PACKETS;
    this.packets = 0;
    this.timer = setTimeout(() => this.poll(), busy ? BUSY_MILLISECONDS : IDLE_MILLISECONDS);
  }
}
