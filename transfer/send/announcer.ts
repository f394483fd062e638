import { createHash } from 'node:crypto';
import { UsageError } from '../../config/errors.js';
import type { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { MAX_RECEIVER_IDS, type MessageBody } from '../../wire/transfer/packets.js';
import type { MessageCodec } from '../message-codec.js';

/** The lowest tag: a receiver can do nothing without these messages, however slow its link. */
const CONTROL_TAG = 0;

/** Sends the sender's control messages: offers, polls, welcomes and receipts. */
export class Announcer {
  /** Receivers of release 0.1 carry on across a restart only if this stays the same. */
  readonly file: number;
  /**
   * The receivers that are waiting for a welcome or a receipt. One that does not fit asks again.
   */
  private readonly replies = { welcome: new Set<number>(), receipt: new Set<number>() };

  constructor(
    private readonly sender: DatagramSender,
    private readonly messages: MessageCodec,
    readonly offer: Offer,
  ) {
    const { name, sizeBytes, symbolBytes } = offer;
    this.file = createHash('sha256')
      .update(name)
      .update(`/${sizeBytes}/${symbolBytes}`)
      .digest()
      .readUInt16BE();
    if (messages.write({ type: 'offer', file: this.file, offer }).length > sender.maxPayloadBytes) {
      throw new UsageError('the name is too long for packets this small: give another with --name');
    }
  }

  announce(): void {
    const { offer } = this;
    const { sha256 } = offer;
    this.send({ type: 'offer', offer });
    // Release 0.1 knows only this message, and can take only a single file in the clear.
    if (sha256 && !offer.archive && this.messages.overheadBytes === 0) {
      this.send({ type: 'announcement', announcement: { ...offer, sha256 } });
    }
  }

  queueReply(type: 'welcome' | 'receipt', receiver: number): void {
    const room = this.sender.maxPayloadBytes - this.messages.overheadBytes - 4;
    if (this.replies[type].size < Math.min(MAX_RECEIVER_IDS, Math.floor(room / 4)))
      this.replies[type].add(receiver);
  }

  sendReplies(): void {
    for (const type of ['welcome', 'receipt'] as const) {
      if (this.replies[type].size > 0) this.send({ type, receivers: [...this.replies[type]] });
      this.replies[type].clear();
    }
  }

  send(body: MessageBody): void {
    this.sender.sendNow(this.messages.write({ file: this.file, ...body }), CONTROL_TAG);
  }
}
