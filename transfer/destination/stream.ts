import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { messageOf } from '../../config/errors.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { ChunkReader } from '../disk/chunks.js';
import { refusal, TransferError } from '../errors.js';
import { flushOutput, standardOutput } from '../standard-streams.js';
import type { Delivery, TransferDestination, VerifiedTransfer } from './destination.js';
import type { OlderCopy } from './older-copy.js';

/** Up to this many receivers on one host can pipe the same file at once. */
const WORKSPACES = 16;
const STDOUT = 1;

/** A stream may hold on to a buffer, while the reader reuses its own. */
async function* copiesOf(chunks: AsyncIterable<[Buffer, number]>): AsyncGenerator<Buffer> {
  for await (const [chunk] of chunks) yield Buffer.from(chunk);
}

/** A reader cannot take bytes back, so it gets none until all are verified. */
export class StreamDestination implements TransferDestination {
  readonly path = '-';
  private readonly stream: Writable;
  private readonly isStandard: boolean;

  constructor(
    stream: Writable,
    readonly workDirectory: string,
  ) {
    // Node's own standard output discards what it is given if it is, say, a block device.
    this.isStandard = 'fd' in stream && stream.fd === STDOUT && stream === process.stdout;
    this.stream = this.isStandard ? standardOutput() : stream;
    // An error also reaches the write that caused it.
    if (this.isStandard) this.stream.on('error', () => undefined);
  }

  workKeys(name: string): string[] {
    return Array.from({ length: WORKSPACES }, (_, n) => `/stream/${n}/${name}`);
  }

  async admit({ name, archive }: Offer): Promise<undefined> {
    if (archive) throw refusal(name, 'failed', 'a pipe takes one file, not a folder or several');
  }

  async findOlderCopies(): Promise<OlderCopy[]> {
    return [];
  }

  async deliver({ file }: VerifiedTransfer, signal: AbortSignal): Promise<Delivery> {
    const chunks = new ChunkReader(file.read, signal).chunks(0, file.layout.sizeBytes);
    try {
      await pipeline(copiesOf(chunks), this.stream, { end: false, signal });
      // Its callback comes once all before it has been taken.
      await promisify(this.stream.write.bind(this.stream, '', 'utf8'))();
      if (this.isStandard) await flushOutput(STDOUT);
    } catch (error) {
      throw new TransferError('failed', `cannot write the output: ${messageOf(error)}`, {
        cause: error,
      });
    }
    return { paths: [this.path], alreadyPresent: false, removed: 0 };
  }

  /** The stream is its owner's to end. */
  close(): void {}
}
