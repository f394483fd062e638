import type { RepairDecoder, StreamPacket } from '../../tfmcc/stream/repair-layer.js';
import { decodeBlock, isValidBlock, type EncodingSymbol } from '../coding/raptorq.js';
import type { RepairHeader } from '../../wire/tfmcc/codec.js';
import { readSymbol, symbolBytesFor, writeSymbol } from '../../wire/tfmcc/symbol.js';
import { MAX_BLOCK_PACKETS } from './encoder.js';

const KEPT_PACKETS = 2048;
const MAX_OPEN_BLOCKS = KEPT_PACKETS / MAX_BLOCK_PACKETS;
/**
 * Decoding is tried again with each further symbol. All three attempts fail once in a million
 * blocks.
 */
const MAX_ATTEMPTS = 3;

interface Block {
  first: number;
  count: number;
  symbolBytes: number;
  repairs: Map<number, Buffer>;
  attempts: number;
}

/** Rebuilds a stream's lost packets from whichever repair packets get through. */
export class StreamRepairDecoder implements RepairDecoder {
  private recent = new Array<StreamPacket | undefined>(KEPT_PACKETS);
  /** Blocks with a packet missing, by first sequence number, oldest first. */
  private readonly open = new Map<number, Block>();

  onData(packet: StreamPacket): StreamPacket[] {
    this.keep(packet);
    for (const block of this.open.values()) {
      const index = packet.sequence - block.first;
      if (index >= 0 && index < block.count) return this.rebuild(block);
    }
    return [];
  }

  onRepair(
    { firstSequence: first, count, symbolId }: RepairHeader,
    payload: Buffer,
  ): StreamPacket[] {
    const symbolBytes = payload.length;
    const plausible = count <= MAX_BLOCK_PACKETS && symbolId >= count && symbolId < 2 * count;
    if (!plausible || !isValidBlock(count, symbolBytes)) return [];
    const block = this.open.get(first) ?? {
      first,
      count,
      symbolBytes,
      repairs: new Map<number, Buffer>(),
      attempts: 0,
    };
    if (block.count !== count || block.symbolBytes !== symbolBytes || block.repairs.has(symbolId)) {
      return [];
    }
    block.repairs.set(symbolId, Buffer.from(payload));
    this.open.set(first, block);
    if (this.open.size > MAX_OPEN_BLOCKS) {
      const [oldest] = this.open.keys();
      this.open.delete(oldest);
    }
    return this.rebuild(block);
  }

  reset(): void {
    this.recent = new Array<StreamPacket | undefined>(KEPT_PACKETS);
    this.open.clear();
  }

  private keep(packet: StreamPacket): void {
    this.recent[packet.sequence & (KEPT_PACKETS - 1)] = packet;
  }

  private rebuild(block: Block): StreamPacket[] {
    const { first, count, symbolBytes, repairs } = block;
    const present = new Map<number, StreamPacket>();
    for (let id = 0; id < count; id++) {
      const packet = this.recent[(first + id) & (KEPT_PACKETS - 1)];
      const fits = packet && symbolBytesFor(packet.payload.length) <= symbolBytes;
      if (fits && packet.sequence === first + id) present.set(id, packet);
    }
    if (present.size === count) this.open.delete(first);
    if (present.size === count || present.size + repairs.size < count) return [];
    if (block.attempts++ >= MAX_ATTEMPTS) return [];

    const symbols: EncodingSymbol[] = [...repairs].map(([id, data]) => ({ id, data }));
    for (const [id, packet] of present) {
      symbols.push({ id, data: writeSymbol(Buffer.alloc(symbolBytes), packet) });
    }
    const source = decodeBlock(count, symbolBytes, symbols);
    if (!source) return [];
    this.open.delete(first);
    const rebuilt: StreamPacket[] = [];
    for (let id = 0; id < count; id++) {
      const symbol = source.subarray(id * symbolBytes, (id + 1) * symbolBytes);
      const content = present.has(id) ? undefined : readSymbol(symbol);
      // A copy, or each packet would keep its whole block in memory.
      if (content)
        rebuilt.push({ ...content, payload: Buffer.from(content.payload), sequence: first + id });
    }
    for (const packet of rebuilt) this.keep(packet);
    return rebuilt;
  }
}
