import type { Random } from '../../math/random.js';
import { most } from '../../math/statistics.js';
import { MAX_ZERO_SYMBOLS, type Poll, type SymbolAddress } from '../../wire/transfer/packets.js';
import type { SymbolRun } from '../../wire/transfer/runs.js';
import type { Layout } from '../coding/layout.js';
import { readingAhead } from '../disk/read-ahead.js';
import type { ByteReader } from '../disk/chunks.js';
import { isZero } from '../disk/sparse.js';
import { Fountain } from './fountain.js';
import { RepairSpool, type SpoolSettings } from './repair-spool.js';
import { Requests } from './requests.js';

/** How fast one core encodes a file and another then decodes it, in all. */
const CODING_BITS_PER_SECOND = 160e6;
/** The time that it takes to start the threads and compile the library. */
const CODING_START_SECONDS = 0.3;
/**
 * Loss is judged only once this part of the file has been sent, so that the sample is large enough.
 */
const SAMPLE_PART = 0.25;

/**
 * A repeat serves only those who lack that symbol, and a repair symbol all who lack any of its
 * block. That pays when many lose different packets, on a network slower than the coding.
 */
export function codingPays(
  lossRatios: number[],
  sizeBytes: number,
  bitsPerSecond: number,
): boolean {
  const heldByAll = lossRatios.reduce((part, lossRatio) => part * (1 - lossRatio), 1);
  const savedPart = 1 - heldByAll - most([0, ...lossRatios]);
  const bits = 8 * sizeBytes;
  return (savedPart * bits) / bitsPerSecond > CODING_START_SECONDS + bits / CODING_BITS_PER_SECOND;
}

/** Chooses each symbol that a sender sends, and reads it. */
export class SymbolSource {
  readonly requests: Requests;
  private readonly layout: Layout;
  private readonly read: ByteReader;
  private readonly spool: RepairSpool;
  private readonly fountain: Fountain;
  /** For each block, the first repair symbol that no request has been given. */
  private readonly freshIds: Uint16Array;
  private needsFountain = false;
  private coding = false;

  constructor(settings: SpoolSettings, random: Random) {
    const layout = (this.layout = settings.layout);
    this.read = readingAhead(settings.read);
    this.requests = new Requests(layout);
    this.spool = new RepairSpool(settings);
    this.fountain = new Fountain(layout, this.spool, random);
    this.freshIds = new Uint16Array(layout.blocks).fill(layout.blockSymbols);
  }

  /**
   * `needsFountain`: some receiver cannot ask. Call it whenever that or the rate may have changed.
   */
  plan(needsFountain: boolean, bitsPerSecond: number): void {
    const { layout, requests, spool } = this;
    this.needsFountain = needsFountain && layout.blocks > 0;
    const judged = requests.unsentSymbols <= (1 - SAMPLE_PART) * layout.symbols;
    const pays = judged && codingPays(requests.lossRatios, layout.sizeBytes, bitsPerSecond);
    // The first repair symbols are made while the source symbols go out, so that they are ready in time.
    if (pays && spool.mayGrow && spool.rows === layout.blockSymbols) void spool.grow();
    this.coding = pays;
  }

  /** Whether `next` may have a symbol. */
  get ready(): boolean {
    return this.needsFountain || this.requests.pending;
  }

  /** The fountain serves all alike, so nobody is polled while it runs. */
  poll(now: number): Poll | undefined {
    return this.needsFountain ? undefined : this.requests.poll(now);
  }

  /**
   * Reads the next symbol, if any is needed, into `out`. Where that symbol is all zeros, it may give
   * a run of such symbols instead. For `share`, see the schedule.
   */
  next(share: number, out: Buffer): SymbolAddress | SymbolRun | undefined {
    const { requests } = this;
    const { blockSymbols, symbolBytes } = this.layout;
    if (this.needsFountain) return this.readAt(this.fountain.next(share), out);
    const first = requests.next();
    if (first === undefined) return undefined;
    this.read(out, first * symbolBytes);
    if (isZero(out) && requests.servedTakesZeros) {
      const following = requests.takeFollowing(MAX_ZERO_SYMBOLS - 1, (symbol) => {
        this.read(out, symbol * symbolBytes);
        return isZero(out);
      });
      return { first, count: 1 + following };
    }
    const block = Math.floor(first / blockSymbols);
    const repair = this.coding && requests.wasRepeat ? this.takeRepair(block) : undefined;
    return repair ? this.readAt(repair, out) : { block, id: first % blockSymbols };
  }

  close(): Promise<void> {
    return this.spool.close();
  }

  private readAt(address: SymbolAddress, out: Buffer): SymbolAddress {
    const { blockBytes, blockSymbols, symbolBytes } = this.layout;
    if (address.id >= blockSymbols) this.spool.read(out, address);
    else this.read(out, address.block * blockBytes + address.id * symbolBytes);
    return address;
  }

  /** A repair symbol of the block that has not been sent, if the spool has one. */
  private takeRepair(block: number): SymbolAddress | undefined {
    const { requests, spool, freshIds } = this;
    const repair = { block, id: freshIds[block] };
    if (!spool.has(repair)) {
      if (spool.mayGrow) void spool.grow();
      return undefined;
    }
    freshIds[block]++;
    requests.onRepair(block);
    return repair;
  }
}
