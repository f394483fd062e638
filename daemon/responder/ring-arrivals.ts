import { PacketRing, type RingReader } from '../../kernel/capture/packet-ring.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { ArrivalCounter, type ArrivalSource } from '../../probe/arrivals.js';
import { READ_BYTES } from '../../probe/counting/headers.js';
import { random32 } from '../context.js';

/**
 * This holds 260,000 packets a second at the idle pace of polling, and ten times that at the busy
 * one.
 */
const RING_PACKETS = 26_000;
const IDLE_MILLISECONDS = 100;
const BUSY_MILLISECONDS = 10;
const BUSY_PACKETS = 200;

/** Counts arrivals from a packet ring. It is polled: a wake-up for each packet would cost more. */
export class RingArrivals implements RingReader {
  private readonly ring = new PacketRing('arriving', {
    packets: RING_PACKETS,
    snapBytes: READ_BYTES,
  });
  private readonly counters = new Map<number, ArrivalCounter>();
  private timer: NodeJS.Timeout | undefined;
  private packets = 0;

  constructor() {
    this.poll();
  }

  listenOn(links: KernelLink[]): void {
    const indexes = links.map((link) => link.index);
    for (const index of this.counters.keys()) {
      if (!indexes.includes(index)) this.counters.delete(index);
    }
    for (const { index, mtu } of links) {
      const counter = this.counters.get(index) ?? new ArrivalCounter(random32);
      this.counters.set(index, Object.assign(counter, { mtu }));
    }
    this.ring.listenOn(links);
  }

  source(index: number): ArrivalSource {
    return {
      takeProbe: (id) => {
        this.packets += this.ring.drain(this);
        return this.counters.get(index)?.takeProbe(id);
      },
      heard: (now) => this.counters.get(index)?.heard(now) ?? [],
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

  onSample(index: number, ...sample: Parameters<ArrivalCounter['sample']>): void {
    this.counters.get(index)?.sample(...sample);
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
