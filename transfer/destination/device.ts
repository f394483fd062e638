import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { deviceBytes } from '../../kernel/host/files.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { fileReader } from '../disk/chunks.js';
import { Origin } from '../disk/symbol-origins.js';
import { codeOf, refusal } from '../errors.js';
import { ContentWriter } from './content-writer.js';
import type { Delivery, Offered, TransferDestination, VerifiedTransfer } from './destination.js';
import type { OlderCopy } from './older-copy.js';

/** An image goes straight onto the device, from its start. What lies beyond it is left alone. */
export class DeviceDestination implements TransferDestination {
  readonly deviceFd: number;

  constructor(
    readonly path: string,
    readonly workDirectory: string,
  ) {
    try {
      // With O_EXCL, Linux refuses a device that is mounted or otherwise claimed.
      this.deviceFd = openSync(path, constants.O_RDWR | constants.O_EXCL);
    } catch (error) {
      const cause = codeOf(error) === 'EBUSY' ? 'it is mounted or in use' : messageOf(error);
      throw new UsageError(`cannot write to ${path}: ${cause}`, { cause: error });
    }
  }

  /** One for all names, since each image overwrites the last. */
  workKeys(): string[] {
    return [`/device/${fstatSync(this.deviceFd).rdev}`];
  }

  async admit({ name, archive, sizeBytes }: Offer): Promise<undefined> {
    if (archive) throw refusal(name, 'failed', 'a device takes one file, not a folder or several');
    const room = deviceBytes(this.deviceFd);
    if (sizeBytes > room) {
      throw refusal(name, 'no-space', `it has ${sizeBytes} bytes, and ${this.path} only ${room}`);
    }
  }

  async findOlderCopies({ offer: { sizeBytes } }: Offered): Promise<OlderCopy[]> {
    const copy = { startBytes: 0, sizeBytes, localBytes: sizeBytes, matchedBytes: 0 };
    const read = fileReader(this.deviceFd);
    return sizeBytes > 0 ? [{ ...copy, read, onDifference: () => undefined }] : [];
  }

  /** The symbols that came are in place. Only the runs of zeros are left to write. */
  async deliver(
    { file, offer: { sizeBytes } }: VerifiedTransfer,
    signal: AbortSignal,
  ): Promise<Delivery> {
    const wrote = await new ContentWriter(file, signal).complete();
    const receivedBytes = file.origins.bytesFrom(Origin.received, { startBytes: 0, sizeBytes });
    return { paths: [this.path], alreadyPresent: !wrote && receivedBytes === 0, removed: 0 };
  }

  close(): void {
    closeSync(this.deviceFd);
  }
}
