import { decodeBlock, type EncodingSymbol } from '../../transfer/coding/raptorq.js';
import { blockLayout, type BlockLayout } from '../../wire/video/blocks.js';
import type { SymbolPacket } from '../../wire/video/packets.js';

/** Each symbol beyond a block's own count cuts the chance of a failed decoding a hundredfold. */
const SPARE_SYMBOLS = 3;
/** Requests assume no more loss than this, however bad things look. */
const MAX_ASSUMED_LOSS = 0.7;

interface Block {
  symbols: EncodingSymbol[];
  ids: Set<number>;
  /** How many it takes. A failed decoding raises it. */
  needed: number;
  bytes: Buffer | undefined;
}

/** The symbols that have arrived of one rendition of one piece. */
export class Assembly {
  arrived = 0;
  /** The symbols that the sender planned when it was first heard. */
  readonly reserved: number;
  /** It took repair symbols to decode. */
  wasRepaired = false;
  private readonly layout: BlockLayout;
  private readonly blocks: Block[];
  private readonly pieceBytes: number;
  private readonly symbolBytes: number;
  /** The symbols known to have been sent. */
  private seen = 0;
  private planned = 0;
  private requested = 0;
  /** When a symbol last arrived, or more were last asked for. */
  private activeAt = -Infinity;

  constructor({ pieceBytes, data, planned }: SymbolPacket) {
    this.pieceBytes = pieceBytes;
    this.symbolBytes = data.length;
    this.reserved = planned;
    this.layout = blockLayout(pieceBytes, data.length);
    this.blocks = Array.from({ length: this.layout.blocks }, () => ({
      symbols: [],
      ids: new Set(),
      needed: this.layout.blockSymbols,
      bytes: undefined,
    }));
  }

  /** Enough has arrived, though decoding may still, rarely, call for one symbol more. */
  get isComplete(): boolean {
    return this.blocks.every(({ ids, needed }) => ids.size >= needed);
  }

  /** Returns the bytes that it now holds in addition. */
  add(packet: SymbolPacket, now: number): number {
    const { index, data } = packet;
    if (packet.pieceBytes !== this.pieceBytes || data.length !== this.symbolBytes) return 0;
    const { symbols, ids, needed, bytes } = this.blocks[index % this.layout.blocks];
    const id = Math.floor(index / this.layout.blocks);
    if (ids.has(id)) return 0;
    this.arrived++;
    this.seen = Math.max(this.seen, index + 1);
    this.planned = Math.max(this.planned, packet.planned);
    this.activeAt = now;
    if (bytes || ids.size >= needed + SPARE_SYMBOLS) return 0;
    ids.add(id);
    symbols.push({ id, data: Buffer.from(data) });
    return data.length;
  }

  /** The piece, or undefined while more symbols are needed. */
  decode(): Buffer | undefined {
    if (!this.isComplete) return undefined;
    const { blockSymbols } = this.layout;
    const parts: Buffer[] = [];
    for (const block of this.blocks) {
      block.bytes ??= decodeBlock(blockSymbols, this.symbolBytes, block.symbols);
      if (!block.bytes) return void (block.needed = block.ids.size + 1);
      this.wasRepaired ||=
        block.symbols.filter(({ id }) => id < blockSymbols).length < blockSymbols;
      parts.push(block.bytes);
    }
    return Buffer.concat(parts, this.pieceBytes);
  }

  /**
   * How many symbols in all to ask for, if the planned ones will not do at this loss. All that were
   * planned or asked for count as sent once nothing has happened since `quietSince`.
   */
  request(lossRatio: number, quietSince: number, now: number): number | undefined {
    if (this.isComplete) return undefined;
    const promised = Math.max(this.planned, this.requested);
    if (this.activeAt < quietSince) this.seen = Math.max(this.seen, promised);
    const p = Math.min(lossRatio, MAX_ASSUMED_LOSS);
    const worst = Math.max(...this.blocks.map(({ ids, needed }) => needed - ids.size));
    const { blocks } = this.layout;
    if (this.seen + (blocks * worst) / (1 - p) <= promised) return undefined;
    const perBlock = (worst + 1 + 1.5 * Math.sqrt(worst * p)) / (1 - p);
    this.activeAt = now;
    return (this.requested = this.seen + Math.ceil(blocks * perBlock));
  }
}
