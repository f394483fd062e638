import { once } from 'node:events';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { CatalogClient } from '../catalog/client.js';
import type { Delivery, TransferDestination } from '../destination/destination.js';
import type { OlderCopy } from '../destination/older-copy.js';
import { quoteName } from '../disk/file-name.js';
import type { PartialFile } from '../disk/partial-file.js';
import { storageError, TransferError } from '../errors.js';
import { fileInfo } from '../figures.js';
import type { ReceiveFileOptions, ReceiveFileResult } from '../options.js';
import { admit } from './admission.js';
import { GrowthRate } from './growth-rate.js';
import { SymbolIntake } from './intake.js';
import { Reporter } from './reporter.js';
import { Storage } from './storage.js';
import type { Subscription } from './subscription.js';
import { NoCatalogError, survey, type Findings } from './survey.js';

const TICK_MILLISECONDS = 100;
/** A sender that has not answered for this long cannot hear this host, nor its queries. */
const UNHEARD_SECONDS = 2;

/** One transfer at a receiver, from the offer to the file in its place. */
export class FileReception {
  private readonly failure = new AbortController();
  private readonly stop: AbortSignal;
  private readonly reporter: Reporter;
  private readonly catalog: CatalogClient;
  private readonly sha256: Promise<Buffer>;
  private readonly rates = { progress: new GrowthRate(), bytes: new GrowthRate() };
  private readonly startedAt = monotonicSeconds();
  private welcomedAt = this.startedAt;
  private ticks = 0;
  private intake: SymbolIntake | undefined;

  constructor(
    private readonly subscription: Subscription,
    private readonly destination: TransferDestination,
    private readonly options: ReceiveFileOptions,
    signal: AbortSignal,
  ) {
    this.stop = AbortSignal.any([this.failure.signal, signal]);
    this.catalog = new CatalogClient((query) => subscription.query(query));
    this.reporter = new Reporter(subscription, this.catalog, options.timeoutSeconds);
    this.stop.addEventListener('abort', () => this.catalog.close(this.stop.reason), { once: true });
    subscription.on('page', (page) => {
      this.reporter.heardPages++;
      this.catalog.onPage(page);
    });
    const { sha256 } = subscription.sender.offer;
    this.sha256 = sha256
      ? Promise.resolve(sha256)
      : once(subscription, 'hashed', { signal: this.stop }).then(([digest]) => digest as Buffer);
    this.sha256.catch(() => undefined);
  }

