import fc from 'fast-check';
import { expect, it } from 'vitest';
import { packTag, unpackTag, writeHeaderTag } from '../../../wire/tag/header.js';
import { isTaggedInHeader, MALFORMED, readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';
import { ipPacket, udp } from './datagrams.js';

const anyTag = fc.tuple(fc.nat(TAG_INFINITY), fc.nat(31)).map(([tag, shift]) => tag >>> shift);

it.each([
  [0, 0],
  [2047, 0x07ff],
  [2048, 0x0800],
  [4096, 0x1000],
  [4097, 0x1001],
  [8191, 0x1800],
  [0xfff0_0000, 0xafff],
  [0xfff0_0001, 0xffff],
  [TAG_INFINITY, 0xffff],
])('packs %i as %i', (tag, packed) => expect(packTag(tag)).toBe(packed));

it('rounds every tag up, by less than 0.05%, and keeps their order', () => {
  fc.assert(
    fc.property(anyTag, anyTag, (tag, other) => {
      const read = unpackTag(packTag(tag));
      return read >= tag && read <= tag * 1.0005 && (tag > other || packTag(tag) <= packTag(other));
    }),
    { numRuns: 3000 },
  );
});

it('reads a tag from every identification, and never a lower one from a higher', () => {
  const tags = Array.from({ length: 0x10000 }, (_, packed) => unpackTag(packed));
  expect(tags.filter((tag, i) => !Number.isInteger(tag) || tag < tags[i - 1])).toEqual([]);
  expect(tags.slice(0xb000).every((tag) => tag === TAG_INFINITY)).toBe(true);
});

it.each([
  ['both flags', { fragment: 0xc000 }, 7],
  ['both flags and another option', { fragment: 0xc000, options: [148, 4, 0, 0] }, 7],
  ['both flags and a tag option', { fragment: 0xc000, options: [158, 8, 0, 0, 0, 0, 0, 9] }, 9],
  ['both flags and a broken option', { fragment: 0xc000, options: [158, 4, 0, 0] }, MALFORMED],
  ['only the reserved flag', { fragment: 0x8000 }, UNTAGGED],
  ["only don't-fragment", { fragment: 0x4000 }, UNTAGGED],
  ['more fragments', { fragment: 0xe000 }, UNTAGGED],
  ['an offset', { fragment: 0xc001 }, UNTAGGED],
])('reads a packet with %s', (_, fields, tag) => {
  const packet = ipPacket(udp(8), { id: 7, ...fields });
  expect([readTag(packet), isTaggedInHeader(packet, 0, packet.length)]).toEqual([tag, tag === 7]);
});

it('writes a tag of 0 as 1, which a raw socket leaves alone', () => {
  const packet = ipPacket(udp(8));
  writeHeaderTag(packet, 0, 0);
  expect(packet).toEqual(ipPacket(udp(8), { id: 1, fragment: 0xc000 }));
});
