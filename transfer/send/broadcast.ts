import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { DatagramSender } from '../../tfmcc/endpoint/datagram-sender.js';
import {
  MAX_ZERO_SYMBOLS,
  SYMBOL_HEADER_BYTES,
  writeSymbolHeader,
  type MessageBody,
} from '../../wire/transfer/packets.js';
import type { Report, TransferStatus } from '../../wire/transfer/report.js';
import { CatalogServer } from '../catalog/server.js';
import type { Layout } from '../coding/layout.js';
import type { TransferContent } from '../content/content.js';
import { ChunkReader } from '../disk/chunks.js';
import { countIgnored, fileInfo } from '../figures.js';
import type { MessageCodec } from '../message-codec.js';
import type { SendFileOptions, SendFileResult, SendProgress } from '../options.js';
import { Announcer } from './announcer.js';
import type { HostLog } from './host-log.js';
import { HostTable } from './host-table.js';
import type { SymbolSource } from './symbol-source.js';

const TICK_MILLISECONDS = 5;
const ANNOUNCE_SECONDS = 0.2;
/**
 * At a fixed rate, receivers have this long to ask before symbols are sent that nobody asked for.
 */
const GRACE_SECONDS = 0.3;
/** Once all have finished, the end of the session only frees those whose receipt was lost. */
const BRIEF_END_SECONDS = 0.02;

export interface BroadcastParts {
  sender: DatagramSender;
  messages: MessageCodec;
  content: TransferContent;
  layout: Layout;
  symbols: SymbolSource;
  /** The log of hosts for content of this hash, if one is to be kept. */
  openLog?: (sha256: Buffer) => HostLog;
}

/**
 * Sends one transfer. Paced packets carry pages of the catalog first, and otherwise symbols. Offers,
 * polls and receipts go between them, out of turn.
 */
export class Broadcast {
  private readonly announcer: Announcer;
  private readonly hostTable: HostTable;
  private readonly catalog: CatalogServer;
  private readonly failure = new AbortController();
  private readonly startedAt = monotonicSeconds();
  /** Whether filters tell its packets apart. TFMCC keeps to a rate that they all pass whole. */
  private readonly banded: boolean;
  private log: HostLog | undefined;
  /** Where the symbol goes in the buffer that the sender gives `fill` each time. */
  private space: { payload: Buffer; symbol: Buffer } | undefined;
  private announceAt = 0;
  /** Something has happened that bears on what to send, or on whether to stop. */
  private needsReview = true;
  /** The sender is not calling `fill`. */
  private resting = true;
  private ended = false;
  /** Symbols that were read and found to be zeros since the last rest. */
  private scannedSymbols = 0;
  private ignoredMessages = 0;

  constructor(
    private readonly parts: BroadcastParts,
    private readonly options: SendFileOptions,
  ) {
    const { content, layout } = parts;
    this.banded = options.rate !== 'tfmcc' && parts.sender.statistics.tagged;
    this.hostTable = new HostTable(options);
    this.announcer = new Announcer(parts.sender, parts.messages, {
      ...layout,
      name: Buffer.from(content.name),
      edition: content.edition,
      attributes: content.attributes,
      archive: content.manifest !== undefined,
      carousel: options.carousel ?? false,
      catalog: true,
      storedPart: content.sizeBytes > 0 ? Math.min(1, content.storedBytes / content.sizeBytes) : 1,
      sha256: undefined,
      statusSeconds: 1,
      ageSeconds: 0,
    });
    this.catalog = new CatalogServer({
      content,
      symbolBytes: layout.symbolBytes,
      signal: this.failure.signal,
      onReady: () => this.resume(),
      onFailure: this.fail,
    });
  }

