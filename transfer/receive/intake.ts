import { availableParallelism } from 'node:os';
import { CodecPool } from '../coding/codec-pool.js';
import type { PartialFile } from '../disk/partial-file.js';
import { Assembler } from './assembler.js';
import type { Reporter } from './reporter.js';
import type { Subscription, SymbolMessage } from './subscription.js';

const CHECKPOINT_MILLISECONDS = 250;
/** A fountain fills all blocks at about the same moment, so decoding is worth threads. */
const MAX_DECODERS = 3;

export interface IntakeParts {
  subscription: Subscription;
  reporter: Reporter;
  signal: AbortSignal;
  onFailure: (error: unknown) => void;
}

/** Feeds a subscription's symbols to an assembler, and runs its decoders and checkpoints. */
export class Intake {
  readonly assembler: Assembler;
  readonly counts = { useful: 0, surplus: 0, malformed: 0 };
  private readonly codec: CodecPool;
  private readonly closing = new AbortController();
  private readonly checkpoints: NodeJS.Timeout;
  private coldDecoders: number;

  constructor(
    private readonly file: PartialFile,
    private readonly parts: IntakeParts,
  ) {
    const { subscription, reporter, signal, onFailure } = parts;
    this.coldDecoders = Math.min(MAX_DECODERS, availableParallelism(), file.layout.blocks);
    this.codec = new CodecPool(this.coldDecoders);
    this.assembler = new Assembler(
      file,
      this.codec,
      AbortSignal.any([signal, this.closing.signal]),
    );
    const { journal, holdings } = this.assembler;
    this.checkpoints = setInterval(
      () => void journal.checkpoint().catch(onFailure),
      CHECKPOINT_MILLISECONDS,
    );
    subscription.on('symbol', this.onSymbol);
    reporter.holdings = holdings;
    reporter.reportIfDue();
  }

  /** Flushes what has come. Nothing touches the file afterwards, so its descriptor may be closed. */
  async close(): Promise<void> {
    clearInterval(this.checkpoints);
    this.parts.subscription.off('symbol', this.onSymbol);
    this.closing.abort();
    await this.codec.close();
    await this.assembler.journal.settle();
  }

  private readonly onSymbol = ({ block, id, data }: SymbolMessage): void => {
    const { reporter } = this.parts;
    const { asking } = reporter;
    const verdict = this.assembler.add(block, id, data);
    if (verdict !== 'malformed') reporter.heardSymbols++;
    if (asking || verdict !== 'surplus') this.counts[verdict]++;
    if (asking && !reporter.asking) reporter.reportIfDue();
    if (verdict === 'useful' && id >= this.file.layout.blockSymbols) this.warmUp();
  };

  /** A repair symbol foretells decoding. */
  private warmUp(): void {
    for (; this.coldDecoders > 0; this.coldDecoders--) {
      this.codec.run({ type: 'prepare', layout: this.file.layout }).catch(this.parts.onFailure);
    }
  }
}
