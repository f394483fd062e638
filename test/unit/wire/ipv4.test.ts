import { isIPv4 } from 'node:net';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  formatAddress,
  formatPrefix,
  inPrefix,
  isMulticast,
  parseAddress,
} from '../../../wire/ip/address.js';
import { checksum } from '../../../wire/ip/ipv4.js';

const addresses = fc.integer({ min: 0, max: 2 ** 32 - 1 });

it("computes the checksum of RFC 1071's example, and pads an odd byte", () => {
  expect(checksum(Buffer.from('0001f203f4f5f6f7', 'hex'), 0, 8)).toBe(0xffff - 0xddf2);
  expect(checksum(Buffer.from('ff0102ff', 'hex'), 1, 2, 5)).toBe(0xffff - 0x0105);
});

it('verifies to zero any data that carries its own checksum', () => {
  fc.assert(
    fc.property(fc.uint8Array({ maxLength: 2000, size: 'max' }), (data) => {
      const bytes = Buffer.concat([Buffer.alloc(2), data]);
      bytes.writeUInt16BE(checksum(bytes, 0, bytes.length));
      return checksum(bytes, 0, bytes.length) === 0;
    }),
  );
});

it('reads back every address that it writes', () => {
  expect(formatPrefix({ address: 0xef000102, length: 8 })).toBe('239.0.1.2/8');
  fc.assert(fc.property(addresses, (address) => parseAddress(formatAddress(address)) === address));
});

it('takes exactly the addresses that Node takes', () => {
  const part = fc.oneof(
    { arbitrary: fc.nat(300).map(String), weight: 8 },
    { arbitrary: fc.constantFrom('', '01', '0x1', '1e1', ' 1', '1\n', '-1', '١'), weight: 1 },
  );
  const dotted = fc.array(part, { minLength: 3, maxLength: 5 }).map((parts) => parts.join('.'));
  fc.assert(
    fc.property(fc.oneof(dotted, fc.string()), (text) => {
      expect(parseAddress(text) !== undefined).toBe(isIPv4(text));
    }),
    { numRuns: 1000 },
  );
});

it('finds an address in a prefix unless a bit within the length differs', () => {
  fc.assert(
    fc.property(addresses, fc.nat(32), fc.nat(31), (address, length, bit) => {
      const flipped = (address ^ (0x80000000 >>> bit)) >>> 0;
      return inPrefix(flipped, { address, length }) === bit >= length;
    }),
    { numRuns: 1000 },
  );
});

it('counts 224.0.0.0/4 as multicast', () => {
  const edges = ['223.255.255.255', '224.0.0.0', '239.255.255.255', '240.0.0.0'];
  expect(edges.map((text) => isMulticast(parseAddress(text)))).toEqual([false, true, true, false]);
});
