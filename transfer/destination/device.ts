import { closeSync, constants, fstatSync, openSync } from 'node:fs';
import { messageOf, UsageError } from '../../config/errors.js';
import { deviceBytes } from '../../kernel/host/files.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { codeOf, refusal } from '../errors.js';
import type { Delivery, TransferDestination } from './destination.js';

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

  async deliver(): Promise<Delivery> {
    return { paths: [this.path], alreadyPresent: false };
  }

  close(): void {
    closeSync(this.deviceFd);
  }
}
