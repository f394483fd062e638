import { expect, test } from 'vitest';
import { findUpperLayer, MAX_EXTENSION_HEADERS } from '../../../wire/ip/ipv6.js';

const [HOP, FRAGMENT, OPTIONS, UDP] = [0, 44, 60, 17];

/** Each header is 8 bytes long, and `offset` goes in those that are fragment headers. */
function walk(chain, { offset = 0, cut = 0 } = {}) {
  const packet = Buffer.alloc(40 + 8 * (chain.length - 1));
  packet[6] = chain[0];
  chain.slice(1).forEach((next, i) => {
    packet[40 + 8 * i] = next;
    if (chain[i] === FRAGMENT) packet.writeUInt16BE(offset << 3, 42 + 8 * i);
  });
  return findUpperLayer(packet, 0, packet.length - cut);
}

test('the upper layer is found behind extension headers', () => {
  expect(walk([UDP])).toEqual({ protocol: UDP, at: 40, fragmentAt: -1, laterFragment: false });
  expect(walk([HOP, FRAGMENT, OPTIONS, UDP])).toMatchObject({
    protocol: UDP,
    at: 64,
    fragmentAt: 48,
  });
});

test("a later fragment's data is not read as headers", () => {
  const found = walk([FRAGMENT, OPTIONS, UDP], { offset: 100 });
  expect(found).toMatchObject({ protocol: OPTIONS, at: 48, laterFragment: true });
});

test('a chain that is too long, cut short or out of order has no upper layer', () => {
  const longest = Array(MAX_EXTENSION_HEADERS).fill(OPTIONS);
  expect(walk([...longest, UDP])).toBeDefined();
  expect(walk([...longest, OPTIONS, UDP])).toBeUndefined();
  expect(walk([HOP, UDP], { cut: 1 })).toBeUndefined();
  expect(walk([OPTIONS, HOP, UDP])).toBeUndefined();
});
