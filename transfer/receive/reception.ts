import { once } from 'node:events';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Delivery, TransferDestination } from '../destination/destination.js';
import { quoteName } from '../disk/file-name.js';
import type { PartialFile } from '../disk/partial-file.js';
import { storageError, TransferError } from '../errors.js';
import { fileInfo } from '../figures.js';
import type { ReceiveFileOptions, ReceiveFileResult } from '../options.js';
import { admit } from './admission.js';
import { Intake } from './intake.js';
import { GrowthRate } from './growth-rate.js';
import { Reporter } from './reporter.js';
import { Storage } from './storage.js';
import type { Subscription } from './subscription.js';

const TICK_MILLISECONDS = 100;

/** One transfer at a receiver, from the offer to the file in its place. */
export class FileReception {
  private readonly failure = new AbortController();
  private readonly stop: AbortSignal;
  private readonly reporter: Reporter;
  private readonly sha256: Promise<Buffer>;
  private readonly growth = new GrowthRate();
  private readonly startedAt = monotonicSeconds();
  private intake: Intake | undefined;

  constructor(
    private readonly subscription: Subscription,
    private readonly destination: TransferDestination,
    private readonly options: ReceiveFileOptions,
    signal: AbortSignal,
  ) {
    this.stop = AbortSignal.any([this.failure.signal, signal]);
    this.reporter = new Reporter(subscription, options.timeoutSeconds);
    const { sha256 } = subscription.sender.offer;
    this.sha256 = sha256
      ? Promise.resolve(sha256)
      : once(subscription, 'hashed', { signal: this.stop }).then(([digest]) => digest as Buffer);
    this.sha256.catch(() => undefined);
  }

  /** Undefined if the sender has nothing for this place. */
  async run(): Promise<ReceiveFileResult | undefined> {
    const { subscription, reporter, stop } = this;
    if (!(await subscription.greet(reporter.status, stop))) return undefined;
    const ticker = setInterval(() => this.tick(), TICK_MILLISECONDS);
    try {
      const result = this.resultOf(await this.receive().finally(() => clearInterval(ticker)));
      await subscription.conclude({ state: 'done', progress: 1 });
      return result;
    } catch (caught) {
      if (subscription.dismissed) return undefined;
      const error = this.explain(caught);
      const reason = error instanceof TransferError ? error.reason : 'failed';
      const state = this.options.signal?.aborted ? 'cancelled' : reason;
      await subscription.conclude({ state, progress: reporter.status.progress });
      throw error;
    } finally {
      this.failure.abort();
    }
  }

  private async receive(): Promise<Delivery> {
    const { destination, options, subscription, stop } = this;
    const { offer, address } = subscription.sender;
    const layout = admit(offer, options.maxBytes);
    const present = await destination.admit(offer, this.sha256, stop);
    if (present) {
      Storage.clear(destination, offer);
      return present;
    }
    const storage = new Storage(destination, offer);
    try {
      const file = await storage.open(layout, this.sha256, options.onWarning ?? (() => undefined));
      options.onOffer?.({ ...fileInfo(subscription.sender.offer), sender: address });
      await this.assemble(file, storage);
      const { workspace } = storage;
      const delivery = await destination.deliver(
        { offer: subscription.sender.offer, file, workspace },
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
    const { subscription, reporter, stop: signal } = this;
    const onFailure = (error: unknown): void => this.failure.abort(this.explain(error));
    const intake = (this.intake = new Intake(file, { subscription, reporter, signal, onFailure }));
    const { digest, holdings } = intake.assembler;
    try {
      // A failed write is reported at once, though the sender may hash for minutes yet.
      await Promise.race([this.sha256, digest]);
      const sha256 = await this.sha256;
      file.state.writeOffer(subscription.sender.offer);
      this.options.onStart?.(fileInfo(subscription.sender.offer));
      if ((await digest).equals(sha256)) return;
    } finally {
      storage.worthKeeping = holdings.held > 0;
      await intake.close();
    }
    storage.worthKeeping = false;
    throw new TransferError(
      'corrupt',
      `${quoteName(subscription.sender.offer.name.toString())} does not match its SHA-256 and was discarded: ` +
        'it changed at either end, or packets were forged (a shared key prevents that)',
    );
  }

  private explain(error: unknown): unknown {
    return this.stop.aborted
      ? this.stop.reason
      : storageError(error, this.destination.workDirectory);
  }

  private tick(): void {
    const { reporter, subscription, failure } = this;
    const now = monotonicSeconds();
    const timeoutError = reporter.timeoutError(now);
    if (timeoutError || subscription.dismissed) return failure.abort(timeoutError);
    reporter.reportIfDue();
    if (!reporter.holdings || !(subscription.sender.offer.sha256 || this.options.onOffer)) return;
    const { progress } = reporter.holdings;
    const perSecond = this.growth.update(progress, now);
    const info = fileInfo(subscription.sender.offer);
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
    const { sender, ignoredPackets } = this.subscription;
    const { useful = 0, surplus = 0, malformed = 0 } = this.intake?.counts ?? {};
    return {
      ...fileInfo(sender.offer),
      ...{ path: paths[0], paths, alreadyPresent, sender: sender.address },
      seconds: monotonicSeconds() - this.startedAt,
      usefulSymbols: useful,
      surplusSymbols: surplus,
      resumedSymbols: this.intake?.assembler.resumedSymbols ?? 0,
      ignoredPackets: ignoredPackets + malformed,
    };
  }
}
