import { randomBytes } from 'node:crypto';
import {
  readReliableMessage,
  writeReliableMessage,
  type ReliableMessage,
} from '../../wire/reliable/messages.js';
import { MAX_MESSAGE_BYTES } from '../../tfmcc/endpoint/options.js';
import { isSealed, SALT_BYTES, SEAL_BYTES, Sealer, Unsealer } from '../../wire/transfer/seal.js';

/** Messages to and from payloads. With a key it opens encrypted ones, and can encrypt its own. */
export class ReliableCodec {
  /** Payloads that held no message. */
  malformed = 0;
  private readonly sealer: Sealer | undefined;
  private readonly unsealer: Unsealer | undefined;
  private readonly scratch = Buffer.alloc(MAX_MESSAGE_BYTES);

  constructor(key: Buffer | undefined, encrypt = false) {
    this.sealer = key && encrypt ? new Sealer(key, randomBytes(SALT_BYTES)) : undefined;
    this.unsealer = key && new Unsealer(key);
  }

  get overheadBytes(): number {
    return this.sealer ? SEAL_BYTES : 0;
  }

  /** Makes a payload of the message at the start of `space`, in place, and returns its length. */
  wrap(space: Buffer, messageBytes: number): number {
    return this.sealer?.seal(space.subarray(0, messageBytes), space) ?? messageBytes;
  }

  /** For a notice, an answer or a report. The result is valid until the next call. */
  write(message: ReliableMessage): Buffer {
    const { scratch } = this;
    return scratch.subarray(0, this.wrap(scratch, writeReliableMessage(scratch, message)));
  }

  read(payload: Buffer): ReliableMessage | undefined {
    const bytes = isSealed(payload) ? this.unsealer?.open(payload) : payload;
    const message = bytes && readReliableMessage(bytes);
    if (!message) this.malformed++;
    return message;
  }
}
