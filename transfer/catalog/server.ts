import {
  MAX_QUERY_PAGES,
  PAGE_KINDS,
  pageKey,
  type Page,
  type PageAddress,
  type PageKind,
  type PageQuery,
} from '../../wire/transfer/catalog.js';
import type { TransferContent } from '../content/content.js';
import { ChunkReader } from '../disk/chunks.js';
import { packList } from './list.js';
import { digestOf, pieceDigestsOf, Spans } from './spans.js';

/**
 * A query that comes this soon after its page was sent has probably crossed the page on its way.
 */
const CROSSING_SECONDS = 0.08;
/** At most this many pages wait to be made or sent. A query beyond that is repeated later. */
const MAX_QUEUED_PAGES = 4096;
/** Pages that have been made are kept for other receivers, up to this many bytes. */
const MAX_KEPT_BYTES = 16 * 2 ** 20;

export interface CatalogParts {
  content: Pick<TransferContent, 'read' | 'files' | 'manifest'>;
  symbolBytes: number;
  signal: AbortSignal;
  /** `next` has a page. */
  onReady: () => void;
  onFailure: (error: unknown) => void;
}

/** The sender's side of the catalog. It makes a page only when a receiver asks for it. */
export class CatalogServer {
  private readonly spans: Spans;
  /** The keys of pages that were asked for and are not yet sent. */
  private readonly queued = new Set<number>();
  private readonly sendable: Page[] = [];
  /** The oldest comes first. */
  private readonly kept = new Map<number, { data: Buffer; sentAt: number }>();
  /** Each kind is made in its own order, so that quick pages do not wait behind slow ones. */
  private readonly makers: Record<PageKind, { reader: ChunkReader; last: Promise<void> }>;
  private list: Promise<Buffer> | undefined;

  constructor(private readonly parts: CatalogParts) {
    const { content, symbolBytes, signal } = parts;
    this.spans = new Spans(content.files, symbolBytes);
    const [list, spans, pieces] = PAGE_KINDS.map(() => ({
      reader: new ChunkReader(content.read, signal),
      last: Promise.resolve(),
    }));
    this.makers = { list, spans, pieces };
  }

  get ready(): boolean {
    return this.sendable.length > 0;
  }

  onQuery({ kind, wanted }: PageQuery, now: number): void {
    let left = MAX_QUERY_PAGES;
    for (const { first, count } of wanted) {
      for (let number = first; number < first + count && left-- > 0; number++) {
        if (number < 2 ** 24) this.enqueue({ kind, number }, now);
      }
    }
  }

  /** The page to send now, if there is one. */
  next(now: number): Page | undefined {
    const page = this.sendable.shift();
    if (!page) return undefined;
    const { kept } = this;
    const key = pageKey(page);
    this.queued.delete(key);
    kept.delete(key);
    kept.set(key, { data: page.data, sentAt: now });
    if (kept.size * this.parts.symbolBytes > MAX_KEPT_BYTES) {
      const [oldest] = kept.keys();
      kept.delete(oldest);
    }
    return page;
  }

  private enqueue(address: PageAddress, now: number): void {
    const { queued, sendable, parts } = this;
    const key = pageKey(address);
    const { data, sentAt = -Infinity } = this.kept.get(key) ?? {};
    if (queued.has(key) || queued.size >= MAX_QUEUED_PAGES || now < sentAt + CROSSING_SECONDS)
      return;
    queued.add(key);
    if (data) return void sendable.push({ ...address, data });
    const maker = this.makers[address.kind];
    maker.last = maker.last
      .then(async () => {
        const made = await this.make(address, maker.reader);
        if (made.length === 0) return void queued.delete(key);
        sendable.push({ ...address, data: made });
        parts.onReady();
      })
      .catch(parts.onFailure);
  }

  /** Empty if there is no such page. */
  private async make({ kind, number }: PageAddress, reader: ChunkReader): Promise<Buffer> {
    const { spans } = this;
    const { content, symbolBytes, signal } = this.parts;
    signal.throwIfAborted();
    const readSpan = (span: number): Promise<Buffer> => {
      const { startBytes, sizeBytes } = spans.at(span);
      return reader.chunk(startBytes, sizeBytes);
    };
    if (kind === 'list') {
      const list = content.manifest && (await (this.list ??= packList(content.manifest)));
      return list?.subarray(number * symbolBytes, (number + 1) * symbolBytes) ?? Buffer.alloc(0);
    }
    if (kind === 'pieces') {
      return Buffer.concat(number < spans.count ? pieceDigestsOf(await readSpan(number)) : []);
    }
    const digests: Buffer[] = [];
    const end = Math.min(spans.count, (number + 1) * spans.pageDigests);
    for (let span = number * spans.pageDigests; span < end; span++) {
      digests.push(digestOf(await readSpan(span)));
    }
    return Buffer.concat(digests);
  }
}
