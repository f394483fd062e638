import { EventEmitter, on } from 'node:events';
import { formatDuration } from '../../config/units.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramReceiver } from '../../tfmcc/endpoint/datagram-receiver.js';
import { EDITION_BYTES, type Offer } from '../../wire/transfer/offer.js';
import { isSealed } from '../../wire/transfer/seal.js';
import { TRANSFER_VERSION, type TransferMessage } from '../../wire/transfer/packets.js';
import { quoteName } from '../disk/file-name.js';
import { MessageCodec } from '../message-codec.js';
import { TransferError } from '../errors.js';

/** Every sender on the group makes its offer within this time. */
const LISTEN_SECONDS = 0.25;
const FORGET_SECONDS = 1;
const MAX_SENDERS = 64;
const MAX_PASSED_SESSIONS = 1024;
/**
 * If an offer is this old and is not a carousel, somebody may have forgotten to stop its sender.
 */
const STALE_SECONDS = 60;

/** A sender, and what it last offered. */
export interface SenderInfo {
  session: number;
  address: string;
  file: number;
  offer: Offer;
  /** False for a sender of release 0.1, which knows neither reports nor polls. */
  polls: boolean;
  sealed: boolean;
  heardAt: number;
}

/**
 * The offer in a message. An announcement of release 0.1 is read as an offer with default values.
 */
export function offerIn(message: TransferMessage): Offer | undefined {
  if (message.type === 'offer') return message.offer;
  if (message.type !== 'announcement') return undefined;
  const { announcement } = message;
  const edition = announcement.sha256.subarray(0, EDITION_BYTES);
  const defaults = { archive: false, carousel: false, attributes: undefined, ageSeconds: Infinity };
  return { ...announcement, edition, catalog: false, storedPart: 1, ...defaults };
}

interface SelectorSettings {
  key?: Buffer;
  name?: string;
  onWarning: (message: string) => void;
}

/** Hears the offers on a group, and picks the newest of those that are wanted. */
export class SenderSelector extends EventEmitter<{ offer: [sender: SenderInfo] }> {
  readonly messages: MessageCodec;
  private readonly senders = new Map<number, SenderInfo>();
  private readonly passed = new Set<number>();
  private readonly startedAt = monotonicSeconds();
  private warnedOfVersion = false;

  constructor(
    readonly receiver: DatagramReceiver,
    private readonly settings: SelectorSettings,
  ) {
    super();
    this.messages = new MessageCodec(settings.key);
    receiver.on('overheard', (bytes, session, address) =>
      this.onOverheard(bytes, session, address),
    );
  }

  /** This sender will not be picked again. */
  pass(session: number): void {
    this.senders.delete(session);
    this.passed.add(session);
    if (this.passed.size > MAX_PASSED_SESSIONS) this.passed.delete([...this.passed][0]);
  }

  /** Picks a sender only at the moment that its offer arrives, so never one that has gone. */
  async next(signal: AbortSignal, timeoutSeconds?: number): Promise<SenderInfo> {
    const waiting = new AbortController();
    const timer = timeoutSeconds === undefined ? undefined : this.timeOut(waiting, timeoutSeconds);
    const stop = AbortSignal.any([signal, waiting.signal]);
    try {
      for await (const [sender] of on(this, 'offer', { signal: stop }) as AsyncIterable<
        [SenderInfo]
      >) {
        if (this.isChoice(sender)) return sender;
      }
    } catch (error) {
      if (!stop.aborted) throw error;
    } finally {
      clearTimeout(timer);
    }
    throw stop.reason;
  }

  private timeOut(waiting: AbortController, seconds: number): NodeJS.Timeout {
    const { name } = this.settings;
    const what = name === undefined ? 'no file' : `no file named ${quoteName(name)}`;
    const error = new TransferError(
      'failed',
      `${what} was announced for ${formatDuration(seconds)}`,
    );
    return setTimeout(() => waiting.abort(error), Math.min(1000 * seconds, 2 ** 31 - 1));
  }

  private isChoice(sender: SenderInfo): boolean {
    const now = monotonicSeconds();
    const startOf = ({ heardAt, offer }: SenderInfo): number => heardAt - offer.ageSeconds;
    // A sender that started after we did is the newest. Otherwise we first listen for the others.
    if (startOf(sender) < this.startedAt && now < this.startedAt + LISTEN_SECONDS) return false;
    const others = [...this.senders.values()].filter(
      (other) =>
        other.session !== sender.session &&
        this.isWanted(other) &&
        now - other.heardAt < FORGET_SECONDS,
    );
    if (others.some((other) => startOf(other) > startOf(sender))) return false;

    const { onWarning, name } = this.settings;
    const { ageSeconds, carousel } = sender.offer;
    for (const other of others) onWarning(`passing over ${describe(other)}: --name chooses a file`);
    if (name === undefined && !carousel && sender.polls && ageSeconds > STALE_SECONDS) {
      onWarning(
        `${describe(sender)} has been on offer for ${formatDuration(ageSeconds)}: --name guards against a forgotten sender`,
      );
    }
    return true;
  }

  private isWanted({ offer }: SenderInfo): boolean {
    return offer.name.toString() === (this.settings.name ?? offer.name.toString());
  }

  private onOverheard(bytes: Buffer, session: number, address: string): void {
    if (this.passed.has(session)) return;
    if (bytes[0] > TRANSFER_VERSION && !this.warnedOfVersion) {
      this.warnedOfVersion = true;
      this.settings.onWarning(
        `ignoring a transfer in format ${bytes[0]}; this one reads ${TRANSFER_VERSION}`,
      );
    }
    const message = this.messages.read(bytes);
    const offer = message && offerIn(message);
    const known = this.senders.get(session);
    if (!offer || (known?.polls && message.type !== 'offer')) return;
    const sender = {
      ...{ session, address, offer, file: message.file },
      ...{
        polls: message.type === 'offer',
        sealed: isSealed(bytes),
        heardAt: monotonicSeconds(),
      },
    };
    this.senders.delete(session);
    this.senders.set(session, sender);
    if (this.senders.size > MAX_SENDERS) this.senders.delete([...this.senders.keys()][0]);
    if (this.isWanted(sender)) {
      // A first announcement may only mean that the offer before it, which says more, was lost.
      if (sender.polls || known) this.emit('offer', sender);
    } else if (!known) {
      this.settings.onWarning(`passing over ${describe(sender)}, which is not the name asked for`);
    }
  }
}

export function describe({ offer, address }: SenderInfo): string {
  return `${quoteName(offer.name.toString())} from ${address}`;
}
