import {
  MAX_QUERY_PAGES,
  PAGE_KINDS,
  pageKey,
  type Page,
  type PageAddress,
  type PageKind,
  type PageQuery,
} from '../../wire/transfer/catalog.js';

/**
 * Pages that other receivers asked for are kept, up to this many bytes, in case they are needed.
 */
const MAX_OVERHEARD_BYTES = 32 * 2 ** 20;
/** What a kept page costs in memory besides its data. */
const PAGE_OVERHEAD_BYTES = 256;

interface AwaitedPage extends PageAddress {
  resolve: (data: Buffer) => void;
  reject: (reason: unknown) => void;
}

/** A receiver's side of the catalog: it asks for pages until they come, a window at a time. */
export class CatalogClient {
  /** Pages that have been asked for, by key. */
  private readonly asked = new Map<number, AwaitedPage>();
  /** Pages that wait for room in the window, by key and in order. */
  private readonly queued = new Map<number, AwaitedPage>();
  private readonly overheard = new Map<number, Buffer>();
  private overheardBytes = 0;
  /** The keys that were already asked for at the last `repeat`. */
  private overdue = new Set<number>();
  private sending: NodeJS.Immediate | undefined;
  private used = false;
  private closed: { reason: unknown } | undefined;

  constructor(private readonly send: (query: PageQuery) => void) {}

  /** From the first page that is wanted until `close`. */
  get inUse(): boolean {
    return this.used && !this.closed;
  }

  get waiting(): boolean {
    return this.asked.size + this.queued.size > 0;
  }

  /** Each page may be got once at a time. The result need not be awaited at once, or at all. */
  get(kind: PageKind, number: number): Promise<Buffer> {
    const key = pageKey({ kind, number });
    this.used = true;
    const page = new Promise<Buffer>((resolve, reject) => {
      const data = this.takeOverheard(key);
      if (data) return resolve(data);
      if (this.closed) return reject(this.closed.reason);
      this.queued.set(key, { kind, number, resolve, reject });
      this.sendSoon();
    });
    page.catch(() => undefined);
    return page;
  }

  /** `page.data` is copied. */
  onPage(page: Page): void {
    if (this.closed) return;
    const { asked, queued, overheard } = this;
    const [key, data] = [pageKey(page), Buffer.from(page.data)];
    const awaited = asked.get(key) ?? queued.get(key);
    if (awaited) {
      asked.delete(key);
      queued.delete(key);
      awaited.resolve(data);
      return this.sendSoon();
    }
    if (overheard.has(key) || this.overheardBytes >= MAX_OVERHEARD_BYTES) return;
    overheard.set(key, data);
    this.overheardBytes += data.length + PAGE_OVERHEAD_BYTES;
  }

  /**
   * Call at a steady pace. It asks again for the pages that have been awaited since the last call.
   */
  repeat(): void {
    this.ask([...this.overdue].flatMap((key) => this.asked.get(key) ?? []));
    this.overdue = new Set(this.asked.keys());
  }

  /** Every page that is awaited, now or later, fails with `reason`. */
  close(reason: unknown): void {
    this.closed ??= { reason };
    clearImmediate(this.sending);
    for (const { reject } of [...this.asked.values(), ...this.queued.values()]) reject(reason);
    for (const pages of [this.asked, this.queued, this.overheard]) pages.clear();
  }

  private takeOverheard(key: number): Buffer | undefined {
    const data = this.overheard.get(key);
    if (data) this.overheardBytes -= data.length + PAGE_OVERHEAD_BYTES;
    this.overheard.delete(key);
    return data;
  }

  /**
   * Waits for the end of this turn, and for half of the window, so that one query names many pages.
   */
  private sendSoon(): void {
    const { asked, queued } = this;
    if (queued.size === 0 || asked.size > MAX_QUERY_PAGES / 2) return;
    this.sending ??= setImmediate(() => {
      this.sending = undefined;
      const pages: AwaitedPage[] = [];
      for (const [key, page] of queued) {
        if (asked.size === MAX_QUERY_PAGES) break;
        queued.delete(key);
        asked.set(key, page);
        pages.push(page);
      }
      this.ask(pages);
    });
  }

  private ask(pages: PageAddress[]): void {
    for (const kind of PAGE_KINDS) {
      const wanted = pages
        .filter((page) => page.kind === kind)
        .map(({ number }) => ({ first: number, count: 1 }))
        .sort((a, b) => a.first - b.first);
      if (wanted.length > 0) this.send({ kind, wanted });
    }
  }
}
