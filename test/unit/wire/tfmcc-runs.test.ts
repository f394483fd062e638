import { describe, expect, it } from 'vitest';
import { DATA_HEADER_BYTES, readPacket, writePacket } from '../../../wire/tfmcc/codec.js';
import { FollowerMatcher, renumber } from '../../../wire/tfmcc/runs.js';

const viewOf = (bytes) => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

function packetOf(sequence) {
  const out = Buffer.alloc(DATA_HEADER_BYTES + 4);
  const header = {
    sequence,
    timestamp: 5,
    round: 1,
    suppressionRate: 1e6,
    sendingRate: 1e9,
    maxRttSeconds: 0.1,
  };
  const position = { offset: 2 ** 40 + 4 * sequence, content: 1, part: 0 };
  writePacket(out, { type: 'data', session: 9, header, position, payload: Buffer.alloc(4) });
  return out;
}

function accepted(first, packets) {
  const matcher = new FollowerMatcher();
  matcher.begin(packetOf(first), first);
  return packets.map((packet) => matcher.accept(viewOf(packet), 0, packet.length));
}

describe('the followers of a run', () => {
  it('read as packets that were written in full', () => {
    const packet = packetOf(16);
    renumber(viewOf(packet), 17, 2 ** 40 + 4 * 17);
    expect(readPacket(packet)).toEqual(readPacket(packetOf(17)));
  });

  it('are recognised in order, up to the end of the run', () => {
    expect(accepted(29, [31, 30, 30, 31, 32].map(packetOf))).toEqual([
      false,
      true,
      false,
      true,
      false,
    ]);
    expect(accepted(2 ** 32 - 2, [2 ** 32 - 1, 0].map(packetOf))).toEqual([true, false]);
  });

  it('may differ in no byte of the header but the offset', () => {
    const tolerated = [...Array(DATA_HEADER_BYTES).keys()].filter((at) => {
      const packet = packetOf(17);
      packet[at] ^= 0x40;
      return accepted(16, [packet])[0];
    });
    expect(tolerated).toEqual([28, 29, 30, 31, 32, 33]);
    expect(accepted(16, [packetOf(17).subarray(0, -1)])).toEqual([false]);
  });
});
