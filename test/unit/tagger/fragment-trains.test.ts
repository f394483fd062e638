import { expect, it } from 'vitest';
import { FragmentTrains } from '../../../daemon/tagger/nfqueue/fragment-trains.js';
import { readHeaders } from '../../../wire/ip/headers.js';
import { ipPacket, udp } from '../wire/datagrams.js';

const fragment = (fields = {}) => readHeaders(ipPacket(udp(8), { fragment: 1, ...fields }), 0, 28);
const train = (tag) => ({ tag, bytesLeft: 3000, carry: Buffer.alloc(0) });

it.each([
  ['source', { from: [10, 0, 0, 2] }, 2],
  ['destination', { to: [239, 1, 1, 2] }, 2],
  ['id', { id: 8 }, 2],
  ['interface', {}, 3],
])('has no train for another %s', (_, fields, outIndex) => {
  const trains = new FragmentTrains();
  trains.begin(fragment(), 2, train(5));
  expect(trains.find(fragment(fields), outIndex, 0)).toBeUndefined();
  expect(trains.find(fragment(), 2, 0).tag).toBe(5);
});

it('takes a first fragment for late if another of its datagram came in the last second', () => {
  const trains = new FragmentTrains();
  expect(trains.isLate(fragment(), 2, 10)).toBe(false);
  trains.find(fragment(), 2, 10);
  expect([10.9, 11.1].map((now) => trains.isLate(fragment(), 2, now))).toEqual([true, false]);
});

it('holds the latest 8192 datagrams', () => {
  const trains = new FragmentTrains();
  for (let id = 0; id < 10_000; id++) trains.begin(fragment({ id }), 2, train(id));
  const tags = [9999, 1808, 1807].map((id) => trains.find(fragment({ id }), 2, 0)?.tag);
  expect(tags).toEqual([9999, 1808, undefined]);
});
