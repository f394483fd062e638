import { expect, it } from 'vitest';
import { probeStride } from '../../../filter/probe-budget.js';
import { NeighborTable } from '../../../filter/segment/neighbor-table.js';
import { seededRandom } from '../../../math/random.js';

function rosterOf(neighbors) {
  const random = seededRandom(1);
  const neighborTable = new NeighborTable(() => Math.floor(random() * 2 ** 32));
  neighborTable.configure({ neighbors, intervalSeconds: 0.1 }, 0);
  return neighborTable;
}

it('probes each of 256 within a second, and 64 at most, however congestion comes and goes', () => {
  const neighborTable = rosterOf(Array.from({ length: 256 }, (_, i) => i + 1));
  const random = seededRandom(2);
  const congested = new Set();
  for (let turn = 1; turn <= 200; turn++) {
    const probed = neighborTable.nextTurn((neighbor) => congested.has(neighbor));
    for (const neighbor of probed) congested[random() < 0.6 ? 'add' : 'delete'](neighbor);
    expect(probed.length).toBeLessThanOrEqual(64);
    expect(turn - Math.min(...neighborTable.all.map(({ lastTurn }) => lastTurn))).toBeLessThan(10);
  }
});

it.each([
  [null, 30],
  [10e6, 30],
  [500e3, 15],
  [10e3, 10],
])('probes a link that is full at %s bit/s %i times in three seconds', (capacity, times) => {
  const neighborTable = rosterOf([1]);
  const turn = () => neighborTable.nextTurn(() => false, probeStride(0.1, capacity));
  expect(Array.from({ length: 30 }, turn).flat()).toHaveLength(times);
});

it('finds no more than 256, each once, and none by a reply to no search', () => {
  const neighborTable = rosterOf('auto');
  const { id, secret } = neighborTable.search(0);
  expect(neighborTable.onReply(1, { id, secret: secret + 1 }, 0)).toBe(false);
  for (let responderId = 1; responderId <= 300; responderId++) {
    for (const from of [responderId, BigInt(responderId)]) {
      neighborTable.onReply(from, { id, secret, responderId }, 0);
    }
  }
  expect(neighborTable.all.map(({ address }) => address)).toEqual(
    Array.from({ length: 256 }, (_, i) => i + 1),
  );
});
