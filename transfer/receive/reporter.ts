import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Poll } from '../../wire/transfer/packets.js';
import { SilenceError, TransferError } from '../errors.js';
import type { Holdings } from './holdings.js';
import { Pace } from './pace.js';
import type { Standing, Subscription } from './subscription.js';

const DEFAULT_SILENCE_SECONDS = 60;

/** Keeps the sender told of what a receiver lacks, and notices when nothing more comes. */
export class Reporter {
  /** Undefined until there is somewhere to put symbols. */
  holdings: Holdings | undefined;
  /** Symbols of this file that have come, of use or not. */
  heardSymbols = 0;
  private readonly pace = new Pace();
  private symbolsPerSecond = 0;
  private nextStatusSeconds = 0;
  private wasAsking = false;
  private fed = { symbols: 0, seconds: Infinity };

  constructor(
    private readonly subscription: Subscription,
    private readonly timeoutSeconds = DEFAULT_SILENCE_SECONDS,
  ) {
    subscription.on('poll', (poll) => this.answer(poll));
    subscription.on('takeover', () => subscription.report(this.standing));
  }

  get standing(): Standing {
    const { progress = 0, missing = 0 } = this.holdings ?? {};
    const { symbolsPerSecond } = this;
    return { state: 'receiving', progress, missingSymbols: missing, symbolsPerSecond };
  }

  get asking(): boolean {
    return (this.holdings?.missing ?? 0) > 0;
  }

  /** The sender rests while nobody asks, so it is told at once when that changes. */
  reportIfDue(): void {
    const nowSeconds = monotonicSeconds();
    const { asking, subscription } = this;
    if (nowSeconds < this.nextStatusSeconds && asking === this.wasAsking) return;
    this.wasAsking = asking;
    const { statusSeconds } = subscription.station.offer;
    this.nextStatusSeconds = nowSeconds + statusSeconds * (0.5 + Math.random());
    this.symbolsPerSecond = this.pace.update(this.heardSymbols, nowSeconds);
    subscription.report(this.standing);
  }

  /** Why to give up, if it is time to. Call often. */
  despair(nowSeconds: number): TransferError | undefined {
    const { asking, heardSymbols, subscription, timeoutSeconds } = this;
    const { station, loss, welcomed } = subscription;
    const fedNow = heardSymbols > this.fed.symbols;
    if (!asking || fedNow || this.fed.seconds === Infinity) {
      this.fed = { symbols: heardSymbols, seconds: nowSeconds };
    }
    if (fedNow) subscription.heardSeconds = nowSeconds;
    if (!asking && station.offer.sha256) return undefined;
    if (loss) return loss;

    const limit = formatDuration(timeoutSeconds);
    const silentSeconds = nowSeconds - subscription.heardSeconds;
    if (silentSeconds > timeoutSeconds) {
      return new SilenceError('failed', `the sender fell silent for ${limit}`);
    }
    // A sender that has gone is given its whole time, and is not blamed on the path.
    if (subscription.heardSeconds - this.fed.seconds <= timeoutSeconds) return undefined;
    const cause =
      welcomed || !station.polls
        ? "its packets may exceed this path's MTU (send-file --packet-size)"
        : 'it does not hear this host, and a firewall may drop replies (send-file --reply-port)';
    return new TransferError(
      'no-data',
      `the sender was heard for ${limit}, but no data came: ${cause}`,
    );
  }

  private answer({ round, from }: Poll): void {
    this.symbolsPerSecond = this.pace.update(this.heardSymbols, monotonicSeconds());
    const wanted = this.asking ? this.holdings?.wanted(from) : undefined;
    this.subscription.report(this.standing, { round, wanted: wanted ?? [] });
  }
}
