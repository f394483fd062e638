import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { CodecPool } from '../coding/codec-pool.js';
import type { Layout } from '../coding/layout.js';
import type { Delivery, Destination } from '../destination/destination.js';
import { quoteName } from '../disk/file-name.js';
import type { PartialFile } from '../disk/partial-file.js';
import { storageError, TransferError } from '../errors.js';
import { countIgnored, fileInfo } from '../figures.js';
import type { ReceiveFileOptions, ReceiveFileResult } from '../options.js';
import { admit } from './admission.js';
import { Assembler } from './assembler.js';
import { Pace } from './pace.js';
import { Reporter } from './reporter.js';
import { Storage } from './storage.js';
import type { Subscription, SymbolMessage } from './subscription.js';

const TICK_MILLISECONDS = 100;
const CHECKPOINT_MILLISECONDS = 250;
/** A fountain fills all blocks at about the same moment, so decoding is worth threads. */
const MAX_DECODERS = 3;

/** One transfer at a receiver, from the offer to the file in its place. */
export class Reception {
  private readonly failure = new AbortController();
  private readonly stop: AbortSignal;
  private readonly reporter: Reporter;
  private readonly sha256: Promise<Buffer>;
  private readonly pace = new Pace();
  private readonly counts = { useful: 0, surplus: 0, malformed: 0, resumed: 0 };
  private readonly startSeconds = monotonicSeconds();

  constructor(
    private readonly receiver: DatagramReceiver,
    private readonly subscription: Subscription,
    private readonly destination: Destination,
    private readonly options: ReceiveFileOptions,
    signal: AbortSignal,
  ) {
    this.stop = AbortSignal.any([this.failure.signal, signal]);
    this.reporter = new Reporter(subscription, options.timeoutSeconds);
    const { sha256 } = subscription.station.offer;
    this.sha256 = sha256
      ? Promise.resolve(sha256)
      : once(subscription, 'hashed', { signal: this.stop }).then(([digest]) => digest as Buffer);
    this.sha256.catch(() => undefined);
    subscription.on('poll', (poll) => this.reporter.answer(poll, monotonicSeconds()));
  }

  /** Undefined if the sender has nothing for this place. */
  async run(): Promise<ReceiveFileResult | undefined> {
    const { subscription, reporter, stop } = this;
    this.receiver.sated = true;
    if (!(await subscription.greet(reporter.standing, stop))) return undefined;
    const ticker = setInterval(() => this.tick(), TICK_MILLISECONDS);
    try {
      const result = this.resultOf(await this.receive().finally(() => clearInterval(ticker)));
      await subscription.conclude({ state: 'done', progress: 1 });
      return result;
    } catch (caught) {
      if (subscription.dismissed && !subscription.loss) return undefined;
      const error: unknown = stop.aborted
        ? stop.reason
        : storageError(caught, this.destination.workDirectory);
      const reason = error instanceof TransferError ? error.reason : 'failed';
      const state = this.options.signal?.aborted ? 'cancelled' : reason;
      this.receiver.sated = true;
      await subscription.conclude({ state, progress: reporter.standing.progress });
      throw error;
    } finally {
      this.failure.abort();
    }
  }

  private async receive(): Promise<Delivery> {
    const { destination, options, subscription, stop } = this;
    const { offer, address } = subscription.station;
    const layout = admit(offer, options.maxBytes);
    const present = await destination.admit(offer, this.sha256, stop);
    if (present) {
      Storage.clear(destination, offer);
      return present;
    }
    const storage = new Storage(destination, offer);
    try {
      const file = await storage.open(layout, this.sha256, options.onWarning ?? (() => undefined));
      options.onOffer?.({ ...fileInfo(subscription.station.offer), sender: address });
      await this.assemble(file, storage);
      const { workspace } = storage;
      const delivery = await destination.deliver(
        { offer: subscription.station.offer, file, workspace },
        stop,
      );
      storage.worthKeeping = false;
      return delivery;
    } finally {
      storage.close();
    }
  }

