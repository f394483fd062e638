import { randomBytes } from 'node:crypto';
import { isSealed, SALT_BYTES, SEAL_BYTES, Sealer, Unsealer } from '../wire/transfer/seal.js';

/** A message's bytes to and from a payload. With a key it opens sealed ones, and can seal its own. */
export abstract class PayloadCodec {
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

  /** The message's bytes, unless the payload is sealed and our key does not open it. */
  protected unwrap(payload: Buffer): Buffer | undefined {
    return isSealed(payload) ? this.unsealer?.open(payload) : payload;
  }
}
