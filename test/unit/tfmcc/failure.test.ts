import { expect, test } from 'vitest';
import { readPacket, writePacket } from '../../../wire/tfmcc/codec.js';

function bytesOf(packet) {
  const out = Buffer.alloc(2000);
  return out.subarray(0, writePacket(out, packet));
}

test('a long reason is cut between characters, to fit the smallest packet', () => {
  const bytes = bytesOf({ type: 'failure', session: 0xf000_0001, reason: '€'.repeat(100) });
  expect(readPacket(bytes)).toEqual({
    type: 'failure',
    session: 0xf000_0001,
    reason: '€'.repeat(53),
  });
});

test('a packet of another type does not become a failure when its type is damaged', () => {
  const bytes = bytesOf({
    type: 'message',
    session: 1,
    receiver: 2,
    payload: Buffer.from('hello'),
  });
  bytes[1] = 6;
  expect(readPacket(bytes)).toBeUndefined();
});