  /** Resolves once the file is whole, verified and flushed. */
  private async assemble(file: PartialFile, storage: Storage): Promise<void> {
    const { subscription, failure } = this;
    const threads = Math.min(MAX_DECODERS, availableParallelism(), file.layout.blocks);
    const codec = new CodecPool(threads);
    const working = new AbortController();
    const assembler = new Assembler(file, codec, AbortSignal.any([this.stop, working.signal]));
    const { journal, holdings } = assembler;
    const fail = (error: unknown): void =>
      failure.abort(storageError(error, this.destination.workDirectory));
    const checkpoints = setInterval(
      () => void journal.checkpoint().catch(fail),
      CHECKPOINT_MILLISECONDS,
    );
    const onSymbol = this.consumer(assembler, file.layout, () => {
      for (let n = 0; n < threads; n++)
        codec.run({ type: 'prepare', layout: file.layout }).catch(fail);
    });
    subscription.on('symbol', onSymbol);
    this.counts.resumed = assembler.resumedSymbols;
    this.reporter.holdings = holdings;
    this.report();
    let corrupt = false;
    try {
      const noted = this.sha256.then((sha256) => {
        working.signal.throwIfAborted();
        file.state.writeOffer(subscription.station.offer);
        this.options.onStart?.(fileInfo(subscription.station.offer));
        return sha256;
      });
      const [digest, sha256] = await Promise.all([assembler.digest, noted]);
      corrupt = !digest.equals(sha256);
    } finally {
      clearInterval(checkpoints);
      // Nothing may write to a descriptor once its number is free for another file.
      subscription.off('symbol', onSymbol);
      working.abort();
      await codec.close();
      storage.worthKeeping = !corrupt && holdings.held > 0;
      await journal.settle();
    }
    if (!corrupt) return;
    throw new TransferError(
      'corrupt',
      `${quoteName(subscription.station.offer.name.toString())} does not match its SHA-256 and was discarded: ` +
        'it changed while being sent, or packets were forged (a shared key prevents that)',
    );
  }

  /** `warmUp` is called at the first repair symbol, ahead of the decoding that it foretells. */
  private consumer(
    assembler: Assembler,
    layout: Layout,
    warmUp: () => void,
  ): (symbol: SymbolMessage) => void {
    const { counts, reporter } = this;
    let cold = true;
    return ({ block, id, data }) => {
      const { asking } = reporter;
      const verdict = assembler.add(block, id, data);
      if (verdict !== 'malformed') reporter.heardSymbols++;
      if (asking || verdict !== 'surplus') counts[verdict]++;
      if (asking && !reporter.asking) this.report();
      if (cold && verdict === 'useful' && id >= layout.blockSymbols) {
        cold = false;
        warmUp();
      }
    };
  }

  private report(): void {
    this.receiver.sated = !this.reporter.asking;
    this.reporter.reportIfDue(monotonicSeconds());
  }

  private tick(): void {
    const { reporter, subscription, failure } = this;
    const now = monotonicSeconds();
    const despair = reporter.despair(now);
    if (despair || (subscription.dismissed && !subscription.loss)) return failure.abort(despair);
    this.report();
    if (!reporter.holdings || !(subscription.station.offer.sha256 || this.options.onOffer)) return;
    const { progress } = reporter.holdings;
    const perSecond = this.pace.update(progress, now);
    const info = fileInfo(subscription.station.offer);
    try {
      this.options.onProgress?.({
        ...{ ...info, progress, bitsPerSecond: 8 * info.sizeBytes * perSecond },
        secondsLeft: perSecond > 0 ? (1 - progress) / perSecond : undefined,
      });
    } catch (error) {
      failure.abort(error);
    }
  }

  private resultOf({ paths, alreadyPresent }: Delivery): ReceiveFileResult {
    const { station, malformed } = this.subscription;
    const { counts } = this;
    return {
      ...fileInfo(station.offer),
      ...{ path: paths[0], paths, alreadyPresent, sender: station.address },
      seconds: monotonicSeconds() - this.startSeconds,
      usefulSymbols: counts.useful,
      surplusSymbols: counts.surplus,
      resumedSymbols: counts.resumed,
      ignoredPackets: countIgnored(this.receiver.statistics.ignored) + counts.malformed + malformed,
    };
  }
}
