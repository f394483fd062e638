import { closeSync } from 'node:fs';
import { messageOf } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import type { SymbolAddress } from '../../wire/transfer/packets.js';
import type { Codec } from '../coding/codec-jobs.js';
import { STRETCH, type Layout } from '../coding/layout.js';
import { freeBytes, openNameless, readPadded, spoolPosition } from '../disk/block-io.js';
import type { ByteReader } from '../disk/chunks.js';

export interface SpoolSettings {
  layout: Layout;
  read: ByteReader;
  spoolDirectory: string;
  codec: Codec;
  onWarning: (message: string) => void;
}

/** Repair symbols in a nameless spool file. None is made until somebody needs them. */
export class RepairSpool {
  /** Every block has the symbols whose ids are below this. That includes its source symbols. */
  rows: number;
  /** False while it grows, and when it can grow no more. */
  mayGrow = true;
  /** Blocks that the growth under way has dealt with. */
  private grownBlocks = 0;
  private spoolFd: number | undefined;

  constructor(private readonly settings: SpoolSettings) {
    this.rows = settings.layout.blockSymbols;
  }

  has({ block, id }: SymbolAddress): boolean {
    return id < (block < this.grownBlocks ? 2 : 1) * this.rows;
  }

  read(out: Buffer, { block, id }: SymbolAddress): void {
    if (this.spoolFd === undefined) throw new RangeError(`symbol ${id} is not in the spool`);
    readPadded(this.spoolFd, out, spoolPosition(this.settings.layout, block, id));
  }

  /** Doubles the rows, or warns that it cannot. */
  async grow(): Promise<void> {
    const { layout, read, codec, spoolDirectory, onWarning } = this.settings;
    const { blocks, blockBytes } = layout;
    this.mayGrow = false;
    try {
      const bytes = this.rows * blocks * layout.symbolBytes;
      if (2 * bytes > freeBytes(spoolDirectory)) {
        throw new Error(`${formatSize(bytes)} more would take over half of the free space`);
      }
      const spoolFd = (this.spoolFd ??= openNameless(spoolDirectory));
      for (; this.grownBlocks < blocks; this.grownBlocks++) {
        const block = this.grownBlocks;
        await codec.run({ type: 'encode', layout, spoolFd, block, firstId: this.rows }, (space) =>
          read(space.subarray(0, blockBytes), block * blockBytes),
        );
      }
      this.rows *= 2;
      this.grownBlocks = 0;
      this.mayGrow = this.rows < STRETCH * layout.blockSymbols;
    } catch (error) {
      onWarning(
        `no more repair symbols can be kept in ${spoolDirectory}: ${messageOf(error)}. ` +
          'Symbols will repeat sooner, so slow receivers take longer',
      );
    }
  }

  async close(): Promise<void> {
    await this.settings.codec.close();
    if (this.spoolFd !== undefined) closeSync(this.spoolFd);
  }
}
