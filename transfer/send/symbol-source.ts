import { randomBytes } from 'node:crypto';
import { closeSync, openSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../config/errors.js';
import { formatSize } from '../../config/units.js';
import { readPadded, spoolPosition } from '../disk/block-io.js';
import type { Codec } from '../coding/codec-jobs.js';
import { STRETCH, type Layout } from '../coding/layout.js';
import { freeBytes } from '../disk/partial-file.js';
import { Schedule, type SymbolAddress } from './schedule.js';

export interface SymbolSourceSettings {
  layout: Layout;
  fd: number;
  spoolDirectory: string;
  codec: Codec;
  random: () => number;
  onWarning: (message: string) => void;
}

/**
 * A sender's symbols, in schedule order. Source symbols come from the file. Repair symbols come
 * from a nameless spool file, whose stock is doubled shortly before it runs out.
 */
export class SymbolSource {
  private readonly schedule: Schedule;
  private readonly spoolFd: number;
  private rows: number;
  private mayGrow = true;
  /** Growth starts when only this many rows are left unsent. */
  private reserveRows = Infinity;

  constructor(private readonly settings: SymbolSourceSettings) {
    const { layout, random, spoolDirectory } = settings;
    this.rows = layout.blockSymbols;
    this.schedule = new Schedule(layout.blocks, this.rows, random);
    const path = join(spoolDirectory, `.tufnet-${randomBytes(6).toString('hex')}.spool`);
    this.spoolFd = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
  }

  /** Reads the next symbol into `out`, which is one symbol long. For `share`, see the schedule. */
  next(share: number, out: Buffer): SymbolAddress {
    const { layout, fd } = this.settings;
    if (this.mayGrow && this.schedule.freshRows <= this.reserveRows) void this.grow();
    const address = this.schedule.next(share);
    const { block, id } = address;
    if (id >= layout.blockSymbols) readPadded(this.spoolFd, out, spoolPosition(layout, block, id));
    else readPadded(fd, out, block * layout.blockBytes + id * layout.symbolBytes);
    return address;
  }

  async close(): Promise<void> {
    await this.settings.codec.close();
    closeSync(this.spoolFd);
  }

  private async grow(): Promise<void> {
    const { layout, fd, codec, spoolDirectory, onWarning } = this.settings;
    const { freshRows } = this.schedule;
    this.mayGrow = false;
    try {
      const bytes = this.rows * layout.blocks * layout.symbolBytes;
      if (2 * bytes > freeBytes(spoolDirectory)) {
        throw new Error(`${formatSize(bytes)} more would take over half of the free space`);
      }
      const job = { type: 'encode', layout, fd, spoolFd: this.spoolFd } as const;
      for (let block = 0; block < layout.blocks; block++) {
        await codec.run({ ...job, block, firstId: this.rows });
      }
      // The next growth takes up to twice as long as this one.
      const usedRows = freshRows - this.schedule.freshRows;
      this.reserveRows = Math.max(layout.blockSymbols / 2, 3 * usedRows);
      this.rows *= 2;
      this.schedule.extend(this.rows);
      this.mayGrow = this.rows < STRETCH * layout.blockSymbols;
    } catch (error) {
      onWarning(
        `no more repair symbols can be kept in ${spoolDirectory}: ${messageOf(error)}. ` +
          'Symbols will repeat sooner, so slow receivers take longer',
      );
    }
  }
}
