import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FEEDBACK_BYTES, readPacket, writePacket } from '../../../wire/tfmcc/codec.js';
import {
  RATE_FLOAT,
  roundsAhead,
  RTT_FLOAT,
  secondsBetween,
  timestampOf,
  unwrapSequence,
} from '../../../wire/tfmcc/numbers.js';
import { anyPacket, headerAt, positionAt } from '../tfmcc/packets.js';

function bytesOf(packet) {
  const out = Buffer.alloc(2048, 0xff);
  return out.subarray(0, writePacket(out, packet));
}

describe('§2.2 small floats', () => {
  test.each([
    ['rates', RATE_FLOAT, 12, 100, 400e9, 0.01],
    ['RTTs', RTT_FLOAT, 8, 0.001, 63, 0.0625],
  ])(
    '%s cover their range within their error, rounded either way',
    (_what, float, bits, min, max, error) => {
      fc.assert(
        fc.property(fc.double({ min, max, noNaN: true }), (value) => {
          const [down, up] = [Math.floor, Math.ceil].map((round) => float.quantize(value, round));
          expect(down).toBeLessThanOrEqual(value * (1 + 1e-12));
          expect(up).toBeGreaterThanOrEqual(value * (1 - 1e-12));
          expect(up / down).toBeLessThanOrEqual(1 + error + 1e-12);
        }),
        { numRuns: 1000 },
      );
      const codes = Array.from({ length: 2 ** bits }, (_, code) => code);
      for (const round of [Math.floor, Math.ceil]) {
        expect(codes.map((code) => float.encode(float.decode(code), round))).toEqual(codes);
      }
    },
  );

  test('values out of range saturate, and none reads as zero', () => {
    const read = [0, -1, NaN, Infinity].map((value) => RATE_FLOAT.quantize(value));
    expect(read).toEqual([100, 100, 100, RATE_FLOAT.max]);
  });
});

describe('§2.2 wrapping counters', () => {
  test('timestamps, sequence numbers and rounds compare across a wrap', () => {
    const wrap = 2 ** 32;
    expect(secondsBetween(timestampOf(wrap / 1e6 - 1), timestampOf(wrap / 1e6 + 2))).toBe(3);
    expect([unwrapSequence(2, wrap - 1), unwrapSequence(wrap - 1, wrap + 2)]).toEqual([
      wrap + 2,
      wrap - 1,
    ]);
    expect([roundsAhead(1, 255), roundsAhead(255, 1)]).toEqual([2, -2]);
  });
});

describe('§2.2 packets', () => {
  test('every packet reads back as it was written', () => {
    fc.assert(
      fc.property(anyPacket, (packet) => {
        expect(readPacket(bytesOf(packet))).toEqual(packet);
      }),
      { numRuns: 500 },
    );
  });

  test('version 1 has the documented layout', () => {
    const echo = { receiver: 0xa1a2a3a4, isClr: true, isRtt: false, value: 0xb1b2b3b4 };
    const header = headerAt(1, { sequence: 9, round: 7, sendingRate: 300, echo });
    const data = {
      type: 'data',
      session: 0x51525354,
      header,
      position: positionAt(0x0102),
      payload: Buffer.from('hi'),
    };
    const fields =
      '01 01 03 07 51525354 00000009 000f4240 a1a2a3a4 b1b2b3b4 fff0c0 70 000000000102 00 00 6869';
    expect(bytesOf(data).toString('hex')).toBe(fields.replaceAll(' ', ''));

    const report = Buffer.from(
      '01 02 0b 07 51525354 a1a2a3a4 00000001 00000002 00c0 70 c0'.replaceAll(' ', ''),
      'hex',
    );
    expect(readPacket(report).feedback).toEqual({
      receiver: 0xa1a2a3a4,
      round: 7,
      timestamp: 1,
      echoTimestamp: 2,
      rate: 300,
      rttSeconds: 0.128,
      lossEventRate: 2 ** -7,
      haveRtt: true,
      haveLoss: true,
      leave: false,
      isClr: true,
    });
  });

  test('another version, or a header cut short, is no packet', () => {
    fc.assert(
      fc.property(anyPacket, fc.nat(), (packet, cut) => {
        const bytes = bytesOf(packet);
        const headerBytes = packet.payload ? bytes.length - packet.payload.length : FEEDBACK_BYTES;
        expect(readPacket(bytes.subarray(0, cut % headerBytes))).toBeUndefined();
        expect(readPacket(bytes.fill(2, 0, 1))).toBeUndefined();
      }),
    );
  });
});
