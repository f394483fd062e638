/**
 * Encrypted messages: AES-256-GCM, under a key that HKDF derives from the shared key and a salt.
 * Each sealer has a random salt, so a key of its own, and counts its messages for their nonces.
 */
import { createCipheriv, createDecipheriv, hkdfSync } from 'node:crypto';
import { MessageType, TRANSFER_VERSION } from './packets.js';

export const SALT_BYTES = 16;

const CIPHER = 'aes-256-gcm';
const SALT_AT = 2;
const COUNTER_AT = SALT_AT + SALT_BYTES;
const COUNTER_BYTES = 6;
const HEADER_BYTES = COUNTER_AT + COUNTER_BYTES;
/** The end of the salt, then the counter. */
const NONCE_AT = HEADER_BYTES - 12;
const TAG_BYTES = 16;
export const SEAL_BYTES = HEADER_BYTES + TAG_BYTES;
const MAX_KEPT_KEYS = 1024;

function deriveKey(sharedKey: Buffer, salt: Buffer): Buffer {
  return Buffer.from(hkdfSync('sha256', sharedKey, salt, 'tufnet transfer seal', 32));
}

export function isSealed(bytes: Buffer): boolean {
  return bytes[1] === MessageType.sealed && bytes[0] === TRANSFER_VERSION;
}

export class Sealer {
  private readonly key: Buffer;
  private readonly header: Buffer;
  private counter = 0;

  /** `salt` must be random, and never used again. */
  constructor(sharedKey: Buffer, salt: Buffer) {
    this.key = deriveKey(sharedKey, salt);
    this.header = Buffer.alloc(HEADER_BYTES);
    this.header.set([TRANSFER_VERSION, MessageType.sealed, ...salt]);
  }

  /** Returns the bytes used of `out`, which `message` may lie in. */
  seal(message: Buffer, out: Buffer): number {
    const { header } = this;
    // This throws rather than wrap, after 2⁴⁸ messages.
    header.writeUIntBE(this.counter++, COUNTER_AT, COUNTER_BYTES);
    const cipher = createCipheriv(CIPHER, this.key, header.subarray(NONCE_AT));
    out.set(cipher.update(message), HEADER_BYTES);
    cipher.final();
    out.set(header);
    out.set(cipher.getAuthTag(), HEADER_BYTES + message.length);
    return SEAL_BYTES + message.length;
  }
}

export class Unsealer {
  private readonly keys = new Map<string, Buffer>();

  constructor(private readonly sharedKey: Buffer) {}

  /** Undefined unless it was sealed with the shared key, and not changed since. */
  open(bytes: Buffer): Buffer | undefined {
    if (bytes.length < SEAL_BYTES || !isSealed(bytes)) return undefined;
    const salt = bytes.toString('latin1', SALT_AT, COUNTER_AT);
    const key = this.keys.get(salt) ?? deriveKey(this.sharedKey, Buffer.from(salt, 'latin1'));
    const decipher = createDecipheriv(CIPHER, key, bytes.subarray(NONCE_AT, HEADER_BYTES));
    decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
    const message = decipher.update(bytes.subarray(HEADER_BYTES, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      return undefined;
    }
    if (this.keys.size === MAX_KEPT_KEYS) this.keys.clear();
    this.keys.set(salt, key);
    return message;
  }
}
