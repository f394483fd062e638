import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { MAX_HELD_PACKETS } from '../../../tfmcc/stream/reorder-buffer.js';
import { SendQueue } from '../../../tfmcc/endpoint/send-queue.js';
import { REORDER_SECONDS, StreamAssembler } from '../../../tfmcc/stream/stream-assembler.js';
import { StreamRepairDecoder } from '../../../transfer/repair/decoder.js';
import { StreamRepairEncoder } from '../../../transfer/repair/encoder.js';
import { seededRandom } from '../../../math/random.js';
import { positionAt } from './packets.js';

function packetsOf(chunks, datagrams, { firstSequence = 0, repaired = false } = {}) {
  const queue = new SendQueue(100);
  for (const chunk of chunks) queue.push(chunk, datagrams);
  const packets = [];
  for (let offset = 0; !queue.empty; offset += packets.at(-1).payload.length) {
    const { payload, part } = queue.take();
    const sequence = (firstSequence + packets.length) >>> 0;
    packets.push({ payload, sequence, position: positionAt(offset, { part, repaired }) });
  }
  return packets;
}

function receiverOf(datagrams, decoder) {
  const output = [];
  const assembler = new StreamAssembler((data) => output.push(data), datagrams, decoder);
  const take = ({ payload, sequence, position }, now = 0) =>
    assembler.onData(payload, sequence, position, now);
  const end = ({ payload, sequence, position }) => {
    assembler.onBeacon((sequence + 1) >>> 0, positionAt(position.offset + payload.length), 1e6);
    assembler.finishSession();
  };
  return { output, assembler, take, end };
}

/** Comparing buffers byte by byte is slow. */
const hex = (buffers) => buffers.map((buffer) => buffer.toString('hex'));
const numbered = (count, bytes) =>
  Array.from({ length: count }, (_, i) => Buffer.alloc(bytes(i), i));
const chunks = fc.array(
  fc.uint8Array({ maxLength: 350, size: 'max' }).map((bytes) => Buffer.from(bytes)),
  { minLength: 1 },
);

describe('a stream', () => {
  test('live datagrams that have waited too long are dropped whole, oldest first', () => {
    const queue = new SendQueue(100);
    for (const until of [1, 2, 3]) queue.push(Buffer.alloc(150, until), true, until);
    queue.take();
    queue.expire(2.5);
    expect(queue.take().payload).toEqual(Buffer.alloc(50, 1));
    queue.expire(2.5);
    expect([queue.expiredBytes, queue.bytes, queue.take().payload[0]]).toEqual([150, 150, 3]);
  });

  test('datagrams of any size come out whole and in order, however packets are shuffled or repeated', () => {
    fc.assert(
      fc.property(chunks, fc.nat(), (sent, seed) => {
        const [first, ...rest] = packetsOf(sent, true, { firstSequence: 2 ** 32 - 3 });
        const { output, take } = receiverOf(true);
        const random = seededRandom(seed);
        for (const packet of [first, ...[...rest, ...rest].sort(() => random() - 0.5)])
          take(packet);
        expect(hex(output)).toEqual(hex(sent));
      }),
    );
  });

  test.each([true, false])(
    'every byte is delivered, lost or missed (datagrams: %s)',
    (datagrams) => {
      fc.assert(
        fc.property(chunks, fc.nat(), (sent, seed) => {
          const packets = packetsOf([...sent, Buffer.alloc(1)], datagrams);
          const { output, assembler, take, end } = receiverOf(datagrams);
          const random = seededRandom(seed);
          const arrived = packets.filter(() => random() > 0.2);
          for (const packet of arrived) take(packet);
          end(packets.at(-1));
          const { deliveredBytes, lostBytes, missedBytes } = assembler.statistics;
          expect(deliveredBytes + lostBytes + missedBytes).toBe(Buffer.concat(sent).length + 1);
          if (datagrams) expect([...hex(sent), '00']).toEqual(expect.arrayContaining(hex(output)));
          else expect(hex(output)).toEqual(hex(arrived.map(({ payload }) => payload)));
        }),
      );
    },
  );

  test('data waits behind a gap for a short time, and in a bounded buffer', () => {
    const packets = packetsOf(
      numbered(MAX_HELD_PACKETS + 10, () => 100),
      false,
    );
    const { output, assembler, take } = receiverOf(false);
    for (const index of [0, 2]) take(packets[index]);
    assembler.expire(0.9 * REORDER_SECONDS);
    expect(output).toHaveLength(1);
    assembler.expire(REORDER_SECONDS);
    expect(output).toHaveLength(2);
    for (const packet of packets.slice(4)) take(packet, 1);
    expect(output).toHaveLength(packets.length - 2);
    expect(assembler.statistics).toMatchObject({ lostPackets: 2, lostBytes: 200 });
  });
});

describe('the repair layer', () => {
  function through({ ratio, packetsPerSecond, loss, repairLoss = loss }) {
    const sent = numbered(4000, (i) => 20 + (i % 81));
    const packets = packetsOf(sent, true, { firstSequence: 2 ** 32 - 1000, repaired: true });
    const encoder = new StreamRepairEncoder(ratio);
    const { output, assembler, take, end } = receiverOf(true, new StreamRepairDecoder());
    const random = seededRandom(7);
    let repairs = 0;
    for (let i = 0; i < packets.length || encoder.deadlineSeconds < Infinity; i++) {
      const [packet, now] = [packets[i], i / packetsPerSecond];
      if (packet) encoder.add(packet.sequence, packet.position.part, packet.payload, now);
      if (packet && (i === 0 || random() >= loss)) take(packet, now);
      for (let next; (next = encoder.take(now, 800 * packetsPerSecond)); repairs++) {
        if (random() >= repairLoss) assembler.onRepair(next.payload, next.repair, now);
      }
      assembler.expire(now);
    }
    end(packets.at(-1));
    return { sent, output, repairs, ...assembler.statistics };
  }

  test.each([100, 5000])(
    'a quarter of repair undoes one loss in fifty at %i packets a second',
    (packetsPerSecond) => {
      const { sent, output, repairs, repairedPackets } = through({
        ratio: 0.25,
        packetsPerSecond,
        loss: 0.02,
      });
      expect(Buffer.concat(output).equals(Buffer.concat(sent))).toBe(true);
      expect(repairedPackets).toBeGreaterThan(50);
      expect(repairs / sent.length).toBeCloseTo(0.25, 1);
    },
  );

  test('losing every repair packet loses no data', () => {
    const result = through({ ratio: 0.25, packetsPerSecond: 1000, loss: 0, repairLoss: 1 });
    expect([result.output.length, result.lostPackets]).toEqual([4000, 0]);
  });

  test('loss beyond the repair is reported, and what is delivered is right', () => {
    const { sent, output, lostPackets } = through({
      ratio: 0.1,
      packetsPerSecond: 1000,
      loss: 0.1,
    });
    expect(lostPackets).toBeGreaterThan(100);
    expect(output.length + lostPackets).toBe(4000);
    const known = new Set(sent.map((data) => data.toString('hex')));
    expect(output.every((data) => known.has(data.toString('hex')))).toBe(true);
  });
});
