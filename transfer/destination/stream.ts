import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { messageOf } from '../../config/errors.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { ChunkReader } from '../disk/chunks.js';
import { refusal, TransferError } from '../errors.js';
import type { Delivery, TransferDestination, Verified } from './destination.js';

/** So many receivers on one host can pipe the same file at once. */
const WORKSPACES = 16;

/** A stream may keep what it is given. */
async function* copiesOf(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk);
}

/** A reader cannot take bytes back, so it gets none until all are verified. */
export class StreamDestination implements TransferDestination {
  readonly path = '-';

  constructor(
    private readonly stream: Writable,
    readonly workDirectory: string,
  ) {}

  workKeys(name: string): string[] {
    return Array.from({ length: WORKSPACES }, (_, n) => `/stream/${n}/${name}`);
  }

  async admit({ name, archive }: Offer): Promise<undefined> {
    if (archive) throw refusal(name, 'failed', 'a pipe takes one file, not a folder or several');
  }

  async deliver({ file }: Verified, signal: AbortSignal): Promise<Delivery> {
    const chunks = new ChunkReader(file.read, signal).chunks(0, file.layout.sizeBytes);
    try {
      await pipeline(copiesOf(chunks), this.stream, { end: false, signal });
      // Its callback comes once all before it has been taken.
      await promisify(this.stream.write.bind(this.stream, '', 'utf8'))();
    } catch (error) {
      throw new TransferError('failed', `cannot write the output: ${messageOf(error)}`, {
        cause: error,
      });
    }
    return { paths: [this.path], alreadyPresent: false };
  }

  /** The stream is its owner's to end. */
  close(): void {}
}
