import { randomBytes } from 'node:crypto';
import { isSealed, SALT_BYTES, SEAL_BYTES, Sealer, Unsealer } from '../wire/transfer/seal.js';
import {
  readTransferMessage,
  writeTransferMessage,
  type TransferMessage,
} from '../wire/transfer/packets.js';

/** Messages to and from payloads. With a key it opens sealed ones, and can seal its own. */
export class MessageCodec {
  private readonly sealer: Sealer | undefined;
  private readonly unsealer: Unsealer | undefined;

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

  write(message: TransferMessage): Buffer {
    const bytes = writeTransferMessage(message);
    const payload = Buffer.concat([bytes], bytes.length + this.overheadBytes);
    this.wrap(payload, bytes.length);
    return payload;
  }

  read(payload: Buffer): TransferMessage | undefined {
    const bytes = isSealed(payload) ? this.unsealer?.open(payload) : payload;
    return bytes && readTransferMessage(bytes);
  }
}
