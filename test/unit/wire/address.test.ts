import { isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  familyOf,
  formatAddress,
  formatEndpoint,
  formatPrefix,
  fromMapped,
  inPrefix,
  isLinkLocal,
  isMulticast,
  parseAddress,
  parsePrefix,
  readAddress,
  toMapped,
  writeAddress,
} from '../../../wire/ip/address.js';

const ipv4 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
// Mostly zero groups, since those are what the text form abbreviates.
const ipv6 = fc
  .array(fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 0xffff })), {
    minLength: 8,
    maxLength: 8,
  })
  .map((groups) => groups.reduce((all, group) => (all << 16n) | BigInt(group), 0n));

test('every address reads back from its text and from its bytes', () => {
  fc.assert(
    fc.property(fc.oneof(ipv4, ipv6), (address) => {
      const bytes = new Uint8Array(40).subarray(3);
      expect(writeAddress(bytes, 5, address)).toBe(typeof address === 'number' ? 9 : 21);
      expect(readAddress(bytes, 5, familyOf(address))).toBe(address);
      expect(parseAddress(formatAddress(address))).toBe(address);
    }),
  );
});

test('IPv6 is written as the URL standard writes it', () => {
  fc.assert(
    fc.property(ipv6, (address) => {
      const full = address.toString(16).padStart(32, '0').match(/.{4}/g).join(':');
      expect(formatEndpoint(address, 5000)).toBe(new URL(`http://[${full}]:5000`).host);
    }),
    { numRuns: 1000 },
  );
});

test('text is an address exactly when Node says so', () => {
  const piece = fc.constantFrom(':', '::', '1:2:3:', '0', 'fF', '12345', 'g', '1.2.3.4', '.', ' ');
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 7 }), (pieces) => {
      const text = pieces.join('');
      expect(parseAddress(text) !== undefined).toBe(isIP(text) !== 0);
    }),
    { numRuns: 5000 },
  );
});

test('an IPv4 address keeps its identity in a table of 16-byte keys', () => {
  const address = parseAddress('10.1.2.3');
  expect(toMapped(address)).toBe(parseAddress('::ffff:10.1.2.3'));
  expect(fromMapped(toMapped(address))).toBe(address);
  expect(fromMapped(toMapped(1n))).toBe(1n);
});

test.for([
  ['239.1.2.3', true, false],
  ['169.254.0.1', false, true],
  ['240.0.0.1', false, false],
  ['ff3e::1234', true, false],
  ['febf::1', false, true],
  ['fec0::1', false, false],
])('%s is a group: %s; link-local: %s', ([text, group, local]) => {
  expect([isMulticast(parseAddress(text)), isLinkLocal(parseAddress(text))]).toEqual([
    group,
    local,
  ]);
});

test.for([
  ['239.9.9.9/8', '239.0.0.0/8', '239.255.0.1', '238.0.0.1'],
  ['0.0.0.0/0', '0.0.0.0/0', '255.1.1.1', '::1'],
  ['ff3e::1/16', 'ff3e::/16', 'ff3e:1::', 'ff3f::'],
  ['::/0', '::/0', 'ff02::1', '0.0.0.0'],
  ['2001:db8::1', '2001:db8::1/128', '2001:db8::1', '2001:db8::'],
])('%s is %s, which holds %s and not %s', ([text, canonical, inside, outside]) => {
  const prefix = parsePrefix(text);
  expect(formatPrefix(prefix)).toBe(canonical);
  expect([inside, outside].map((at) => inPrefix(parseAddress(at), prefix))).toEqual([true, false]);
});

test.for(['10.0.0.0/33', '::/129', '10.0.0.0/', '/8', '::/1/1'])('%s is no prefix', (text) => {
  expect(parsePrefix(text)).toBeUndefined();
});
