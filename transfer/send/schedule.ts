// Which symbol goes in the next packet. A filter passes the packets whose tags lie below its
// threshold, so packets are sorted into bands by tag and each band makes its own rounds of the
// blocks. Any threshold then passes whole bands, which feed all blocks equally, and part of one.
//
// The unit of a round is a row: one symbol id, in every block.
import type { SymbolAddress } from '../../wire/transfer/packets.js';

const BANDS_PER_OCTAVE = 2;
/** The last band holds the packets with the lowest tags, which are 1/181 of the stream. */
const BANDS = 16;
/** Of the packets in a band and in all bands with lower tags, the band itself holds this part. */
const BAND_SHARE = 1 - 2 ** (-1 / BANDS_PER_OCTAVE);

class SymbolBand {
  packets = 0;
  id = 0;
  /** Blocks that the current row has not reached are the first `left` of `order`. */
  left = 0;
  readonly order: Uint16Array;
  /** The rows that this band has sent, oldest first, each with the band's `clock` when it ended. */
  readonly finished: { id: number; clock: number }[] = [];

  constructor(blocks: number) {
    this.order = Uint16Array.from({ length: blocks }, (_, block) => block);
  }
}

export class Schedule {
  private readonly bands: SymbolBand[];
  private rows: number;
  private startedRows = 0;
  private sourcePacketsLeft: number;

  constructor(
    private readonly blocks: number,
    private readonly sourceRows: number,
    private readonly random: () => number,
  ) {
    this.bands = Array.from({ length: BANDS }, () => new SymbolBand(blocks));
    this.rows = sourceRows;
    this.sourcePacketsLeft = blocks * sourceRows;
  }

  /** Rows that exist and were never sent. */
  get freshRows(): number {
    return this.rows - this.startedRows;
  }

  /** Ids below `rows` may be sent from now on. */
  extend(rows: number): void {
    this.rows = rows;
  }

  /** `share`, 0 to 1: how much of the stream a filter must pass before it passes this packet. */
  next(share: number): SymbolAddress {
    const index = Math.floor(-BANDS_PER_OCTAVE * Math.log2(share));
    const own = this.bands[Math.min(Math.max(index, 0), this.openBands - 1)];
    own.packets++;
    const band = own.left > 0 ? own : (this.unfinishedBand() ?? this.startRow(own));
    this.sourcePacketsLeft--;

    // A fixed order could fall into step with a filter's regular pattern and starve some blocks.
    const pick = Math.floor(this.random() * band.left--);
    const block = band.order[pick];
    band.order[pick] = band.order[band.left];
    band.order[band.left] = block;
    if (band.left === 0) band.finished.push({ id: band.id, clock: this.clock(band) });
    return { block, id: band.id };
  }

  /**
   * How many bands can be used. A row may be repeated only after a file's worth of packets, or a
   * receiver might get it twice. For that the last band needs as many rows as the file has, and
   * each other band its share of that number. So a small spool allows only a few bands.
   */
  private get openBands(): number {
    if (this.freshRows > 0) return BANDS;
    return Math.min(BANDS, 1 + Math.floor((this.rows / this.sourceRows - 1) / BAND_SHARE));
  }

  /**
   * Another band whose row should be finished before a new row starts. That is so in three cases: the
   * last source symbols must go before any repair symbol, so that whoever lost none has nothing to
   * decode; every row is in use by some band; or the row's own band is no longer used.
   */
  private unfinishedBand(): SymbolBand | undefined {
    const busy = this.bands.filter((band) => band.left > 0);
    const left = busy.reduce((sum, band) => sum + band.left, 0);
    if (left === this.sourcePacketsLeft || busy.length === this.rows) return busy.at(0);
    return this.bands.slice(this.openBands).find((band) => band.left > 0);
  }

  private startRow(band: SymbolBand): SymbolBand {
    band.id = this.freshRows > 0 ? this.startedRows++ : this.takeStalestRow();
    band.left = this.blocks;
    return band;
  }

  /**
   * Picks the row to repeat. A receiver that got a row has also got every later packet of that band
   * and of the bands with lower tags. Once those add up to the file, that receiver has finished, so
   * the row is new to all who remain.
   */
  private takeStalestRow(): number {
    const ages = this.bands.map((band, index) => {
      if (band.finished.length === 0) return -1;
      return index < this.openBands ? this.clock(band) - band.finished[0].clock : Infinity;
    });
    return this.bands[ages.indexOf(Math.max(...ages))].finished.splice(0, 1)[0].id;
  }

  /** Packets sent in this band and those with lower tags. */
  private clock(band: SymbolBand): number {
    let packets = 0;
    for (let n = this.bands.indexOf(band); n < BANDS; n++) packets += this.bands[n].packets;
    return packets;
  }
}
