import { availableParallelism } from 'node:os';
import type { SymbolRun } from '../../wire/transfer/runs.js';
import { CodecPool } from '../coding/codec-pool.js';
import type { PartialFile } from '../disk/partial-file.js';
import { HOLE_BYTES } from '../disk/sparse.js';
import { Origin } from '../disk/symbol-origins.js';
import { Assembler } from './assembler.js';
import type { Reporter } from './reporter.js';
import type { Subscription, SymbolHandler } from './subscription.js';

const CHECKPOINT_MILLISECONDS = 250;
/** Unrequested symbols fill all blocks at about the same moment, so decoding is worth threads. */
const MAX_DECODERS = 3;

export interface IntakeParts {
  subscription: Subscription;
  reporter: Reporter;
  /** How much disk space symbols may take before `startAsking`. */
  earlyBytes: number;
  signal: AbortSignal;
  onFailure: (error: unknown) => void;
}

/**
 * Feeds a subscription's symbols to an assembler, and runs its decoders and checkpoints. It listens
 * from the start, while this host still compares its files: hosts that finish comparing sooner ask
 * for the same changes, which then need not be sent again.
 */
export class SymbolIntake {
  readonly assembler: Assembler;
  readonly counts = { useful: 0, surplus: 0, malformed: 0 };
  private readonly codec: CodecPool;
  private readonly closing = new AbortController();
  private readonly checkpoints: NodeJS.Timeout;
  private coldDecoders: number;
  /** There is room for this many useful symbols. */
  private allowedSymbols: number;

  constructor(
    private readonly file: PartialFile,
    private readonly parts: IntakeParts,
  ) {
    const { subscription, earlyBytes, signal, onFailure } = parts;
    // A symbol that arrives alone takes a whole block of the file system.
    this.allowedSymbols = earlyBytes / Math.max(HOLE_BYTES, file.layout.symbolBytes);
    this.coldDecoders = Math.min(MAX_DECODERS, availableParallelism(), file.layout.blocks);
    this.codec = new CodecPool(this.coldDecoders);
    this.assembler = new Assembler(
      file,
      this.codec,
      AbortSignal.any([signal, this.closing.signal]),
    );
    const { journal, digest } = this.assembler;
    digest.catch((error: unknown) => this.closing.signal.aborted || onFailure(error));
    this.checkpoints = setInterval(
      () => void journal.checkpoint().catch(onFailure),
      CHECKPOINT_MILLISECONDS,
    );
    subscription.onSymbol = this.onSymbol;
    subscription.on('zeros', this.onZeros);
  }

  /** Call once there is room for all that is missing. */
  startAsking(): void {
    this.allowedSymbols = Infinity;
    this.parts.reporter.holdings = this.assembler.holdings;
    this.parts.reporter.reportIfDue();
  }

  /**
   * Flushes what has come. Nothing touches the file afterwards, so its descriptor may be closed.
   */
  async close(): Promise<void> {
    clearInterval(this.checkpoints);
    this.parts.subscription.onSymbol = undefined;
    this.parts.subscription.off('zeros', this.onZeros);
    this.closing.abort();
    await this.codec.close();
    await this.assembler.journal.settle();
  }

  private readonly onSymbol: SymbolHandler = (block, id, data) => {
    const { counts, assembler } = this;
    const { reporter } = this.parts;
    if (counts.useful >= this.allowedSymbols) return void reporter.heardSymbols++;
    const wasShort = assembler.holdings.missing > 0;
    const verdict = assembler.add(block, id, data);
    if (verdict === 'malformed') return void counts.malformed++;
    reporter.heardSymbols++;
    if (verdict === 'useful') counts.useful++;
    else if (wasShort) counts.surplus++;
    if (wasShort && assembler.holdings.missing === 0) reporter.reportIfDue();
    if (verdict === 'useful' && id >= this.file.layout.blockSymbols) this.warmUp();
  };

  private readonly onZeros = (run: SymbolRun): void => {
    if (run.first + run.count > this.file.layout.symbols) return void this.counts.malformed++;
    this.assembler.addKnown(run, Origin.zeros);
    this.parts.reporter.heardSymbols++;
    this.parts.reporter.reportIfDue();
  };

  /** A repair symbol means that there will be decoding, so the decoders are started now. */
  private warmUp(): void {
    for (; this.coldDecoders > 0; this.coldDecoders--) {
      this.codec.run({ type: 'prepare', layout: this.file.layout }).catch(this.parts.onFailure);
    }
  }
}
