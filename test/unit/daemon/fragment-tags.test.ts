import { expect, it } from 'vitest';
import { FragmentTags } from '../../../daemon/tagger/nfqueue/fragment-tags.js';
import { readHeaders } from '../../../wire/ip/headers.js';
import { ipPacket, udp } from '../wire/datagrams.js';

const packet = (fields) => readHeaders(ipPacket(udp(8), { fragment: 1, ...fields }), 0, 28);

it('gives the tag for as many bytes as were paid for, and no more', () => {
  const tags = new FragmentTags();
  tags.note(packet(), 2, 0xffff_ffff, 3000);
  expect([2000, 1001, 1000, 1].map((bytes) => tags.take(packet(), 2, bytes))).toEqual([
    0xffff_ffff,
    undefined,
    0xffff_ffff,
    undefined,
  ]);
});

it.each([
  ['source', { from: [10, 0, 0, 2] }, 2],
  ['destination', { to: [239, 1, 1, 2] }, 2],
  ['id', { id: 8 }, 2],
  ['interface', {}, 3],
])('has none for another %s', (_, fields, outIndex) => {
  const tags = new FragmentTags();
  tags.note(packet(), 2, 5, 3000);
  expect(tags.take(packet(fields), outIndex, 8)).toBeUndefined();
  expect(tags.take(packet(), 2, 8)).toBe(5);
});

it("holds at most 1024 datagrams, the latest among them, and never gives one another's tag", () => {
  const tags = new FragmentTags();
  const ids = Array.from({ length: 5000 }, (_, id) => id);
  for (const id of ids) tags.note(packet({ id }), 2, id, 8);
  const taken = ids.map((id) => tags.take(packet({ id }), 2, 8));
  expect(ids.filter((id) => taken[id] !== undefined && taken[id] !== id)).toEqual([]);
  expect(taken.filter((tag) => tag !== undefined).length).toBeLessThanOrEqual(1024);
  expect(taken.slice(-100)).toEqual(ids.slice(-100));
});
