import * as fs from 'node:fs';
import { punchHole } from '../../kernel/host/files.js';
import { readPadded } from '../disk/block-io.js';
import { CHUNK_BYTES, ChunkReader, type Extent } from '../disk/chunks.js';
import { syncFile } from '../disk/folder.js';
import type { PartialFile } from '../disk/partial-file.js';
import { DifferenceWriter, writeSparse } from '../disk/sparse.js';
import { Origin, type SymbolOrigin } from '../disk/symbol-origins.js';
import { openExisting } from './older-copy.js';

/** Compares files with parts of the verified content, and writes those parts into files. */
export class ContentWriter {
  private readonly reader: ChunkReader;
  /** The range that was last copied out without a gap, and how far it has been freed. */
  private copied = { from: 0, freedTo: 0, to: 0 };

  constructor(
    private readonly file: PartialFile,
    signal: AbortSignal,
  ) {
    this.reader = new ChunkReader(file.read, signal);
  }

  /**
   * Whether a file of the extent's size holds its bytes. The SHA-256 covered what came from that
   * file.
   */
  async matches(extent: Extent, path: Buffer): Promise<boolean> {
    let fd: number | undefined;
    try {
      for await (const [chunk, offset] of this.chunksExcept([Origin.local], extent)) {
        const present = Buffer.allocUnsafe(chunk.length);
        readPadded((fd ??= openExisting(path)), present, offset);
        if (!present.equals(chunk)) return false;
      }
      return true;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
    }
  }

  /** Writes an extent into a new, empty file. */
  async copy({ startBytes, sizeBytes }: Extent, fd: number): Promise<void> {
    for await (const [chunk, position] of this.reader.chunks(startBytes, startBytes + sizeBytes)) {
      writeSparse(fd, chunk, position - startBytes);
      this.free(position, chunk.length);
    }
    if (fs.fstatSync(fd).size < sizeBytes) fs.ftruncateSync(fd, sizeBytes);
  }

  /** Turns the extent's older copy, which is open as `fd`, into the new file. */
  async patch(extent: Extent, fd: number): Promise<void> {
    const writer = new DifferenceWriter(fd);
    fs.ftruncateSync(fd, extent.sizeBytes);
    for await (const [chunk, offset] of this.chunksExcept([Origin.local], extent)) {
      writer.write(chunk, offset);
      this.free(extent.startBytes + offset, chunk.length);
    }
  }

  /** Makes the partial file itself hold all of the content. False if it did so already. */
  async complete(): Promise<boolean> {
    const { fd, layout, isDevice } = this.file;
    const writer = new DifferenceWriter(fd);
    // A device is its own older copy.
    const inPlace = isDevice ? [Origin.received, Origin.local] : [Origin.received];
    const whole = { startBytes: 0, sizeBytes: layout.sizeBytes };
    for await (const [chunk, offset] of this.chunksExcept(inPlace, whole))
      writer.write(chunk, offset);
    if (!isDevice && fs.fstatSync(fd).size < layout.sizeBytes)
      fs.ftruncateSync(fd, layout.sizeBytes);
    if (writer.wroteAnything) await syncFile(fd);
    return writer.wroteAnything;
  }

  /** From now on, what has been copied out is freed, so that it does not take room twice. */
  consume(): void {
    this.file.state.clear();
    this.file.consumed = true;
  }

  /** Offsets count from the start of the extent. */
  private async *chunksExcept(
    skipped: SymbolOrigin[],
    extent: Extent,
  ): AsyncGenerator<[chunk: Buffer, offset: number]> {
    for (const part of this.file.origins.within(extent.startBytes, extent.sizeBytes)) {
      if (skipped.includes(part.origin)) continue;
      const chunks = this.reader.chunks(part.startBytes, part.startBytes + part.sizeBytes);
      for await (const [chunk, position] of chunks) yield [chunk, position - extent.startBytes];
    }
  }

  /** Neighbouring files share blocks, and a block is freed only by a hole that covers all of it. */
  private free(position: number, bytes: number): void {
    if (!this.file.consumed) return;
    if (position !== this.copied.to) {
      this.punch();
      this.copied = { from: position, freedTo: position, to: position };
    }
    this.copied.to += bytes;
    if (this.copied.to - this.copied.freedTo >= CHUNK_BYTES / 4) this.punch();
  }

  private punch(): void {
    const { from, freedTo, to } = this.copied;
    const start = Math.max(from, freedTo - CHUNK_BYTES);
    if (to > freedTo) punchHole(this.file.fd, start, to - start);
    this.copied.freedTo = to;
  }
}
