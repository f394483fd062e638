/**
 * How content is cut up for comparing. Each file is cut, from its own start, into spans of up to
 * 1 MiB, and each span into pieces of 4 KiB. A receiver compares spans first, and then the pieces
 * of only those spans that differ.
 */
import { createHash } from 'node:crypto';
import { DIGEST_BYTES } from '../../wire/transfer/catalog.js';
import type { Extent } from '../disk/chunks.js';
import { firstIndexWhere } from '../disk/concatenation.js';
import { isZero } from '../disk/sparse.js';

/** The block of most file systems, and so the unit in which a disk image changes. */
export const PIECE_BYTES = 4096;

const MAX_PAGE_DIGESTS = 256;

/** Stands for any run of zeros, which saves hashing the empty parts of an image. */
export const ZEROS_DIGEST = Buffer.alloc(DIGEST_BYTES);

export function digestOf(bytes: Buffer): Buffer {
  if (isZero(bytes)) return ZEROS_DIGEST;
  return createHash('sha256').update(bytes).digest().subarray(0, DIGEST_BYTES);
}

/** The digest of each piece of a span. */
export function pieceDigestsOf(span: Buffer): Buffer[] {
  return Array.from({ length: Math.ceil(span.length / PIECE_BYTES) }, (_, n) =>
    digestOf(span.subarray(n * PIECE_BYTES, (n + 1) * PIECE_BYTES)),
  );
}

/** Digest number `n` of a page. It is empty, and so matches nothing, if the page is too short. */
export function digestIn(page: Buffer, n: number): Buffer {
  return page.subarray(n * DIGEST_BYTES, (n + 1) * DIGEST_BYTES);
}

/** Numbers the spans of all files, in the order of the content. */
export class Spans {
  /** The digests in a full page, and so also the pieces in a full span. */
  readonly pageDigests: number;
  readonly spanBytes: number;
  readonly count: number = 0;
  private readonly firstSpans: number[] = [];

  /** `files`: those that are not empty, in order. */
  constructor(
    private readonly files: Extent[],
    symbolBytes: number,
  ) {
    this.pageDigests = Math.min(MAX_PAGE_DIGESTS, symbolBytes / DIGEST_BYTES);
    this.spanBytes = this.pageDigests * PIECE_BYTES;
    for (const { sizeBytes } of files) {
      this.firstSpans.push(this.count);
      this.count += Math.ceil(sizeBytes / this.spanBytes);
    }
  }

  /** The number of a file's first span. */
  firstOf({ startBytes }: Extent): number {
    const { files } = this;
    return this.firstSpans[firstIndexWhere(files.length, (n) => files[n].startBytes >= startBytes)];
  }

  at(span: number): Extent {
    const { firstSpans, spanBytes } = this;
    const index = firstIndexWhere(firstSpans.length, (n) => firstSpans[n] > span) - 1;
    const file = this.files[index];
    const offset = (span - firstSpans[index]) * spanBytes;
    return {
      startBytes: file.startBytes + offset,
      sizeBytes: Math.min(spanBytes, file.sizeBytes - offset),
    };
  }
}
