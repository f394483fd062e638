import type { OlderCopy } from '../destination/older-copy.js';
import { ChunkReader, type ByteReader } from '../disk/chunks.js';
import type { CatalogClient } from './client.js';
import {
  digestIn,
  digestOf,
  PIECE_BYTES,
  pieceDigestsOf,
  ZEROS_DIGEST,
  type Spans,
} from './spans.js';

/** So many spans are hashed before the pieces of those that differ are compared. */
const BATCH_SPANS = 128;
/** Pages of span digests are asked for this far ahead, so that the sender hashes while we do. */
const PAGES_AHEAD = 4;
/** A file of this many spans is sampled first: an unrelated one is not worth reading through. */
const MIN_SAMPLED_SPANS = 256;
const SAMPLES = 32;
/** A file is unrelated if this many samples differ, and none has any data in common. */
const UNRELATED_SAMPLES = 8;

export interface ComparisonParts {
  spans: Spans;
  catalog: Pick<CatalogClient, 'get'>;
  /** Reads the content as the older copies have it. */
  readLocal: ByteReader;
  signal: AbortSignal;
  /** This host has these bytes of the content. Ranges come in order. */
  onMatch: (startBytes: number, endBytes: number) => void;
}

interface ComparedSpan {
  copy: OlderCopy;
  number: number;
  /** The sender's digests of its pieces, if the span differs. */
  pieces?: Promise<Buffer>;
}

/** Compares older copies with the sender's catalog, and notes in each how much of it matches. */
export class Comparison {
  private readonly reader: ChunkReader;
  private readonly spanPages = new Map<number, Promise<Buffer>>();

  constructor(private readonly parts: ComparisonParts) {
    this.reader = new ChunkReader(parts.readLocal, parts.signal);
  }

  /** `copies` must be in the order of the content. */
  async run(copies: OlderCopy[]): Promise<void> {
    const { spans, catalog } = this.parts;
    const compared: ComparedSpan[] = [];
    for (const copy of copies) {
      const first = spans.firstOf(copy);
      const count = Math.ceil(Math.min(copy.sizeBytes, copy.localBytes) / spans.spanBytes);
      if (count >= MIN_SAMPLED_SPANS && (await this.isUnrelated(first, count))) copy.onDifference();
      else for (let n = 0; n < count; n++) compared.push({ copy, number: first + n });
    }
    const pageOf = ({ number }: ComparedSpan): number => Math.floor(number / spans.pageDigests);
    const pagesToAsk = [...new Set(compared.map(pageOf))].reverse();
    for (let start = 0; start < compared.length; start += BATCH_SPANS) {
      const batch = compared.slice(start, start + BATCH_SPANS);
      for (const span of batch) {
        const page = this.spanPage(pageOf(span), pagesToAsk);
        const own = digestOf(await this.read(span.number));
        if (own.equals(digestIn(await page, span.number % spans.pageDigests))) continue;
        span.copy.onDifference();
        // A span of one piece has nothing more to tell.
        const single = spans.at(span.number).sizeBytes <= PIECE_BYTES;
        span.pieces = single
          ? Promise.resolve(Buffer.alloc(0))
          : catalog.get('pieces', span.number);
      }
      for (const span of batch) await this.noteMatches(span);
    }
  }

  /** Pages are used in order, so earlier ones are dropped. `pagesToAsk` has the next one last. */
  private spanPage(number: number, pagesToAsk: number[]): Promise<Buffer> {
    const { spanPages } = this;
    for (const earlier of spanPages.keys()) if (earlier < number) spanPages.delete(earlier);
    while (spanPages.size <= PAGES_AHEAD) {
      const next = pagesToAsk.pop();
      if (next === undefined) break;
      spanPages.set(next, this.parts.catalog.get('spans', next));
    }
    return spanPages.get(number) as Promise<Buffer>;
  }

  private async noteMatches({ copy, number, pieces }: ComparedSpan): Promise<void> {
    const { startBytes, sizeBytes } = this.parts.spans.at(number);
    const match = (from: number, to: number): void => {
      copy.matchedBytes += to - from;
      this.parts.onMatch(startBytes + from, startBytes + to);
    };
    if (!pieces) return match(0, sizeBytes);
    const page = await pieces;
    if (page.length === 0) return;
    for (const [n, own] of pieceDigestsOf(await this.read(number)).entries()) {
      if (!own.equals(digestIn(page, n))) continue;
      match(n * PIECE_BYTES, Math.min(sizeBytes, (n + 1) * PIECE_BYTES));
    }
  }

  private async isUnrelated(first: number, count: number): Promise<boolean> {
    const samples = Array.from({ length: SAMPLES }, (_, n) => {
      const number = first + Math.floor(((n + 0.5) * count) / SAMPLES);
      return { number, page: this.parts.catalog.get('pieces', number) };
    });
    let [differing, sharing] = [0, 0];
    for (const { number, page } of samples) {
      const [own, theirs] = [pieceDigestsOf(await this.read(number)), await page];
      const matching = own.filter((digest, n) => digest.equals(digestIn(theirs, n)));
      if (matching.length < own.length) differing++;
      if (matching.some((digest) => digest !== ZEROS_DIGEST)) sharing++;
    }
    return sharing === 0 && differing >= UNRELATED_SAMPLES;
  }

  private read(span: number): Promise<Buffer> {
    const { startBytes, sizeBytes } = this.parts.spans.at(span);
    return this.reader.chunk(startBytes, sizeBytes);
  }
}
