import { createHash } from 'node:crypto';
import { UsageError } from '../../config/errors.js';
import type { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { MAX_RECEIVER_IDS, type MessageBody } from '../../wire/transfer/packets.js';
import type { Envelope } from '../envelope.js';

/** The lowest tag: a receiver can do nothing without these messages, however slow its link. */
const CONTROL_TAG = 0;

/** All that a sender says besides symbols. */
export class Announcer {
  /** Receivers of release 0.1 carry on across a restart only if this stays the same. */
  readonly file: number;
  /** Receivers that are owed a word. One that is left out asks again. */
  private readonly owed = { welcome: new Set<number>(), receipt: new Set<number>() };

  constructor(
    private readonly sender: DatagramSender,
    private readonly envelope: Envelope,
    readonly offer: Offer,
  ) {
    const { name, sizeBytes, symbolBytes } = offer;
    this.file = createHash('sha256')
      .update(name)
      .update(`/${sizeBytes}/${symbolBytes}`)
      .digest()
      .readUInt16BE();
    if (envelope.write({ type: 'offer', file: this.file, offer }).length > sender.maxPayloadBytes) {
      throw new UsageError('the name is too long for packets this small: give another with --name');
    }
  }

  announce(): void {
    const { offer } = this;
    const { sha256 } = offer;
    this.send({ type: 'offer', offer });
    // Release 0.1 knows only this message, and can take only a single file in the clear.
    if (sha256 && !offer.archive && this.envelope.overheadBytes === 0) {
      this.send({ type: 'announcement', announcement: { ...offer, sha256 } });
    }
  }

  owe(type: 'welcome' | 'receipt', receiver: number): void {
    const room = this.sender.maxPayloadBytes - this.envelope.overheadBytes - 4;
    if (this.owed[type].size < Math.min(MAX_RECEIVER_IDS, Math.floor(room / 4)))
      this.owed[type].add(receiver);
  }

  sendOwed(): void {
    for (const type of ['welcome', 'receipt'] as const) {
      if (this.owed[type].size > 0) this.send({ type, receivers: [...this.owed[type]] });
      this.owed[type].clear();
    }
  }

  send(body: MessageBody): void {
    this.sender.sendNow(this.envelope.write({ file: this.file, ...body }), CONTROL_TAG);
  }
}