  /** Ends the sender's session, unless it fails. `socketFailure` aborts when the socket does. */
  async run(socketFailure: AbortSignal): Promise<SendFileResult> {
    const { hostTable, options, failure } = this;
    const { sender } = this.parts;
    const endAt = this.startedAt + (options.durationSeconds ?? Infinity);
    options.onOffer?.(fileInfo(this.announcer.offer));
    sender.on('message', this.onMessage);
    const hashed = this.hash(
      AbortSignal.any([failure.signal, options.signal ?? socketFailure]),
    ).catch((error: unknown) => options.signal?.aborted || this.fail(error));
    let complete = false;
    try {
      for (let finished = false; ; await sleep(TICK_MILLISECONDS)) {
        for (const signal of [socketFailure, failure.signal]) signal.throwIfAborted();
        const now = monotonicSeconds();
        this.announcer.sendReplies();
        if (finished || options.signal?.aborted || now >= endAt) break;
        if (now >= this.announceAt) this.announce(now);
        if (this.needsReview) finished = this.review(now);
        this.serve(now);
      }
      this.ended = true;
      complete = hostTable.complete;
      const { progress } = this;
      await sender.end(complete ? BRIEF_END_SECONDS : undefined).catch(() => undefined);
      // The result gives the hash, however soon the time was up.
      await hashed;
      return { ...progress, ...fileInfo(this.announcer.offer), complete };
    } finally {
      this.ended = true;
      failure.abort();
      sender.off('message', this.onMessage);
      this.log?.close(!complete);
    }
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

  /** The endpoint would send the message of an error in its callbacks to the group, unencrypted. */
  private readonly fail = (error: unknown): void => this.failure.abort(error);

  private async hash(signal: AbortSignal): Promise<void> {
    const { content, openLog } = this.parts;
    const sha256 = await new ChunkReader(content.read, signal).sha256(0, content.sizeBytes);
    // Bytes that changed while they were hashed would give a mix of two versions a valid hash.
    content.assertUnchanged();
    this.announcer.offer.sha256 = sha256;
    this.announceAt = 0;
    this.options.onStart?.(fileInfo(this.announcer.offer));
    if (this.ended || !openLog) return;
    this.log = openLog(sha256);
    const finished = this.hostTable.restore(this.log.read());
    if (finished.length === 0) return;
    const names = finished.map(({ name }) => name).join(', ');
    this.options.onWarning?.(
      `counting the hosts that finished in an earlier run: ${names}. Delete ${this.log.path} to wait for them again`,
    );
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

  /** Decides how symbols are chosen, and returns true when it is time to stop. */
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
    const poll = this.parts.symbols.poll(now);
    if (poll) this.announcer.send({ type: 'poll', ...poll });
    this.resume();
  }

  private resume(): void {
    const { symbols, sender } = this.parts;
    const ready = symbols.ready || this.catalog.ready;
    if (!this.resting || !ready || this.ended || this.failure.signal.aborted) return;
    this.resting = false;
    sender.pull(this.fill);
  }

  private readonly fill = (payload: Buffer, _tag: number, share: number): number => {
    let bytes = 0;
    try {
      bytes = this.writeNext(payload, this.banded ? share : 1);
    } catch (error) {
      this.fail(error);
    }
    this.resting = bytes === 0;
    return bytes;
  };

  private writeNext(payload: Buffer, share: number): number {
    const { messages, layout, symbols } = this.parts;
    const page = this.catalog.ready ? this.catalog.next(monotonicSeconds()) : undefined;
    if (page) return this.write({ type: 'page', ...page }, payload);
    if (this.scannedSymbols >= MAX_ZERO_SYMBOLS) {
      // Zeros take time to read and none to send, so pacing would not let the event loop turn.
      this.scannedSymbols = 0;
      setImmediate(() => this.resume());
      return 0;
    }
    const length = SYMBOL_HEADER_BYTES + layout.symbolBytes;
    if (this.space?.payload !== payload)
      this.space = { payload, symbol: payload.subarray(SYMBOL_HEADER_BYTES, length) };
    const next = symbols.next(share, this.space.symbol);
    if (!next) return 0;
    if ('count' in next) {
      this.scannedSymbols += next.count;
      return this.write({ type: 'zeros', ...next }, payload);
    }
    writeSymbolHeader(payload, this.announcer.file, next);
    return messages.wrap(payload, length);
  }

  private write(body: MessageBody, payload: Buffer): number {
    return this.parts.messages.write({ file: this.announcer.file, ...body }).copy(payload);
  }

  private readonly onMessage = (bytes: Buffer, id: number, address: string): void => {
    if (this.ended) return;
    const message = this.parts.messages.read(bytes);
    const now = monotonicSeconds();
    try {
      if (message?.file !== this.announcer.file) this.ignoredMessages++;
      else if (message.type === 'report') this.onStatus(id, address, message.report, now);
      else if (message.type === 'status') this.onStatus(id, address, message, now);
      else if (message.type === 'query') this.catalog.onQuery(message, now);
      else this.ignoredMessages++;
      this.serve(now);
    } catch (error) {
      this.fail(error);
    }
  };

  private onStatus(
    id: number,
    address: string,
    status: TransferStatus | Report,
    now: number,
  ): void {
    const { announcer, hostTable, log } = this;
    const { requests } = this.parts.symbols;
    const report = 'hostName' in status ? status : undefined;
    const { served, changed, replaced } = hostTable.onStatus(id, address, status, now);
    if (served || status.state !== 'receiving') announcer.queueReply('receipt', id);
    else if (report?.greeting) announcer.queueReply('welcome', id);
    if (replaced !== undefined) requests.forget(replaced);
    if (report && hostTable.isReceiving(id)) requests.onReport(id, report);
    else requests.forget(id);
    this.needsReview ||= changed !== undefined || !report?.round;
    if (!changed) return;
    // There is nothing worth noting until the first host has finished.
    if (log?.isOpen) log.append(hostTable.logged([id]));
    else if (changed.state === 'done') log?.append(hostTable.logged());
    this.options.onReceiver?.(changed);
  }
}
