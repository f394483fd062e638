import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import { tagBin } from '../../../wire/tag-bins.js';
import { TAG_INFINITY } from '../../../wire/tag-units.js';
import { seededRandom } from '../../../math/random.js';
import { probePacket, udpPacket } from '../wire/packets.js';

/** As from NFQUEUE, which copies 60 bytes. */
const judge = (filter, packet) => filter.judge(packet, 0, Math.min(60, packet.length));

function filterAt(k) {
  const filter = new Filter();
  filter.setThreshold(k);
  return filter;
}

it('drops a packet exactly when its tag is above K', () => {
  const tags = fc.integer({ min: 0, max: TAG_INFINITY });
  fc.assert(
    fc.property(tags, tags, (tag, other) =>
      [other, tag, Math.max(0, tag - 1)].every(
        (k) => judge(filterAt(k), udpPacket({ tag })) === tag <= k,
      ),
    ),
  );
  expect(judge(new Filter(), udpPacket({ tag: TAG_INFINITY }))).toBe(true);
});

it('counts whole packets by verdict and by tag, and leaves untagged ones alone', () => {
  const filter = filterAt(1000);
  const payload = Buffer.alloc(964);
  const verdicts = [5, 5, 9000, undefined].map((tag) => judge(filter, udpPacket({ tag, payload })));
  expect(verdicts).toEqual([true, true, false, true]);
  const offeredBytes = filter.readOffered();
  expect(filter.read()).toMatchObject({
    passedPackets: 2,
    passedBytes: 2000,
    droppedPackets: 1,
    droppedBytes: 1000,
  });
  expect([offeredBytes[tagBin(5)], offeredBytes[tagBin(9000)]]).toEqual([2000, 1000]);
});

it('treats a malformed option as ∞, and counts it', () => {
  const broken = udpPacket({ tag: 0 }).fill(7, 21, 22);
  const [open, congested] = [filterAt(TAG_INFINITY), filterAt(TAG_INFINITY - 1)];
  expect([judge(open, broken), judge(congested, broken)]).toEqual([true, false]);
  expect([open.malformedPackets, congested.malformedPackets]).toEqual([1, 1]);
});

it('passes a probe at K = 0, and notes what had passed before it and not after', () => {
  const filter = filterAt(0);
  const packets = [udpPacket({ tag: 0 }), probePacket(1), udpPacket({ tag: 0 }), probePacket(2)];
  expect(packets.every((packet) => judge(filter, packet))).toBe(true);
  expect(filter.takeProbeCounts(1)).toMatchObject({ packets: 1, bytes: 108 });
  expect(filter.takeProbeCounts(2)).toMatchObject({ packets: 2, bytes: 216 });
  expect(filter.takeProbeCounts(2)).toBeUndefined();
});

it('counts every one of a million packets whose tag option is damaged', () => {
  const random = seededRandom(4);
  const filter = filterAt(2 ** 31);
  const packet = udpPacket({ tag: 0 });
  let [passed, broken] = [0, 0];
  for (let i = 0; i < 1e6; i++) {
    for (let at = 2; at < 28; at += 1 + (i & 7)) packet[at] = 256 * random();
    packet[20] = 158;
    if (i % 3 === 0) packet[21] = 8;
    const end = i % 5 ? 60 : Math.floor(60 * random());
    if (packet[21] !== 8 || end < 28) broken++;
    if (filter.judge(packet, 0, end)) passed++;
  }
  expect(filter).toMatchObject({
    passedPackets: passed,
    droppedPackets: 1e6 - passed,
    malformedPackets: broken,
  });
  expect(filter.offeredBytes.reduce((a, b) => a + b)).toBe(
    filter.passedBytes + filter.droppedBytes,
  );
});
