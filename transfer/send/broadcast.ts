import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { DEFAULT_B0, tagOfRate } from '../../wire/tag-units.js';
import * as wire from '../../wire/transfer.js';
import { Audience } from './audience.js';
import type { Layout } from '../coding/layout.js';
import type { Offer } from './offer.js';
import type { SendFileOptions, SendFileResult, SendProgress } from '../options.js';
import type { SymbolSource } from './symbol-source.js';

const TICK_MILLISECONDS = 50;
const ANNOUNCE_SECONDS = 0.2;
/** The lowest tag: a receiver can do nothing without these messages, however slow its link. */
const CONTROL_TAG = 0;

/** One file on the air: symbols in every paced packet, announcements and receipts between them. */
export class Broadcast {
  private readonly file: number;
  private readonly audience: Audience;
  private readonly startSeconds = monotonicSeconds();
  private readonly receipts = new Set<number>();
  private readonly topTag: number | undefined;
  private resting = true;
  private symbolsSent = 0;
  private symbolsAtAnnouncement = -1;
  private ignoredMessages = 0;

  constructor(
    private readonly sender: DatagramSender,
    private readonly offer: Offer,
    private readonly layout: Layout,
    private readonly symbols: SymbolSource,
    private readonly options: SendFileOptions,
  ) {
    this.file = offer.fileId(layout.symbolBytes);
    this.audience = new Audience(options.receivers ?? 1);
    // TFMCC keeps to a rate that every receiver's filter passes whole.
    const { rate, b0 = DEFAULT_B0 } = options;
    this.topTag = rate && sender.statistics.tagged ? tagOfRate(rate, b0) : undefined;
  }

  /** `failure` aborts when the socket fails. */
  async run(failure: AbortSignal): Promise<SendFileResult> {
    const { audience, options, sender } = this;
    const endSeconds = this.startSeconds + (options.durationSeconds ?? Infinity);
    options.onStart?.(this.offer.info);
    sender.on('message', (bytes, id, address) => this.onMessage(bytes, id, address));
    this.sendOrRest();

    for (let announcedSeconds = -Infinity; ; await sleep(TICK_MILLISECONDS)) {
      failure.throwIfAborted();
      const now = monotonicSeconds();
      this.sendReceipts();
      this.sendOrRest();
      if (options.signal?.aborted || now >= endSeconds) break;
      if (!options.carousel && audience.isFinished(now)) break;
      if (now - announcedSeconds < ANNOUNCE_SECONDS) continue;
      announcedSeconds = now;
      this.offer.assertUnchanged();
      this.announce();
      for (const record of audience.expire(now)) options.onReceiver?.(record);
      options.onProgress?.(this.progress);
    }
    const { progress } = this;
    const done = progress.receivers.filter(({ state }) => state === 'done').length;
    const complete = done === progress.receivers.length && done >= (options.receivers ?? 1);
    return { ...progress, complete };
  }

  private get progress(): SendProgress {
    const { allowedRate, ipBytes, tagged, ignored } = this.sender.statistics;
    return {
      ...this.offer.info,
      seconds: monotonicSeconds() - this.startSeconds,
      sentBytes: ipBytes,
      bitsPerSecond: allowedRate,
      tagged,
      ignoredPackets: Object.values({ ...ignored }).reduce(
        (sum, n) => sum + n,
        this.ignoredMessages,
      ),
      receivers: this.audience.records,
    };
  }

  /** Announcements go on during a rest, so a newcomer makes itself known and ends it. */
  private sendOrRest(): void {
    const wanted = this.layout.blocks > 0 && (this.options.carousel || this.audience.needsSymbols);
    if (wanted && this.resting) this.sender.pull((payload, tag) => this.fill(payload, tag));
    this.resting = !wanted;
  }

  private fill(payload: Buffer, tag: number): number {
    if (this.resting) return 0;
    const length = wire.SYMBOL_HEADER_BYTES + this.layout.symbolBytes;
    const share = this.topTag ? tag / this.topTag : 1;
    const out = payload.subarray(wire.SYMBOL_HEADER_BYTES, length);
    const { block, id } = this.symbols.next(share, out);
    wire.writeSymbolHeader(payload, this.file, block, id);
    this.symbolsSent++;
    return length;
  }

  private announce(): void {
    // At a very low rate, announcements would otherwise use all of it.
    if (!this.resting && this.symbolsSent === this.symbolsAtAnnouncement) return;
    this.symbolsAtAnnouncement = this.symbolsSent;
    const { name, sha256 } = this.offer.info;
    const announcement = {
      ...this.layout,
      statusSeconds: this.audience.statusSeconds,
      sha256: Buffer.from(sha256, 'hex'),
      name: Buffer.from(name),
    };
    this.sendControl({ type: 'announcement', file: this.file, announcement });
  }

  private sendReceipts(): void {
    if (this.receipts.size === 0) return;
    this.sendControl({ type: 'receipt', file: this.file, receivers: [...this.receipts] });
    this.receipts.clear();
  }

  private sendControl(message: wire.TransferMessage): void {
    this.sender.sendNow(wire.writeTransferMessage(message), CONTROL_TAG);
  }

  private onMessage(bytes: Buffer, id: number, address: string): void {
    const status = wire.readTransferMessage(bytes);
    if (status?.type !== 'status' || status.file !== this.file) {
      this.ignoredMessages++;
      return;
    }
    // A receiver that is left out repeats its status.
    if (status.state !== 'receiving' && this.receipts.size < wire.MAX_RECEIPT_IDS) {
      this.receipts.add(id);
    }
    const changed = this.audience.onStatus({ id, address }, status, monotonicSeconds());
    if (changed) this.options.onReceiver?.(changed);
  }
}
