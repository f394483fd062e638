import { once } from 'node:events';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { TRANSFER_CONTENT, TRANSFER_VERSION, type Announcement } from '../../wire/transfer.js';
import { admit, prepareDirectory } from './admission.js';
import { Assembler } from './assembler.js';
import { partialFileBytes } from '../disk/block-io.js';
import { checkReceiveOptions } from '../check-options.js';
import { CodecPool } from '../coding/codec-pool.js';
import { storageError, TransferError } from '../errors.js';
import { quoteName } from '../disk/file-name.js';
import type { Layout } from '../coding/layout.js';
import type { FileInfo } from '../send/offer.js';
import type { ReceiveFileOptions, ReceiveFileResult, ReceiveProgress } from '../options.js';
import { Pace } from './pace.js';
import { PartialFile } from '../disk/partial-file.js';
import { Subscription } from './subscription.js';

const TICK_MILLISECONDS = 100;
const DEFAULT_SILENCE_SECONDS = 60;
/** All blocks fill at about the same moment, so decoding adds to the time and is worth threads. */
const MAX_DECODERS = 3;
/** Decoders start this far in: the first moments are busy enough, with all code still cold. */
const WARM_UP_PROGRESS = 0.25;
const WRITE_BACK_STEP = 0.12;

/**
 * Receives the first file announced on a group, and resolves once it is verified and in place.
 * On any rejection (a `TransferError`, or the reason of `signal`) no part of it is left behind.
 */
export async function receiveFile(options: ReceiveFileOptions): Promise<ReceiveFileResult> {
  checkReceiveOptions(options);
  options.signal?.throwIfAborted();
  const receiver = new DatagramReceiver({
    ...options,
    content: TRANSFER_CONTENT,
    signal: undefined,
  });
  try {
    return await new Reception(receiver, options).run();
  } finally {
    receiver.close();
  }
}

class Reception {
  private readonly subscription: Subscription;
  private readonly failure = new AbortController();
  private readonly stop: AbortSignal;
  private readonly pace = new Pace();
  private readonly symbols = { useful: 0, surplus: 0, malformed: 0 };
  private info: FileInfo | undefined;
  private assembler: Assembler | undefined;
  /** Why no more symbols will come. Those at hand may still be enough. */
  private loss: TransferError | undefined;

  constructor(
    private readonly receiver: DatagramReceiver,
    private readonly options: ReceiveFileOptions,
  ) {
    const { signal, onWarning = () => undefined } = options;
    this.stop = AbortSignal.any([this.failure.signal, ...(signal ? [signal] : [])]);
    receiver.on('warning', onWarning).on('error', (error) => this.failure.abort(error));
    this.subscription = new Subscription(receiver).on('lost', (error) => (this.loss = error));
    this.subscription.once('otherVersion', (version) =>
      onWarning(`ignoring a transfer in format ${version}; this one reads ${TRANSFER_VERSION}`),
    );
  }

  async run(): Promise<ReceiveFileResult> {
    const { options, subscription, stop } = this;
    const ticker = setInterval(() => this.tick(), TICK_MILLISECONDS);
    let outcome: ReceiveFileResult;
    try {
      const [[announcement]] = (await Promise.all([
        once(subscription, 'announcement', { signal: stop }),
        prepareDirectory(options.directory).then(options.onListening),
      ])) as [[Announcement], unknown];
      outcome = await this.receive(announcement).finally(() => clearInterval(ticker));
    } catch (caught) {
      clearInterval(ticker);
      const error: unknown = stop.aborted ? stop.reason : caught;
      const reason = error instanceof TransferError ? error.reason : 'failed';
      const state = options.signal?.aborted ? 'cancelled' : reason;
      await subscription.conclude(state, this.assembler?.progress ?? 0);
      throw error;
    }
    await subscription.conclude('done', 1);
    return outcome;
  }

