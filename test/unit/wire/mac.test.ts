import { expect, it } from 'vitest';
import { computeMac, verifyMac } from '../../../wire/neighbor/mac.js';

const key = Buffer.alloc(20, 0x0c);
const message = Buffer.from('Test With Truncation');

it("matches RFC 4231's truncated vector, however the message is divided", () => {
  const mac = computeMac(key, message.subarray(0, 5), message.subarray(5));
  expect(mac.toString('hex')).toBe('a3b6167473100ee06e0c796c2955552b');
});

it('refuses another key, another message, a changed code and one of the wrong length', () => {
  const mac = computeMac(key, message);
  expect(verifyMac(key, mac, message)).toBe(true);
  expect(verifyMac(Buffer.alloc(20), mac, message)).toBe(false);
  expect(verifyMac(key, mac, message.subarray(1))).toBe(false);
  expect(verifyMac(key, mac.with(15, mac[15] ^ 1), message)).toBe(false);
  expect(verifyMac(key, mac.subarray(0, 15), message)).toBe(false);
});
