import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import { seededRandom } from '../../../math/random.js';
import { MAX_DESTINATIONS } from '../../../probe/counting/destinations.js';
import { READ_BYTES } from '../../../probe/counting/headers.js';
import { FAMILIES, parseAddress } from '../../../wire/ip/address.js';
import { tagBin } from '../../../wire/tag/bins.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';
import { ADDRESSES } from '../probe/link.js';
import { anyHeaders, FORMS, probeOf, PROTOCOL } from '../wire/packet-forms.js';

function filterAt(k) {
  const filter = new Filter();
  filter.setThreshold(k);
  return filter;
}

describe.each(FAMILIES)('%s', (family) => {
  const { build, tag, hosts, group, malformed, taggedHeaderBytes } = FORMS[family];
  const payload = Buffer.alloc(1000 - taggedHeaderBytes - 8);
  /** As from NFQUEUE, which copies only the start. */
  const judge = (filter, fields) => {
    const packet = build(1, ...hosts, { payload, ...fields });
    return filter.judge(packet, 0, Math.min(READ_BYTES, packet.length));
  };
  const offer = (filter, tags, to?) =>
    tags.map((value) => judge(filter, { options: tag(value), to }));

  it('drops a packet exactly when its tag is above K', () => {
    const tags = fc.integer({ min: 0, max: TAG_INFINITY });
    fc.assert(
      fc.property(tags, tags, (value, other) =>
        [other, value, Math.max(0, value - 1)].every(
          (k) => offer(filterAt(k), [value])[0] === value <= k,
        ),
      ),
    );
    expect(offer(new Filter(), [TAG_INFINITY])).toEqual([true]);
  });

  it('counts whole packets by verdict and by tag, and leaves untagged ones alone', () => {
    const filter = filterAt(1000);
    expect([...offer(filter, [5, 5, 9000]), judge(filter, {})]).toEqual([true, true, false, true]);
    expect(filter.read()).toMatchObject({
      passedPackets: 2,
      passedBytes: 2000,
      droppedPackets: 1,
      droppedBytes: 1000,
    });
    expect([5, 9000].map((value) => filter.readOffered()[tagBin(value)])).toEqual([2000, 1000]);
  });

  it('drops above the lower of K and a ceiling, and leaves what a ceiling drops out of the histogram', () => {
    const filter = filterAt(1000);
    const [low, high] = [group, hosts[1]].map(parseAddress);
    filter.setCeilings(
      new Map([
        [low, 100],
        [high, 5000],
      ]),
    );
    expect(offer(filter, [100, 101, 2000], group)).toEqual([true, false, false]);
    expect(offer(filter, [1000, 2000, 5001])).toEqual([true, false, false]);
    expect(filter.read()).toMatchObject({ droppedPackets: 4, prunedPackets: 3, prunedBytes: 3000 });
    expect(filter.readOffered().reduce((a, b) => a + b)).toBe(3000);
    const load = { offeredBytes: 3000, passedBytes: 1000 };
    const rows = new Map([
      [low, { ...load, highestTag: 2000 }],
      [high, { ...load, highestTag: 5001 }],
    ]);
    const taken = filter.takeDestinations();
    expect([taken.complete, ...taken.rows]).toMatchObject([true, ...rows]);
    expect(filter.takeDestinations().rows.size).toBe(0);

    filter.setCeilings(new Map());
    expect(offer(filter, [101], group)).toEqual([true]);
  });

  it('keeps a busy destination, and its ceiling, through a scan of more than it can hold', () => {
    const filter = new Filter();
    const { group, host } = ADDRESSES[family];
    filter.setCeilings(new Map([[group(0), 10]]));
    for (let n = 0; n < 3 * MAX_DESTINATIONS; n++) {
      filter.admit(1, 100, host(n), 72);
      if (n % 1024 === 0) filter.admit(11, 100, group(0), 72);
    }
    const { rows, complete } = filter.takeDestinations();
    expect([rows.size, complete, filter.prunedPackets]).toEqual([MAX_DESTINATIONS, false, 24]);
    expect(rows.get(group(0)).offeredBytes).toBe(2400);
  });

  it.each(malformed)('treats malformed headers as ∞, and counts them: %j', (fields) => {
    const [open, congested] = [filterAt(TAG_INFINITY), filterAt(TAG_INFINITY - 1)];
    expect([judge(open, fields), judge(congested, fields)]).toEqual([true, false]);
    expect([open.malformedPackets, congested.malformedPackets]).toEqual([1, 1]);
  });

  it('passes a probe at K = 0, and notes what had passed before it and not after', () => {
    const filter = filterAt(0);
    const packets = [1, 2].flatMap((id) => [{ options: tag(0) }, probeOf(family, id)]);
    expect(packets.every((packet) => judge(filter, packet))).toBe(true);
    expect(filter.takeProbeCounts(1)).toMatchObject({ packets: 1, bytes: 1000 });
    expect(filter.takeProbeCounts(2)).toMatchObject({ packets: 2, bytes: 2000 });
    expect(filter.takeProbeCounts(2)).toBeUndefined();
  });

  it('keeps its totals whole through 200,000 packets that are damaged or cut short', () => {
    const random = seededRandom(4);
    const filter = filterAt(2 ** 31);
    const packets = fc
      .sample(anyHeaders(family, 2 ** 30), 50)
      .map((fields) => build(1, ...hosts, fields));
    let dropped = 0;
    for (let i = 0; i < 2e5; i++) {
      const packet = Buffer.from(packets[i % 50]);
      for (let n = i % 4; n > 0; n--) packet[Math.floor(64 * random())] = 256 * random();
      if (!filter.judge(packet, 0, Math.floor(packet.length * (i % 5 ? 1 : random())))) dropped++;
    }
    expect(filter.droppedPackets).toBe(dropped);
    expect(Math.min(filter.passedPackets, filter.malformedPackets)).toBeGreaterThan(20_000);
    expect(filter.readOffered().reduce((a, b) => a + b)).toBe(
      filter.passedBytes + filter.droppedBytes,
    );
  });
});

it('never drops ICMPv6, whatever its options', () => {
  const { build, hosts, tag, malformed } = FORMS.ipv6;
  for (const { options } of [{ options: tag(TAG_INFINITY) }, malformed[0]]) {
    const packet = build(1, ...hosts, { options, protocol: PROTOCOL.icmpv6 });
    expect(filterAt(0).judge(packet, 0, packet.length)).toBe(true);
  }
});
