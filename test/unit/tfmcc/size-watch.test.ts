import { expect, test } from 'vitest';
import { SizeWatch } from '../../../tfmcc/receiver/size-watch.js';

/** 100 packets a second, every tenth a small one. Returns for each second whether it ends blocked. */
function verdicts(arrives, seconds = 5) {
  const watch = new SizeWatch();
  let offset = 0;
  return Array.from({ length: seconds }, (_, second) => {
    for (let sequence = 100 * second; sequence < 100 * (second + 1); sequence++) {
      const bytes = sequence % 10 === 0 ? 90 : 1400;
      if (arrives(bytes, sequence)) watch.onPacket(sequence, offset, bytes, sequence / 100);
      offset += bytes;
    }
    return Number(watch.blocked !== undefined);
  }).join('');
}

test.each([
  ['all arrive', () => true, '00000'],
  [
    'a full queue passes one large packet in twenty',
    (bytes, n) => bytes < 100 || n % 20 === 1,
    '00000',
  ],
  ['all are lost for two seconds', (_, n) => n < 100 || n >= 300, '00000'],
  ['only small ones arrive', (bytes) => bytes < 100, '11111'],
  ['the MTU shrinks', (bytes, n) => bytes < 100 || n < 90, '00111'],
  ['the MTU is mended', (bytes, n) => bytes < 100 || n >= 200, '11000'],
])('large packets count as blocked, or not, when %s', (_case, arrives, expected) => {
  expect(verdicts(arrives)).toBe(expected);
});

test('one header that claims a vast gap is outweighed by the packets that follow', () => {
  const watch = new SizeWatch();
  watch.onPacket(0, 0, 1000, 0);
  watch.onPacket(1e9, 2e12, 1000, 0);
  expect(watch.blocked).toBeDefined();
  for (let i = 1; i <= 130; i++) watch.onPacket(i, 1000 * i, 1000, i / 100);
  expect(watch.blocked).toBeUndefined();
});

test('beacons alone show it', () => {
  const watch = new SizeWatch();
  watch.onPacket(2 ** 32 - 2, 0, undefined, 0);
  watch.onPacket(2, 4 * 1400, undefined, 1);
  expect(watch.blocked).toEqual({ firstMissedAt: 1 });
});
