import type { StreamPacket } from './repair-layer.js';

/** With more packets than this behind a gap, the gap is given up at once. */
export const MAX_HELD_PACKETS = 8192;

/** Puts one session's packets in order, and accounts for those that never come. */
export class ReorderBuffer {
  lostPackets = 0;
  lostBytes = 0;
  /** Ascending in both sequence number and deadline. */
  private readonly held: { packet: StreamPacket; expiresAt: number }[] = [];
  /** From a beacon: everything before this has been sent. */
  private horizon: { sequence: number; offset: number; expiresAt: number } | undefined;
  private afterGap = true;

  constructor(
    private next: number,
    private offset: number,
    private readonly deliver: (packet: StreamPacket, afterGap: boolean) => void,
  ) {}

  /** When the oldest gap is given up; Infinity without one. */
  get deadlineSeconds(): number {
    const horizon = this.horizon && this.horizon.sequence > this.next ? this.horizon : undefined;
    return Math.min(this.held.at(0)?.expiresAt ?? Infinity, horizon?.expiresAt ?? Infinity);
  }

  /** False if the packet comes twice or too late. Gaps before it stay open to `expiresAt`. */
  add(packet: StreamPacket, expiresAt: number): boolean {
    const { held } = this;
    if (packet.sequence < this.next) return false;
    const index = held.findLastIndex((entry) => entry.packet.sequence <= packet.sequence) + 1;
    if (index > 0 && held[index - 1].packet.sequence === packet.sequence) return false;
    const successorExpiresAt = held.at(index)?.expiresAt ?? Infinity;
    held.splice(index, 0, { packet, expiresAt: Math.min(expiresAt, successorExpiresAt) });
    this.release();
    if (held.length > MAX_HELD_PACKETS) this.skipGap();
    return true;
  }

  expect(sequence: number, offset: number, expiresAt: number): void {
    if (sequence > (this.horizon?.sequence ?? -Infinity)) {
      this.horizon = { sequence, offset, expiresAt };
    }
  }

  expire(now: number): void {
    while (this.deadlineSeconds <= now) this.skipGap();
  }

  flush(): void {
    this.expire(Number.MAX_VALUE);
  }

  private skipGap(): void {
    const { sequence = this.next } = this.held.at(0)?.packet ?? this.horizon ?? {};
    this.lostPackets += sequence - this.next;
    this.next = sequence;
    this.afterGap = true;
    this.release();
  }

  private release(): void {
    while (this.held.at(0)?.packet.sequence === this.next) {
      const [{ packet }, { afterGap }] = [this.held[0], this];
      this.held.shift();
      this.next++;
      this.reach(packet.offset);
      this.offset += packet.payload.length;
      this.afterGap = false;
      this.deliver(packet, afterGap);
    }
    if (this.horizon?.sequence === this.next) this.reach(this.horizon.offset);
  }

  private reach(offset = this.offset): void {
    this.lostBytes += Math.max(0, offset - this.offset);
    this.offset = offset;
  }
}
