/**
 * A sender's catalog describes its content, so that a receiver can find out what it has already.
 * Receivers ask for it by the page, and each page fills one packet.
 */
import { readRuns, writeRuns, type SymbolRun } from './runs.js';

/**
 * The start of a SHA-256. A false match fails the check of the whole content, so this is enough.
 */
export const DIGEST_BYTES = 8;
/** A sender reads no more than this many page numbers of one query. */
export const MAX_QUERY_PAGES = 64;

/**
 * In the order of their codes on the wire. `list` pages hold an archive's compressed manifest,
 * `spans` pages the digests of large stretches, and a `pieces` page those of one span's parts.
 */
export const PAGE_KINDS = ['list', 'spans', 'pieces'] as const;
export type PageKind = (typeof PAGE_KINDS)[number];

const PAGE_HEADER_BYTES = 4;
const MAX_QUERY_BYTES = 8 * MAX_QUERY_PAGES;

export interface PageAddress {
  kind: PageKind;
  number: number;
}

export interface Page extends PageAddress {
  data: Buffer;
}

export interface PageQuery {
  kind: PageKind;
  /** Runs of page numbers. */
  wanted: SymbolRun[];
}

/** One number for a page's kind and number, as they stand in its header. */
export function pageKey({ kind, number }: PageAddress): number {
  return PAGE_KINDS.indexOf(kind) * 2 ** 24 + number;
}

export function writePage(page: Page): Buffer {
  const out = Buffer.concat([Buffer.alloc(PAGE_HEADER_BYTES), page.data]);
  out.writeUInt32BE(pageKey(page));
  return out;
}

/** Its data is a view of `bytes`. */
export function readPage(bytes: Buffer): Page | undefined {
  const kind = PAGE_KINDS.at(bytes[0]);
  if (!kind || bytes.length <= PAGE_HEADER_BYTES) return undefined;
  return { kind, number: bytes.readUIntBE(1, 3), data: bytes.subarray(PAGE_HEADER_BYTES) };
}

export function writeQuery({ kind, wanted }: PageQuery): Buffer {
  return Buffer.concat([Buffer.of(PAGE_KINDS.indexOf(kind)), writeRuns(wanted, MAX_QUERY_BYTES)]);
}

export function readQuery(bytes: Buffer): PageQuery | undefined {
  const [kind, wanted] = [PAGE_KINDS.at(bytes[0]), readRuns(bytes.subarray(1))];
  return kind && wanted && { kind, wanted };
}