  /** Undefined if the sender has nothing for this place. */
  async run(): Promise<ReceiveFileResult | undefined> {
    const { subscription, reporter, stop } = this;
    let ticker: NodeJS.Timeout | undefined;
    try {
      if (!(await subscription.greet(reporter.status, stop))) return undefined;
      ticker = setInterval(() => this.tick(), TICK_MILLISECONDS);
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
    const { offer } = subscription.sender;
    const layout = admit(offer, options.maxBytes);
    const present = await destination.admit(offer, this.sha256, stop);
    if (present) {
      await Storage.clear(destination, offer);
      return present;
    }
    const storage = new Storage(destination, offer);
    let file: PartialFile | undefined;
    try {
      file = await storage.open(layout, this.sha256, options.onWarning ?? (() => undefined));
      const copies = await this.assemble(file, storage);
      const verified = {
        offer: subscription.sender.offer,
        file,
        workspace: storage.workspace,
        copies,
      };
      const delivery = await destination.deliver(verified, stop);
      storage.worthKeeping = false;
      return delivery;
    } catch (error) {
      // No later run could deliver such content either.
      const reason = error instanceof TransferError ? error.reason : undefined;
      if (file?.consumed || reason === 'corrupt' || reason === 'bad-name')
        storage.worthKeeping = false;
      throw error;
    } finally {
      await storage.close();
    }
  }

  /**
   * Resolves once the content is whole, verified and flushed, with the older copies that it uses.
   */
  private async assemble(file: PartialFile, storage: Storage): Promise<OlderCopy[]> {
    const { subscription, reporter, options, stop: signal } = this;
    const onFailure = (error: unknown): void => this.failure.abort(this.explain(error));
    const { earlyBytes } = storage;
    const intake = new SymbolIntake(file, {
      subscription,
      reporter,
      earlyBytes,
      signal,
      onFailure,
    });
    const { digest, holdings } = (this.intake = intake).assembler;
    try {
      const findings = await this.survey(file, storage, intake);
      storage.reserve(file, findings);
      options.onOffer?.({
        ...fileInfo(subscription.sender.offer),
        sender: subscription.sender.address,
      });
      intake.startAsking();
      const sha256 = await this.sha256;
      file.state.writeOffer(subscription.sender.offer);
      options.onStart?.(fileInfo(subscription.sender.offer));
      if ((await digest).equals(sha256)) return findings.copies;
    } finally {
      // A transfer that is refused leaves nothing behind that was not there before.
      if (reporter.holdings) storage.worthKeeping = holdings.held > file.origins.known;
      await intake.close();
    }
    throw new TransferError(
      'corrupt',
      `${quoteName(subscription.sender.offer.name.toString())} does not match its SHA-256 and was discarded: ` +
        'it changed at either end, or packets were forged (a shared key prevents that)',
    );
  }

  private async survey(
    file: PartialFile,
    { workspace }: Storage,
    { assembler }: SymbolIntake,
  ): Promise<Findings> {
    const { subscription, destination, catalog, options, stop: signal } = this;
    const { offer } = subscription.sender;
    const onCompare = (): void => options.onCompare?.(fileInfo(offer));
    if (!offer.catalog) catalog.close(new NoCatalogError());
    try {
      return await survey({
        offer,
        destination,
        workspace,
        file,
        assembler,
        catalog,
        signal,
        onCompare,
      });
    } finally {
      catalog.close(new NoCatalogError());
    }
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
    this.repeatQueries(now);
    try {
      this.showProgress(now);
    } catch (error) {
      failure.abort(error);
    }
  }

  private repeatQueries(now: number): void {
    const { catalog, subscription } = this;
    const { offer } = subscription.sender;
    // A carousel welcomes only those that keep greeting it, and so does a sender that takes over.
    if (subscription.welcomed) this.welcomedAt = now;
    else if (catalog.waiting) subscription.report(this.reporter.status);
    if (!offer.catalog || now > this.welcomedAt + UNHEARD_SECONDS)
      catalog.close(new NoCatalogError());
    // Queries are repeated less often in a large audience, as reports are.
    else if (this.ticks++ % offer.statusSeconds === 0) catalog.repeat();
  }

  private showProgress(now: number): void {
    const { reporter, subscription, options, rates } = this;
    const { offer } = subscription.sender;
    if (!reporter.holdings || !(offer.sha256 || options.onOffer)) return;
    const { progress } = reporter.holdings;
    const perSecond = rates.progress.update(progress, now);
    options.onProgress?.({
      ...fileInfo(offer),
      progress,
      bitsPerSecond: 8 * rates.bytes.update(this.receivedBytes, now),
      secondsLeft: perSecond > 0 ? (1 - progress) / perSecond : undefined,
    });
  }

  private get receivedBytes(): number {
    const { symbolBytes, sizeBytes } = this.subscription.sender.offer;
    return Math.min(sizeBytes, symbolBytes * (this.intake?.counts.useful ?? 0));
  }

  private resultOf(delivery: Delivery): ReceiveFileResult {
    const { sender, ignoredPackets } = this.subscription;
    const { useful = 0, surplus = 0, malformed = 0 } = this.intake?.counts ?? {};
    return {
      ...fileInfo(sender.offer),
      path: delivery.paths[0],
      ...delivery,
      sender: sender.address,
      seconds: monotonicSeconds() - this.startedAt,
      receivedBytes: this.receivedBytes,
      usefulSymbols: useful,
      surplusSymbols: surplus,
      resumedSymbols: this.intake?.assembler.resumedSymbols ?? 0,
      ignoredPackets: ignoredPackets + malformed,
    };
  }
}
