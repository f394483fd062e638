import { createHmac, timingSafeEqual } from 'node:crypto';

export const MAC_BYTES = 16;

/** HMAC-SHA-256 over the parts in order, cut to 128 bits. */
export function computeMac(key: Uint8Array, ...parts: Uint8Array[]): Buffer {
  const hmac = createHmac('sha256', key);
  for (const part of parts) hmac.update(part);
  return hmac.digest().subarray(0, MAC_BYTES);
}

export function verifyMac(key: Uint8Array, mac: Uint8Array, ...parts: Uint8Array[]): boolean {
  return mac.length === MAC_BYTES && timingSafeEqual(mac, computeMac(key, ...parts));
}