  private async receive(announcement: Announcement): Promise<ReceiveFileResult> {
    const { options } = this;
    const { name, sizeBytes, sha256 } = announcement;
    const info = { name: name.toString(), sizeBytes, sha256: sha256.toString('hex') };
    this.info = info;
    this.subscription.report(0);
    try {
      const layout = await admit(announcement, { ...options, signal: this.stop });
      if (layout !== 'present') await this.store(info, layout);
      const { ignored } = this.receiver.statistics;
      const { useful, surplus, malformed } = this.symbols;
      const below = Object.values({ ...ignored }).reduce((sum, count) => sum + count, 0);
      return {
        ...info,
        path: join(options.directory, info.name),
        alreadyPresent: layout === 'present',
        seconds: monotonicSeconds() - (this.subscription.startSeconds ?? 0),
        usefulSymbols: useful,
        surplusSymbols: surplus,
        ignoredPackets: below + malformed + this.subscription.malformed,
      };
    } catch (error) {
      throw storageError(error, options.directory);
    }
  }

  private async store(info: FileInfo, layout: Layout): Promise<void> {
    const { options, stop } = this;
    const file = await PartialFile.create(options.directory, partialFileBytes(layout));
    const threads = Math.min(MAX_DECODERS, availableParallelism(), layout.blocks);
    const codec = new CodecPool(threads);
    let writtenBack = 0;
    let coldThreads = threads;
    const chores = setInterval(() => {
      const progress = this.assembler?.progress ?? 0;
      for (; coldThreads > 0 && progress >= WARM_UP_PROGRESS; coldThreads--) {
        codec.run({ type: 'prepare', layout }).catch((error) => this.failure.abort(error));
      }
      if (progress < Math.min(1, writtenBack + WRITE_BACK_STEP)) return;
      writtenBack = progress;
      file.writeBack();
    }, TICK_MILLISECONDS);
    try {
      options.onStart?.(info);
      const assembler = (this.assembler = new Assembler(layout, file.handle, codec, stop));
      const needed = layout.blocks * layout.blockSymbols;
      this.subscription.consume(({ block, id, data }) => {
        const verdict = assembler.add(block, id, data);
        if (verdict !== 'surplus' || this.symbols.useful < needed) this.symbols[verdict]++;
      });
      if ((await assembler.digest).toString('hex') !== info.sha256) {
        throw new TransferError(
          'corrupt',
          `${quoteName(info.name)} does not match its SHA-256 and was discarded: ` +
            'it changed while being sent, or packets were forged (a shared key prevents that)',
        );
      }
      await file.flush(info.sizeBytes);
      stop.throwIfAborted();
      file.commit(info.name, options.overwrite ?? false);
      await file.flushName();
    } finally {
      clearInterval(chores);
      // Nothing may write to the descriptor once its number is free for another file.
      this.subscription.consume(() => undefined);
      await codec.close();
      await file.close();
    }
  }

  private tick(): void {
    const { assembler, info, options, subscription } = this;
    const now = monotonicSeconds();
    const { announced } = subscription;
    const limit = options.timeoutSeconds ?? (announced ? DEFAULT_SILENCE_SECONDS : Infinity);
    const silent = now - subscription.heardSeconds > limit;
    if ((silent || this.loss) && (!announced || assembler?.starved)) {
      const what = announced ? 'the sender fell silent' : 'no file was announced';
      const timeout = new TransferError('failed', `${what} for ${formatDuration(limit)}`);
      this.failure.abort(this.loss ?? timeout);
    }
    subscription.report(assembler?.progress ?? 0);
    if (!info || !assembler) return;
    try {
      options.onProgress?.(this.progress(info, assembler.progress, now));
    } catch (error) {
      this.failure.abort(error);
    }
  }

  private progress(info: FileInfo, progress: number, nowSeconds: number): ReceiveProgress {
    const perSecond = this.pace.update(progress, nowSeconds);
    return {
      ...info,
      progress,
      bitsPerSecond: 8 * info.sizeBytes * perSecond,
      secondsLeft: perSecond > 0 ? (1 - progress) / perSecond : undefined,
    };
  }
}
