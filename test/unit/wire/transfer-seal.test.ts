import { webcrypto } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { MessageCodec } from '../../../transfer/message-codec.js';
import { SEAL_BYTES, Sealer, Unsealer } from '../../../wire/transfer/seal.js';

const [KEY, SALT] = [Buffer.alloc(32, 1), Buffer.alloc(16, 2)];

function seal(message, sealer = new Sealer(KEY, SALT)) {
  const out = Buffer.alloc(message.length + SEAL_BYTES);
  sealer.seal(Buffer.from(message), out);
  return out;
}

describe('a sealed message', () => {
  it('opens with its key alone, and not once a bit or its length has changed', () => {
    fc.assert(
      fc.property(fc.uint8Array(), fc.nat(), fc.nat(7), (message, at, bit) => {
        const sealed = seal(message);
        const unsealer = new Unsealer(KEY);
        expect(unsealer.open(sealed)).toEqual(Buffer.from(message));
        expect(new Unsealer(Buffer.alloc(32)).open(sealed)).toBeUndefined();
        expect(unsealer.open(sealed.subarray(0, at % sealed.length))).toBeUndefined();
        sealed[at % sealed.length] ^= 1 << bit;
        expect(unsealer.open(sealed)).toBeUndefined();
      }),
    );
  });

  it('opens with WebCrypto by the documented recipe', async () => {
    const { subtle } = webcrypto;
    const sealed = seal('hello');
    const hkdf = {
      name: 'HKDF',
      hash: 'SHA-256',
      salt: sealed.subarray(2, 18),
      info: Buffer.from('tufnet transfer seal'),
    };
    const shared = await subtle.importKey('raw', KEY, 'HKDF', false, ['deriveKey']);
    const key = await subtle.deriveKey(hkdf, shared, { name: 'AES-GCM', length: 256 }, false, [
      'decrypt',
    ]);
    const plain = await subtle.decrypt(
      { name: 'AES-GCM', iv: sealed.subarray(12, 24) },
      key,
      sealed.subarray(24),
    );
    expect(Buffer.from(plain).toString()).toBe('hello');
  });

  it('never shares salt and counter with another, of the same run or a later one', () => {
    const message = { type: 'receipt', file: 1, receivers: [1] };
    const headers = [1, 2, 3].flatMap(() => {
      const envelope = new MessageCodec(KEY, true);
      return Array.from({ length: 300 }, () => envelope.write(message).toString('hex', 2, 24));
    });
    expect(new Set(headers).size).toBe(900);
  });
});
