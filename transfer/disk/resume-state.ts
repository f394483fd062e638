/** A workspace's state file, as laid out in docs/reference/transfer-packets.md. */
import { fstatSync, ftruncateSync } from 'node:fs';
import { SHA256_BYTES, type Offer } from '../../wire/transfer/offer.js';
import { SPARE_SLOTS } from '../coding/block-slots.js';
import type { Layout } from '../coding/layout.js';
import { readPadded, writeFully } from './block-io.js';

export const STATE_VERSION = 1;

const MAGIC = Buffer.from('tufnet');
const LAYOUT_AT = 8;
const EDITION_AT = 20;
const SHA256_AT = 28;
const HEADER_BYTES = 64;

export type StoredOffer = Pick<Offer, 'edition' | 'sha256'>;

/** Records which content a partial file belongs to, and which symbol lies in each of its slots. */
export class ResumeState {
  /** Where the slots that lie beyond the file's own size are kept. */
  readonly overflowAt: number;
  private readonly rowBytes: number;

  constructor(
    readonly fd: number,
    private readonly layout: Layout,
  ) {
    this.rowBytes = 2 * (layout.blockSymbols + SPARE_SLOTS);
    this.overflowAt = HEADER_BYTES + layout.blocks * this.rowBytes;
  }

  /** What an earlier run was receiving, or why that is of no use. Undefined if there was none. */
  readOffer(): StoredOffer | string | undefined {
    if (fstatSync(this.fd).size === 0) return undefined;
    const header = Buffer.alloc(HEADER_BYTES);
    readPadded(this.fd, header, 0);
    if (!header.subarray(0, MAGIC.length).equals(MAGIC)) return 'its state is damaged';
    const version = header.readUInt16BE(MAGIC.length);
    if (version !== STATE_VERSION) {
      return `its state has version ${version}, and this release reads ${STATE_VERSION}`;
    }
    if (!header.subarray(LAYOUT_AT, EDITION_AT).equals(this.layoutBytes())) {
      return 'the size of the file or of its packets has changed';
    }
    const sha256 = header.subarray(SHA256_AT, SHA256_AT + SHA256_BYTES);
    const edition = header.subarray(EDITION_AT, SHA256_AT);
    return { edition, sha256: sha256.some(Boolean) ? sha256 : undefined };
  }

  writeOffer({ edition, sha256 }: StoredOffer): void {
    const header = Buffer.alloc(HEADER_BYTES);
    header.set(MAGIC);
    header.writeUInt16BE(STATE_VERSION, MAGIC.length);
    header.set(this.layoutBytes(), LAYOUT_AT);
    header.set(edition, EDITION_AT);
    if (sha256) header.set(sha256, SHA256_AT);
    writeFully(this.fd, header, 0);
  }

  clear(): void {
    ftruncateSync(this.fd, 0);
  }

  /** Ids are stored plus one, so that what was never written reads as vacant. */
  *storedSlots(): Generator<[block: number, ids: Uint16Array]> {
    const stored = new Uint16Array(this.rowBytes / 2);
    const rows = Math.min(
      this.layout.blocks,
      (fstatSync(this.fd).size - HEADER_BYTES) / this.rowBytes,
    );
    for (let block = 0; block < rows; block++) {
      readPadded(this.fd, Buffer.from(stored.buffer), HEADER_BYTES + block * this.rowBytes);
      if (stored.some(Boolean)) yield [block, stored.map((value) => value - 1)];
    }
  }

  writeSlots(block: number, ids: Uint16Array): void {
    const stored = ids.slice();
    for (let slot = 0; slot < stored.length; slot++) stored[slot]++;
    writeFully(this.fd, Buffer.from(stored.buffer), HEADER_BYTES + block * this.rowBytes);
  }

  private layoutBytes(): Buffer {
    const out = Buffer.alloc(EDITION_AT - LAYOUT_AT);
    out.writeBigUInt64BE(BigInt(this.layout.sizeBytes), 0);
    out.writeUInt16BE(this.layout.symbolBytes, 8);
    out.writeUInt16BE(this.layout.blockSymbols, 10);
    return out;
  }
}
