import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  MALFORMED,
  readTag,
  UNTAGGED,
  writeTagHeader,
  writeTagOption,
} from '../../../wire/tag/option.js';
import { seededRandom } from '../../../math/random.js';

const TAG = [158, 8, 0, 0, 1, 2, 3, 4];
const ROUTER_ALERT = [148, 4, 0, 0];

function packet(options, payload = []) {
  const words = Math.ceil(options.length / 4);
  const header = Buffer.alloc(20 + 4 * words);
  header[0] = 0x45 + words;
  header.set(options, 20);
  return Buffer.concat([header, Buffer.from(payload)]);
}

it('writes type 158, length 8, two zero bytes and the tag, big-endian', () => {
  const buffer = Buffer.alloc(10, 0xaa);
  writeTagOption(buffer, 1, 0xfedcba98);
  expect(buffer.toString('hex')).toBe('aa9e080000fedcba98aa');
});

it('reads any tag back, behind any other options and anywhere in a buffer', () => {
  const other = fc.oneof(
    fc.constant([1]),
    fc
      .tuple(fc.constantFrom(7, 68, 148, 30), fc.uint8Array({ maxLength: 6 }))
      .map(([type, data]) => [type, data.length + 2, ...data]),
  );
  const tags = fc.integer({ min: 0, max: 2 ** 32 - 1 });
  fc.assert(
    fc.property(tags, fc.array(other, { maxLength: 4 }), fc.nat(9), (tag, before, start) => {
      const option = Buffer.alloc(8);
      writeTagOption(option, 0, tag);
      const bytes = Buffer.concat([Buffer.alloc(start), packet([...before.flat(), ...option])]);
      expect(readTag(bytes, start)).toBe(tag);
    }),
  );
});

it.each([
  ['no options, and a payload that looks like a tag', packet([], TAG), UNTAGGED],
  ['other options only', packet(ROUTER_ALERT), UNTAGGED],
  ['a tag after the end of the list', packet([0, ...TAG]), UNTAGGED],
  ['a tag inside another option', packet([7, 10, ...TAG]), UNTAGGED],
  ['two tags', packet([...TAG, 158, 8, 0, 0, 0, 0, 0, 0]), 0x01020304],
  ['reserved bytes in use', packet([158, 8, 9, 9, 0, 0, 0, 5]), 5],
  ['a broken option after the tag', packet([...TAG, 7, 0]), 0x01020304],
  ['a short tag option', packet([158, 4, 0, 0]), MALFORMED],
  ['a long tag option', packet([158, 12, ...Array(10).fill(0)]), MALFORMED],
  ['a tag that runs into the payload', packet([158, 8, 0, 0], [0, 0, 0, 0]), MALFORMED],
  ['an option of length 0', packet([7, 0, ...TAG]), MALFORMED],
  ['an option of length 1', packet([7, 1, ...TAG]), MALFORMED],
  ['an option with no length', packet([1, 1, 1, 7], [2]), MALFORMED],
  ['a header cut short', packet(TAG).subarray(0, 27), MALFORMED],
  ['a header length below 20', Buffer.alloc(40, 0x44), MALFORMED],
  ['another version', Buffer.alloc(40, 0x55), MALFORMED],
  ['no bytes', Buffer.alloc(0), MALFORMED],
])('judges a packet with %s', (_, bytes, expected) => {
  expect(readTag(bytes)).toBe(expected);
});

const HOP_TAG = [0x1e, 4, 1, 2, 3, 4];

function packet6(options, nextHeader = 0) {
  const header = Buffer.alloc(42);
  header.set([0x60, 0, 0, 0, 0, 0, nextHeader]);
  header.set([17, Math.ceil((options.length + 2) / 8) - 1], 40);
  return Buffer.concat([header, Buffer.from(options)]);
}

it('writes a hop-by-hop header of 8 bytes: type 0x1E, length 4 and the tag', () => {
  const buffer = Buffer.alloc(10, 0xaa);
  writeTagHeader(buffer, 1, 0xfedcba98, 17);
  expect(buffer.toString('hex')).toBe('aa11001e04fedcba98aa');
});

it.each([
  ['the tag alone', packet6(HOP_TAG), 0x01020304],
  ['a router alert and padding first', packet6([5, 2, 0, 0, 0, 0, 1, 0, ...HOP_TAG]), 0x01020304],
  ['other options only', packet6([5, 2, 0, 0, 1, 0]), UNTAGGED],
  ['the option in a destination header', packet6(HOP_TAG, 60), UNTAGGED],
  ['a short tag option', packet6([0x1e, 2, 0, 0, 1, 0]), MALFORMED],
  ['an option that runs past the header', packet6([5, 9, 0, 0, 0, 0]), MALFORMED],
  ['16 options before the tag', packet6([...Array(16).fill(0), ...HOP_TAG]), MALFORMED],
  ['a header cut short', packet6(HOP_TAG).subarray(0, 47), MALFORMED],
  ['no header where one is announced', packet6(HOP_TAG).subarray(0, 40), MALFORMED],
])('judges an IPv6 packet with %s', (_, bytes, expected) => {
  expect(readTag(bytes)).toBe(expected);
});

it('sorts a million damaged headers into its three answers, never looking past the end', () => {
  const random = seededRandom(2);
  const below = (limit) => Math.floor(random() * limit);
  const clean = packet([1, ...ROUTER_ALERT, 7, 3, 0, ...TAG], Array(28).fill(0));
  const bytes = new Uint8Array(64);
  const counts = { tagged: 0, [UNTAGGED]: 0, [MALFORMED]: 0, wrong: 0 };
  for (let i = 0; i < 1e6; i++) {
    bytes.set(clean);
    bytes[0] = i % 8 ? 0x45 + below(11) : below(256);
    for (let n = below(6); n >= 0; n--) bytes[20 + below(20)] = i % 2 ? below(256) : below(10);
    const end = i % 4 ? 64 : below(64);
    const tag = readTag(bytes, 0, end);
    for (let at = end; at < 64; at++) bytes[at] ^= 0x9e;
    if (readTag(bytes, 0, end) !== tag) counts.wrong++;
    else counts[tag === tag >>> 0 ? 'tagged' : tag]++;
  }
  const answers = [counts.tagged, counts[UNTAGGED], counts[MALFORMED]];
  expect(answers.reduce((a, b) => a + b)).toBe(1e6);
  expect(Math.min(...answers)).toBeGreaterThan(50_000);
});
