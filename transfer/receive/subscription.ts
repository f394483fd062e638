import { EventEmitter, once } from 'node:events';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Page, PageQuery } from '../../wire/transfer/catalog.js';
import type { SymbolRun } from '../../wire/transfer/runs.js';
import type { Offer } from '../../wire/transfer/offer.js';
import type { Identity, Report, TransferStatus } from '../../wire/transfer/report.js';
import {
  readSymbolHeader,
  SYMBOL_HEADER_BYTES,
  type Poll,
  type TransferMessage,
} from '../../wire/transfer/packets.js';
import { MessageCodec } from '../message-codec.js';
import { TransferError } from '../errors.js';
import { countIgnored } from '../figures.js';
import { describe, offerIn, type SenderInfo, type SenderSelector } from './sender-selector.js';

const GREETING_TRIES = 4;
const FINAL_STATUS_TRIES = 12;
const RETRY_MILLISECONDS = 200;
/** After this silence, another sender may take over. */
const TAKEOVER_SECONDS = 1;
const REPLACED_SECONDS = 2;

/** `data` is valid during the call. */
export type SymbolHandler = (block: number, id: number, data: Uint8Array) => void;
export type ReceptionStatus = TransferStatus &
  Pick<Report, 'missingSymbols' | 'symbolsPerSecond'> & {
    /** This host wants packets, and so has a say in their rate. */
    asking: boolean;
  };

interface SubscriptionEvents {
  zeros: [run: SymbolRun];
  /** Its data is valid during the call. */
  page: [page: Page];
  poll: [poll: Poll];
  /** The sender has said the file's SHA-256. */
  hashed: [sha256: Buffer];
  /** The sender has heard us, or has gone. */
  answered: [];
  /** The sender needs no more from this host, or has gone. */
  released: [];
  /** Another sender has taken over, and knows nothing of this host yet. */
  takeover: [];
  /** Another sender offers something else. */
  otherSender: [description: string];
}

function isSameContent(a: Offer, b: Offer): boolean {
  const alike =
    a.name.equals(b.name) && a.symbolBytes === b.symbolBytes && a.blockSymbols === b.blockSymbols;
  return (
    alike &&
    (a.edition.equals(b.edition) || (b.sha256 !== undefined && a.sha256?.equals(b.sha256) === true))
  );
}

/** Follows one file, across restarts of its sender, and tells that sender how things stand. */
export class Subscription extends EventEmitter<SubscriptionEvents> {
  heardAt = monotonicSeconds();
  /** Why no more symbols will come. Those that have come may still be enough. */
  loss: TransferError | undefined;
  /** The sender has said that it hears us. */
  welcomed = false;
  /** Takes each symbol. It is not an event, because it is called for nearly every packet. */
  onSymbol: SymbolHandler | undefined;
  private released = false;
  private senderFailed = false;
  private malformed = 0;
  /** `sender.file`, kept apart because every packet needs it while `sender` is often replaced. */
  private file: number;
  private replies: MessageCodec;
  private otherSender: number | undefined;

  constructor(
    private readonly selector: SenderSelector,
    public sender: SenderInfo,
    private readonly identity: Identity,
    private readonly key: Buffer | undefined,
  ) {
    super();
    this.file = sender.file;
    this.replies = new MessageCodec(key, sender.sealed);
    selector.on('offer', this.onOtherOffer);
    selector.receiver.onFollower = this.onFollower;
    selector.receiver
      .on('datagram', this.onDatagram)
      .on('failure', this.onFailure)
      .on('end', this.onEnd)
      .follow(sender.session);
  }

  /**
   * False if this sender has served this place before, or ends without answering. Throws if it
   * fails.
   */
  async greet(current: ReceptionStatus, signal: AbortSignal): Promise<boolean> {
    // A carousel serves all comers, and may have no way to hear them.
    const tries = this.sender.polls && !this.sender.offer.carousel ? GREETING_TRIES : 0;
    await this.repeat(current, tries, 'answered', signal);
    if (this.senderFailed) throw this.loss;
    return this.welcomed || !this.released || tries === 0;
  }

  /** The sender has served this output before: it answered the greeting with a receipt. */
  get dismissed(): boolean {
    return this.released && !this.welcomed && !this.loss;
  }

  get ignoredPackets(): number {
    return countIgnored(this.selector.receiver.statistics.ignored) + this.malformed;
  }

  /** Repeats a final status until the sender confirms it, for a few seconds at most. */
  async conclude(status: TransferStatus): Promise<void> {
    const current = { ...status, missingSymbols: 0, symbolsPerSecond: 0, asking: false };
    await this.repeat(current, FINAL_STATUS_TRIES, 'released');
  }

