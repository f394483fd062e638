import type { Random } from '../../math/random.js';
import type { SymbolAddress } from '../../wire/transfer/packets.js';
import type { Layout } from '../coding/layout.js';
import type { RepairSpool } from './repair-spool.js';
import { Schedule } from './schedule.js';

/**
 * Chooses symbols for receivers that cannot ask for any. Each symbol is new to all of them for as
 * long as the spool has unsent ones, and the spool is doubled shortly before they run out.
 */
export class Fountain {
  private readonly schedule: Schedule;
  /** Growth starts when only this many rows are left unsent. */
  private reserveRows = Infinity;

  constructor(
    private readonly layout: Layout,
    private readonly spool: RepairSpool,
    random: Random,
  ) {
    this.schedule = new Schedule(layout.blocks, layout.blockSymbols, random);
  }

  /** For `share`, see the schedule. */
  next(share: number): SymbolAddress {
    const { schedule, spool } = this;
    schedule.extend(spool.rows);
    if (spool.mayGrow && schedule.freshRows <= this.reserveRows) void this.grow();
    return schedule.next(share);
  }

  private async grow(): Promise<void> {
    const { freshRows } = this.schedule;
    await this.spool.grow();
    // The next growth takes up to twice as long as this one.
    const usedRows = freshRows - this.schedule.freshRows;
    this.reserveRows = Math.max(this.layout.blockSymbols / 2, 3 * usedRows);
  }
}
