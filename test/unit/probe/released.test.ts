import { beforeAll, describe, expect, it } from 'vitest';
import { importReleased } from '../../compat/released.js';
import { ADDRESSES, meanLoss, ProbedLink } from './link.js';

const { group } = ADDRESSES.ipv4;
let released;

beforeAll(async () => {
  const names = [
    'daemon/filter',
    'probe/arrivals',
    'probe/prober',
    'probe/responder',
    'wire/probe',
  ];
  released = Object.assign({}, ...(await Promise.all(names.map((name) => importReleased(name)))));
});

describe.each(['near', 'far'])('with the last release at the %s end', (end) => {
  it.each([undefined, Buffer.alloc(32, 7)])('a clean link is clean, and loss is read', (key) => {
    const destinations = [group(0), group(1)];
    const reaches = (to) => to === group(0);
    const link = new ProbedLink({ [end]: released, key, destinations, reaches }).run(3);
    expect(link.losses).toEqual(Array(29).fill(0));
    link.lossRatio = 0.1;
    expect(meanLoss(link.run(8).samples.slice(-75))).toBeCloseTo(0.1, 1);
    expect([link.stale, link.prober.state(link.now)]).toEqual([0, 'up']);
  });
});

it('a released responder that changes groups every 0.5 s shows no loss', () => {
  const destinations = [0, 1, 2].map(group);
  const link = new ProbedLink({ far: released, destinations, packetsEachMs: 3 });
  for (let turn = 0; turn < 12; turn++) {
    link.reaches = (to) => to !== group(turn % 2);
    link.run(0.507);
  }
  expect(Math.max(...link.losses)).toBe(0);
});

it('measuring goes on when the responder is downgraded, and upgraded again', () => {
  const link = new ProbedLink({ lossRatio: 0.1 }).run(1);
  for (const far of [released, link.far]) {
    Object.assign(link, { far }).restartNeighbor();
    const { length } = link.run(1.5).samples;
    const samples = link.run(3).samples.slice(length);
    expect(samples).toHaveLength(30);
    expect(meanLoss(samples)).toBeCloseTo(0.1, 1);
    expect(samples[0].competition === undefined).toBe(far === released);
  }
});