  report(
    current: ReceptionStatus,
    answer: Pick<Report, 'round' | 'wanted'> = { round: 0, wanted: [] },
  ): boolean {
    const { file, polls } = this.sender;
    this.selector.receiver.feedbackPaused = !current.asking;
    const report = {
      ...current,
      ...answer,
      ...this.identity,
      greeting: !this.welcomed,
      takesZeros: true,
    };
    const message = polls
      ? ({ type: 'report', report } as const)
      : ({ type: 'status', ...current } as const);
    return this.selector.receiver.sendMessage(this.replies.write({ file, ...message }));
  }

  query(query: PageQuery): void {
    const { receiver } = this.selector;
    receiver.feedbackPaused = false;
    receiver.sendMessage(this.replies.write({ file: this.sender.file, type: 'query', ...query }));
  }

  close(): void {
    this.selector.receiver.onFollower = undefined;
    this.selector.off('offer', this.onOtherOffer);
    this.selector.receiver
      .off('datagram', this.onDatagram)
      .off('failure', this.onFailure)
      .off('end', this.onEnd)
      .unfollow();
  }

  private async repeat(
    current: ReceptionStatus,
    tries: number,
    until: 'answered' | 'released',
    stop?: AbortSignal,
  ): Promise<void> {
    for (let left = tries; left > 0 && !this.released && !stop?.aborted; left--) {
      if (!this.report(current)) return;
      const signal = AbortSignal.timeout(RETRY_MILLISECONDS);
      if (await once(this, until, { signal }).catch(() => undefined)) return;
    }
  }

  private release(): void {
    this.released = true;
    this.emit('answered');
    this.emit('released');
  }

  private lose(cause: string): void {
    this.loss ??= new TransferError('failed', cause);
    this.release();
  }

  private readonly onFailure = (reason: string): void => {
    this.senderFailed = true;
    this.lose(`the sender stopped before the file was complete: ${reason}`);
  };

  private readonly onEnd = (): void => this.lose('the sender stopped before the file was complete');

  private readonly onDatagram = (bytes: Buffer): void => {
    const message = this.selector.messages.read(bytes);
    if (message?.file !== this.file) this.malformed++;
    else if (message.type === 'symbol') this.onSymbol?.(message.block, message.id, message.data);
    else if (message.type === 'zeros') this.emit('zeros', message);
    else if (message.type === 'page') this.emit('page', message);
    else this.onControl(message);
  };

  private readonly onFollower = (data: DataView, start: number, bytes: number): void => {
    const symbol = readSymbolHeader(data, start, bytes, this.file);
    if (!symbol) return this.onDatagram(Buffer.from(data.buffer, start, bytes));
    const body = new Uint8Array(
      data.buffer,
      start + SYMBOL_HEADER_BYTES,
      bytes - SYMBOL_HEADER_BYTES,
    );
    this.onSymbol?.(symbol.block, symbol.id, body);
  };

  private onControl(message: TransferMessage): void {
    this.heardAt = monotonicSeconds();
    const offer = offerIn(message);
    if (offer) {
      const polls = message.type === 'offer';
      if (polls || !this.sender.polls) this.update({ ...this.sender, offer, polls });
    } else if (!('receivers' in message)) {
      this.malformed++;
    } else if (message.receivers.includes(this.selector.receiver.id)) {
      if (message.type === 'receipt') return this.release();
      this.welcomed = true;
      this.emit('answered');
      if (message.type === 'poll') this.emit('poll', message);
    }
  }

  /** A later offer may add details, but cannot change the name or size that was accepted. */
  private update(sender: SenderInfo): void {
    const { offer } = this.sender;
    const { statusSeconds, attributes, carousel, catalog, sha256 } = sender.offer;
    const added = { statusSeconds, attributes, carousel, catalog, sha256: offer.sha256 ?? sha256 };
    this.sender = { ...sender, offer: { ...offer, ...added } };
    this.file = sender.file;
    if (sha256 && !offer.sha256) this.emit('hashed', sha256);
  }

  private readonly onOtherOffer = (other: SenderInfo): void => {
    const { offer } = this.sender;
    const silentSeconds = other.heardAt - this.heardAt;
    if (isSameContent(offer, other.offer)) {
      if (silentSeconds < TAKEOVER_SECONDS) return;
      this.selector.receiver.follow(other.session);
      this.replies = new MessageCodec(this.key, other.sealed);
      this.heardAt = other.heardAt;
      this.welcomed = this.released = false;
      this.loss = undefined;
      this.update(other);
      return void this.emit('takeover');
    }
    // Until it is hashed, it may yet prove to be the same.
    if (!other.offer.sha256 && other.offer.name.equals(offer.name)) return;
    // A sender that was already running before ours fell silent is not its replacement.
    const isOlder = other.polls && other.offer.ageSeconds > silentSeconds + TAKEOVER_SECONDS;
    if (isOlder) return;
    if (silentSeconds > REPLACED_SECONDS)
      return this.lose('the sender was replaced by one with another file');
    if (!other.polls || other.session === this.otherSender) return;
    this.otherSender = other.session;
    this.emit('otherSender', describe(other));
  };
}
