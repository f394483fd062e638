import { expect, it } from 'vitest';
import { DEFAULT_MAX_FLOWS } from '../../../config/tagger-keys.js';
import { FlowTable } from '../../../tagger/flow-table.js';
import { seededRandom } from '../../../math/random.js';
import { thresholdOf } from './traffic.js';

const policy = { name: 'video' };
const [HOST, GROUP] = [0x0a000001, 0xef010101];
const tableOf = (maxFlows = DEFAULT_MAX_FLOWS) => new FlowTable(maxFlows, seededRandom(7));

function send(table, ports, now) {
  return table.find(policy, HOST, GROUP, ports).tag(now, 1000, 0);
}

it('tells flows apart by policy, addresses and ports, signed or not', () => {
  const table = tableOf(10);
  const flow = table.find(policy, HOST, GROUP, 0xffff0001);
  expect(table.find(policy, HOST, GROUP, 0xffff0001 | 0)).toBe(flow);
  table.find({ name: 'other' }, HOST, GROUP, 0xffff0001);
  table.find(policy, HOST + 1, GROUP, 0xffff0001);
  table.find(policy, HOST, GROUP + 1, 0xffff0001);
  table.find(policy, HOST, GROUP, 0xffff0002);
  expect([table.size, [...table.flows()].length]).toEqual([5, 5]);
});

it('removes one flow of a hash chain and keeps the others', () => {
  const table = tableOf(10);
  const [first, middle, last] = ['a', 'b', 'c'].map((name) => table.find({ name }, HOST, GROUP, 1));
  table.retain((flow) => flow !== middle);
  expect(new Set(table.flows())).toEqual(new Set([first, last]));
  expect(table.find(first.policy, HOST, GROUP, 1)).toBe(first);
});

it('expires a flow after 10 s of silence, and measures the rate of the others', () => {
  const table = tableOf(10);
  send(table, 1, 100);
  const sizes = [];
  for (let second = 100; second <= 110; second++) {
    for (let i = 0; i < 5; i++) send(table, 2, second);
    table.sweep(second);
    sizes.push(table.size);
  }
  expect(sizes).toEqual([...Array(10).fill(2), 1]);
  expect([...table.flows()]).toMatchObject([{ ports: 2, bitsPerSecond: 40_000 }]);
});

it("when full, leaves known flows their share and gives all new ones one flow's share", () => {
  const table = tableOf(2);
  const k = thresholdOf(400_000);
  const bits = Array(12).fill(0);
  for (let tick = 0; tick < 4000; tick++) {
    for (const ports of bits.keys()) if (send(table, ports, tick / 200) <= k) bits[ports] += 8000;
  }
  const [first, second, ...late] = bits.map((total) => total / 20 / 400_000);
  for (const taken of [first, second, late.reduce((a, b) => a + b)]) {
    expect(taken).toBeCloseTo(1, 1);
  }
  expect(table).toMatchObject({ size: 2, created: 2, overflowPackets: 40_000 });
});

it('when full, makes room by dropping flows that paused for a second', () => {
  const table = tableOf(2);
  send(table, 1, 0);
  send(table, 2, 1);
  table.sweep(1.5);
  send(table, 3, 1.5);
  expect([...table.flows()].map((flow) => flow.ports).sort()).toEqual([2, 3]);
  expect(table.overflowPackets).toBe(0);
});

it('stays within its bound through 100,000 short flows, and is empty afterwards', () => {
  const table = tableOf(undefined);
  const steady = table.find(policy, HOST, GROUP, -1);
  let largest = 0;
  for (let flow = 0; flow < 100_000; flow++) {
    const now = flow / 10_000;
    if (flow % 100 === 0) send(table, -1, now);
    if (flow % 10_000 === 0) table.sweep(now);
    send(table, flow, now);
    largest = Math.max(largest, table.size);
  }
  expect(largest).toBe(DEFAULT_MAX_FLOWS);
  expect(table.created + table.overflowPackets).toBe(100_001);
  expect(table.find(policy, HOST, GROUP, -1)).toBe(steady);
  table.sweep(21);
  expect([table.size, ...table.flows()]).toEqual([0]);
});
