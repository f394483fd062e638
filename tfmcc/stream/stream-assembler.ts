import { Part, type RepairHeader, type StreamPosition } from '../../wire/tfmcc/codec.js';
import { unwrapSequence } from '../../wire/tfmcc/numbers.js';
import { REORDER_PACKETS } from '../constants.js';
import { MAX_DATAGRAM_BYTES } from '../endpoint/options.js';
import { ReorderBuffer } from './reorder-buffer.js';
import type { RepairDecoder, StreamPacket } from './repair-layer.js';

/** How long data waits behind a gap: for a reordered packet, or for its block's repair packets. */
export const REORDER_SECONDS = 0.05;
export const REPAIR_SECONDS = 1;

/** From packets as they arrive to data in order, with an account of what is missing. No I/O. */
export class StreamAssembler {
  private readonly totals = {
    deliveredBytes: 0,
    lostPackets: 0,
    lostBytes: 0,
    repairedPackets: 0,
    missedBytes: 0,
  };
  private buffer: ReorderBuffer | undefined;
  private latest = 0;
  /** The parts so far of a datagram that takes several packets. */
  private parts: Buffer[] = [];
  private partBytes = 0;

  constructor(
    private readonly deliver: (data: Buffer) => void,
    /** Deliver whole datagrams only. */
    private readonly datagrams: boolean,
    private readonly decoder?: RepairDecoder,
  ) {}

  get statistics(): StreamAssembler['totals'] {
    const { totals, buffer } = this;
    return {
      ...totals,
      lostPackets: totals.lostPackets + (buffer?.lostPackets ?? 0),
      lostBytes: totals.lostBytes + (buffer?.lostBytes ?? 0),
    };
  }

  get deadlineSeconds(): number {
    return this.buffer?.deadlineSeconds ?? Infinity;
  }

  onData(view: Buffer, wireSequence: number, position: StreamPosition, now: number): void {
    const buffer = this.locate(wireSequence, position);
    const { part, offset } = position;
    const packet = { sequence: this.latest, part, offset, payload: Buffer.from(view) };
    if (buffer.add(packet, this.until(position, now)) && position.repaired) {
      this.addRebuilt(this.decoder?.onData(packet), now);
    }
  }

  onBeacon(wireSequence: number, position: StreamPosition, now: number): void {
    const buffer = this.locate(wireSequence, position);
    buffer.expect(this.latest, position.offset, this.until(position, now));
  }

  onRepair(view: Buffer, repair: RepairHeader, now: number): void {
    if (!this.buffer) return;
    const firstSequence = unwrapSequence(repair.firstSequence, this.latest);
    this.addRebuilt(this.decoder?.onRepair({ ...repair, firstSequence }, view), now);
  }

  expire(now: number): void {
    this.buffer?.expire(now);
  }

  /** Delivers all that is held. The next packet begins a new session. */
  finishSession(): void {
    this.buffer?.flush();
    this.dropParts();
    Object.assign(this.totals, this.statistics);
    this.buffer = undefined;
    this.decoder?.reset();
  }

  private locate(wireSequence: number, { offset }: StreamPosition): ReorderBuffer {
    this.latest = this.buffer ? unwrapSequence(wireSequence, this.latest) : wireSequence;
    if (this.buffer) return this.buffer;
    // If the first packet that we see is so near the start, those before it were more likely lost
    // than sent before we joined.
    const fromStart = wireSequence <= REORDER_PACKETS && offset <= MAX_DATAGRAM_BYTES;
    if (!fromStart) this.totals.missedBytes += offset;
    this.buffer = new ReorderBuffer(
      fromStart ? 0 : wireSequence,
      fromStart ? 0 : offset,
      (packet, afterGap) => this.inOrder(packet, afterGap),
    );
    return this.buffer;
  }

  private until({ repaired }: StreamPosition, now: number): number {
    return now + (repaired && this.decoder ? REPAIR_SECONDS : REORDER_SECONDS);
  }

  private addRebuilt(packets: StreamPacket[] | undefined, now: number): void {
    for (const packet of packets ?? []) {
      if (this.buffer?.add(packet, now + REPAIR_SECONDS)) this.totals.repairedPackets++;
    }
  }

  private inOrder({ part, payload }: StreamPacket, afterGap: boolean): void {
    if (!this.datagrams) return this.hand(payload);
    const continues = (part & Part.hasPrevious) !== 0;
    if (afterGap || !continues) this.dropParts();
    const headless = continues && this.parts.length === 0;
    this.parts.push(payload);
    this.partBytes += payload.length;
    const hasNext = (part & Part.hasNext) !== 0;
    if (headless || this.partBytes > MAX_DATAGRAM_BYTES || (hasNext && payload.length === 0)) {
      this.dropParts();
    } else if (!hasNext) {
      const datagram = this.parts.length > 1 ? Buffer.concat(this.parts) : payload;
      this.parts = [];
      this.partBytes = 0;
      this.hand(datagram);
    }
  }

  private dropParts(): void {
    this.totals.lostBytes += this.partBytes;
    this.parts = [];
    this.partBytes = 0;
  }

  private hand(data: Buffer): void {
    this.totals.deliveredBytes += data.length;
    this.deliver(data);
  }
}
