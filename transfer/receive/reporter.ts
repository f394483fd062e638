import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Poll } from '../../wire/transfer/packets.js';
import type { CatalogClient } from '../catalog/client.js';
import { SilenceError, TransferError } from '../errors.js';
import type { Holdings } from './holdings.js';
import { GrowthRate } from './growth-rate.js';
import type { ReceptionStatus, Subscription } from './subscription.js';

const DEFAULT_SILENCE_SECONDS = 60;

/** Keeps the sender told of what a receiver lacks, and notices when nothing more comes. */
export class Reporter {
  /** Undefined until this host knows what it lacks, and has room for it. */
  holdings: Holdings | undefined;
  /** Symbols of this file that have come, of use or not. */
  heardSymbols = 0;
  heardPages = 0;
  private readonly growth = new GrowthRate();
  private symbolsPerSecond = 0;
  private nextStatusAt = 0;
  private wasShort = false;
  private lastData = { packets: 0, at: Infinity };

  constructor(
    private readonly subscription: Subscription,
    private readonly catalog: Pick<CatalogClient, 'waiting' | 'inUse'>,
    private readonly timeoutSeconds = DEFAULT_SILENCE_SECONDS,
  ) {
    subscription.on('poll', (poll) => this.answer(poll));
    subscription.on('takeover', () => subscription.report(this.status));
  }

  get status(): ReceptionStatus {
    const { progress = 0, missing = 0 } = this.holdings ?? {};
    const { symbolsPerSecond } = this;
    const { asking } = this;
    return { state: 'receiving', progress, missingSymbols: missing, symbolsPerSecond, asking };
  }

  /** Whether this host wants packets: pages of the catalog, or symbols. */
  get asking(): boolean {
    return this.holdings ? this.holdings.missing > 0 : this.catalog.inUse;
  }

  /** The sender rests while nobody asks, so it is told at once when that changes. */
  reportIfDue(): void {
    const now = monotonicSeconds();
    const { subscription } = this;
    const isShort = (this.holdings?.missing ?? 0) > 0;
    if (now < this.nextStatusAt && isShort === this.wasShort) return;
    this.wasShort = isShort;
    const { statusSeconds } = subscription.sender.offer;
    this.nextStatusAt = now + statusSeconds * (0.5 + Math.random());
    this.symbolsPerSecond = this.growth.update(this.heardSymbols, now);
    subscription.report(this.status);
  }

  /** Why to give up, if it is time to. Call often. */
  timeoutError(now: number): TransferError | undefined {
    const { subscription, timeoutSeconds } = this;
    const { sender, loss, welcomed } = subscription;
    const waiting = this.holdings ? this.asking : this.catalog.waiting;
    const packets = this.heardSymbols + this.heardPages;
    const gotData = packets > this.lastData.packets;
    if (!waiting || gotData || this.lastData.at === Infinity) this.lastData = { packets, at: now };
    if (gotData) subscription.heardAt = now;
    if (!waiting && sender.offer.sha256) return undefined;
    if (loss) return loss;

    const limit = formatDuration(timeoutSeconds);
    const silentSeconds = now - subscription.heardAt;
    if (silentSeconds > timeoutSeconds) {
      return new SilenceError('failed', `the sender fell silent for ${limit}`);
    }
    // Only the time in which the sender was heard counts, or the path would be blamed for its silence.
    if (subscription.heardAt - this.lastData.at <= timeoutSeconds) return undefined;
    const cause =
      welcomed || !sender.polls
        ? "its packets may exceed this path's MTU (send-file --packet-size)"
        : 'it does not hear this host, and a firewall may drop replies (send-file --reply-port)';
    return new TransferError(
      'no-data',
      `the sender was heard for ${limit}, but no data came: ${cause}`,
    );
  }

  private answer({ round, from }: Poll): void {
    this.symbolsPerSecond = this.growth.update(this.heardSymbols, monotonicSeconds());
    const wanted = this.asking ? this.holdings?.wanted(from) : undefined;
    this.subscription.report(this.status, { round, wanted: wanted ?? [] });
  }
}
