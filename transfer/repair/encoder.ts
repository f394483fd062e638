import { UsageError } from '../../config/errors.js';
import type { RepairEncoder, RepairPacket } from '../../tfmcc/stream/repair-layer.js';
import { repairSymbols } from '../coding/raptorq.js';
import { symbolBytesFor, writeSymbol, type SymbolContent } from '../../wire/tfmcc/symbol.js';

export const MAX_BLOCK_PACKETS = 64;
/** A block closes after this long, which bounds how long receivers wait for a repair. */
const BLOCK_SECONDS = 0.25;
/** Repair packets leave a little faster than they are made, so that they never pile up. */
const CATCH_UP = 1.25;
const MAX_SPACING_SECONDS = 0.05;
const MAX_BURST_SECONDS = 0.01;
const MAX_WAITING_PACKETS = 4 * MAX_BLOCK_PACKETS;

/** RR-3728 §4.2: RaptorQ repair packets for short blocks of a stream, spread over the next block. */
export class StreamRepairEncoder implements RepairEncoder {
  private block: SymbolContent[] = [];
  private firstSequence = 0;
  private closesAt = Infinity;
  private waiting: RepairPacket[] = [];
  private nextAt = -Infinity;

  constructor(readonly ratio: number) {
    if (!(ratio > 0 && ratio <= 1)) {
      throw new UsageError(`the repair ratio is ${ratio}; allowed: above 0, up to 1`);
    }
  }

  get deadlineSeconds(): number {
    return Math.min(this.closesAt, this.waiting.length > 0 ? this.nextAt : Infinity);
  }

  add(sequence: number, part: number, payload: Buffer, now: number): void {
    if (this.block.length === 0) {
      this.firstSequence = sequence;
      this.closesAt = now + BLOCK_SECONDS;
    }
    if (this.block.push({ part, payload: Buffer.from(payload) }) === MAX_BLOCK_PACKETS)
      this.encode();
  }

  take(now: number, rate: number): RepairPacket | undefined {
    if (now >= this.closesAt) this.encode();
    const packet = now >= this.nextAt ? this.waiting.shift() : undefined;
    if (!packet) return undefined;
    const { count } = packet.repair;
    const repairRate = (CATCH_UP * rate * this.repairCount(count)) / count;
    const spacing = Math.min((8 * packet.payload.length) / repairRate, MAX_SPACING_SECONDS);
    this.nextAt = Math.max(this.nextAt, now - MAX_BURST_SECONDS) + spacing;
    return packet;
  }

  /** With one repair packet only, a short block would fail whenever it lost two. */
  private repairCount(packets: number): number {
    return Math.max(Math.min(packets, 2), Math.ceil(this.ratio * packets));
  }

  private encode(): void {
    const { block, firstSequence } = this;
    const size = symbolBytesFor(Math.max(...block.map(({ payload }) => payload.length)));
    const source = Buffer.alloc(block.length * size);
    block.forEach((content, index) => writeSymbol(source.subarray(index * size), content));
    const symbols = repairSymbols(source, size, this.repairCount(block.length));
    for (let index = 0; index * size < symbols.length; index++) {
      this.waiting.push({
        repair: { firstSequence, count: block.length, symbolId: block.length + index },
        payload: symbols.subarray(index * size, (index + 1) * size),
      });
    }
    this.waiting = this.waiting.slice(-MAX_WAITING_PACKETS);
    this.block = [];
    this.closesAt = Infinity;
  }
}
