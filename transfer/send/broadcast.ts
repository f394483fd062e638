import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import { DEFAULT_B0, tagOfRate } from '../../wire/tag/units.js';
import { SYMBOL_HEADER_BYTES, writeSymbolHeader } from '../../wire/transfer/packets.js';
import type { Layout } from '../coding/layout.js';
import type { TransferContent } from '../content/content.js';
import { ChunkReader } from '../disk/chunks.js';
import type { MessageCodec } from '../message-codec.js';
import { countIgnored, fileInfo } from '../figures.js';
import type { SendFileOptions, SendFileResult, SendProgress } from '../options.js';
import { Announcer } from './announcer.js';
import { HostTable } from './host-table.js';
import type { SymbolSource } from './symbol-source.js';

const TICK_MILLISECONDS = 5;
const ANNOUNCE_SECONDS = 0.2;
/** At a fixed rate, receivers that can be heard have this long to ask before symbols go unasked. */
const GRACE_SECONDS = 0.3;

export interface BroadcastParts {
  sender: DatagramSender;
  messages: MessageCodec;
  content: TransferContent;
  layout: Layout;
  symbols: SymbolSource;
}

/** One file on the air: symbols in every paced packet, offers, polls and receipts between them. */
export class Broadcast {
  private readonly announcer: Announcer;
  private readonly hostTable: HostTable;
  private readonly startedAt = monotonicSeconds();
  /** Whether filters tell its packets apart. TFMCC keeps to a rate that they all pass whole. */
  private readonly banded: boolean;
  private announceAt = 0;
  /** Something has happened that bears on what to send, or on whether to stop. */
  private needsReview = true;
  private resting = true;
  private ignoredMessages = 0;

  constructor(
    private readonly parts: BroadcastParts,
    private readonly options: SendFileOptions,
  ) {
    const { edition, archive, attributes, name } = parts.content;
    this.banded = options.rate !== 'tfmcc' && parts.sender.statistics.tagged;
    this.hostTable = new HostTable(options);
    this.announcer = new Announcer(parts.sender, parts.messages, {
      ...{ ...parts.layout, edition, archive, attributes, name: Buffer.from(name) },
      ...{
        carousel: options.carousel ?? false,
        sha256: undefined,
        statusSeconds: 1,
        ageSeconds: 0,
      },
    });
  }

  /** `failure` aborts when the socket fails. */
  async run(failure: AbortSignal): Promise<SendFileResult> {
    const { hostTable, options } = this;
    const endAt = this.startedAt + (options.durationSeconds ?? Infinity);
    const hashing = new AbortController();
    options.onOffer?.(fileInfo(this.announcer.offer));
    this.parts.sender.on('message', this.onMessage);
    const hashed = this.hash(AbortSignal.any([hashing.signal, options.signal ?? failure]));
    hashed.catch((error: unknown) => options.signal?.aborted || hashing.abort(error));
    try {
      for (let finished = false; ; await sleep(TICK_MILLISECONDS)) {
        for (const signal of [failure, hashing.signal]) signal.throwIfAborted();
        const now = monotonicSeconds();
        this.announcer.sendReplies();
        if (finished || options.signal?.aborted || now >= endAt) break;
        if (now >= this.announceAt) this.announce(now);
        if (this.needsReview) finished = this.review(now);
        this.serve(now);
      }
      // The result gives the hash, however soon the time was up.
      await hashed.catch(() => undefined);
    } finally {
      hashing.abort();
      this.parts.sender.off('message', this.onMessage);
    }
    return { ...this.progress, complete: hostTable.complete };
  }

  private get progress(): SendProgress {
    const { allowedRate, ipBytes, tagged, ignored } = this.parts.sender.statistics;
    const { records, hostCount, absent } = this.hostTable;
    return {
      ...fileInfo(this.announcer.offer),
      seconds: monotonicSeconds() - this.startedAt,
      sentBytes: ipBytes,
      bitsPerSecond: allowedRate,
      tagged,
      ignoredPackets: countIgnored(ignored) + this.ignoredMessages,
      ...{ receivers: records, hosts: hostCount, absent },
    };
  }

  private async hash(signal: AbortSignal): Promise<void> {
    const { content } = this.parts;
    const sha256 = await new ChunkReader(content.read, signal).sha256(0, content.sizeBytes);
    this.announcer.offer.sha256 = sha256;
    this.announceAt = 0;
    this.options.onStart?.(fileInfo(this.announcer.offer));
  }

  private announce(now: number): void {
    const { announcer, hostTable, options } = this;
    this.announceAt = now + ANNOUNCE_SECONDS;
    this.needsReview = true;
    this.parts.content.assertUnchanged();
    announcer.offer.statusSeconds = hostTable.statusSeconds;
    announcer.offer.ageSeconds = now - this.startedAt;
    announcer.announce();
    for (const record of hostTable.expire(now)) {
      this.parts.symbols.requests.forget(record.id);
      options.onReceiver?.(record);
    }
    if (announcer.offer.sha256 || options.onOffer) options.onProgress?.(this.progress);
  }

  /** True when it is time to stop. */
  private review(now: number): boolean {
    const { hostTable, options } = this;
    const { symbols, sender } = this.parts;
    this.needsReview = false;
    // Only a fixed rate can do without replies, so only then may somebody listen unheard.
    const unheard =
      typeof options.rate === 'number' &&
      (options.carousel || !hostTable.allHeard) &&
      symbols.requests.idle &&
      now - this.startedAt > GRACE_SECONDS;
    symbols.plan(hostTable.needsFountain || unheard, sender.rate);
    return hostTable.isFinished(now);
  }

  private serve(now: number): void {
    const { symbols, sender } = this.parts;
    const poll = symbols.poll(now);
    if (poll) this.announcer.send({ type: 'poll', ...poll });
    if (!this.resting || !symbols.ready) return;
    this.resting = false;
    sender.pull(this.fill);
  }

  private readonly fill = (payload: Buffer, tag: number): number => {
    const { sender, messages, layout, symbols } = this.parts;
    const length = SYMBOL_HEADER_BYTES + layout.symbolBytes;
    const share = this.banded ? tag / tagOfRate(sender.rate, this.options.b0 ?? DEFAULT_B0) : 1;
    const address = symbols.next(share, payload.subarray(SYMBOL_HEADER_BYTES, length));
    this.resting = !address;
    if (!address) return 0;
    writeSymbolHeader(payload, this.announcer.file, address);
    return messages.wrap(payload, length);
  };

  private readonly onMessage = (bytes: Buffer, id: number, address: string): void => {
    const { announcer, hostTable } = this;
    const { requests } = this.parts.symbols;
    const message = this.parts.messages.read(bytes);
    if (
      message?.file !== announcer.file ||
      (message.type !== 'status' && message.type !== 'report')
    ) {
      return void this.ignoredMessages++;
    }
    const report = message.type === 'report' ? message.report : undefined;
    const status = message.type === 'report' ? message.report : message;
    const now = monotonicSeconds();
    const { served, changed, replaced } = hostTable.onStatus(id, address, status, now);
    if (served || status.state !== 'receiving') announcer.queueReply('receipt', id);
    else if (report?.greeting) announcer.queueReply('welcome', id);
    if (replaced !== undefined) requests.forget(replaced);
    if (report && hostTable.isReceiving(id)) requests.onReport(id, report);
    else requests.forget(id);
    this.needsReview ||= changed !== undefined || !report?.round;
    if (changed) this.options.onReceiver?.(changed);
    this.serve(now);
  };
}
