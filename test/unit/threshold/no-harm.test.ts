import { describe, expect, it } from 'vitest';
import { generateFifoLink, generateLink } from '../../../bench/links/generate.js';
import { judge } from '../../../bench/links/promise.js';
import { median } from '../../../math/statistics.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { rateOfTag } from '../../../wire/tag/units.js';
import { scenarioOf, simulate } from '../sim/support.js';
import { bulk, flood, harmOf, HIDDEN, link, lossOf, modest, runLink, untagged } from './links.js';

const lost = async (...given: Parameters<typeof link>) =>
  lossOf(await runLink(link(...given), 'filter'), 'modest');
const harm = async (...given: Parameters<typeof link>) => (await harmOf(link(...given))).harm;
const thresholdsOf = ({ trace }) => trace.links.find(({ k }) => k).k;

async function expectPromiseKept(seed, generate = generateFifoLink) {
  const { harm, chance, needlessLoss = 0 } = await judge(generate(seed), seed);
  expect(needlessLoss).toBeLessThan(0.001);
  expect(harm).toBeLessThan(0.01 + chance);
}

describe.for(['router', 'switch'] as const)('at the %s, a modest stream', (at) => {
  it('loses no more beside CUBIC in a deep queue than with no filter', async () => {
    expect(await harm([modest(3), bulk('cubic')], { at, queue: '250ms' })).toBeLessThan(0.002);
  });

  it('loses only the random 3% beside untagged UDP', async () => {
    expect(await lost([modest(6), untagged(1)], { at, mbit: 20, lossPercent: 3 })).toBeLessThan(
      0.038,
    );
  });

  it('loses nothing to the memory of a stall', async () => {
    const flows = [{ name: 'trickle', rate: '200kbit' }, modest(5, { start: '63s' })];
    const changes = [{ at: '3s', stall: '0.8s' }];
    expect(await lost(flows, { at, mbit: 20, changes, seconds: 70 })).toBe(0);
  });

  it('loses only one pause to a stall that the queue absorbs', async () => {
    const changes = [{ at: '3s', stall: '1.2s' }];
    expect(await lost([modest(3)], { at, queue: '1s', changes, seconds: 12 })).toBeLessThan(0.004);
  });

  it('loses no more when its frames overflow a short queue', async () => {
    const flows = [modest(4.2, { frames: 25 })];
    expect(await harm(flows, { at, mbit: 8.7, queue: '10 packets' })).toBeLessThan(0.01);
  });

  it('is spared just under its share, beside downloads that come and go', async () => {
    const downloads = Array.from({ length: 12 }, (_, i) =>
      bulk('cubic', { name: `get${i}`, start: `${1.5 * i}s`, stop: `${1.5 * i + 1.45}s` }),
    );
    expect(await harm([modest(4.6), ...downloads], { at })).toBeLessThan(0.01);
  });
});

describe('a modest stream on a link with room', () => {
  it.for([
    ['stop', 0],
    ['kill', 0.01],
  ] as const)('when the responder gets a %s, loses at most %f', async ([responder, most]) => {
    const changes = [{ at: '3s', responder }];
    expect(await lost([modest(1)], { changes })).toBeLessThanOrEqual(most);
  });

  it('loses nothing while the neighbour changes channels', async () => {
    const stays = (offset) =>
      Array.from({ length: 12 }, (_, i) => ({
        node: 'a',
        joinAt: i + offset,
        leaveAt: i + offset + 0.5,
        killed: false,
      }));
    const scenario = scenarioOf(`
duration: 12s
settle: 1s
switches: [sw]
links:
  - { from: source, to: router }
  - { from: router, to: sw, rate: 100mbit, filter: { neighbor: [a] } }
  - { from: sw, to: a }
  - { from: sw, to: b, responder: false }
flows:
  - { name: one, from: source, to: b, rate: 4mbit }
  - { name: two, from: source, to: b, rate: 4mbit }`);
    scenario.variants[0].flows.forEach((flow, i) => flow.receivers.push(...stays(i / 2)));
    const [{ receivers }] = (await runScenario(scenario, simulator)).runs;
    expect(receivers[0].deliveredRatio).toBeGreaterThan(0.999);
  });

  it('loses nothing when the path grows longer', async () => {
    const changes = [{ at: '3s', delay: '40ms' }];
    expect(await lost([modest(4)], { at: 'switch', changes })).toBe(0);
  });

  it.for([1506, 1536])('is not cut for a delay that ignores the load, on link %i', async (seed) => {
    await expectPromiseKept(seed);
  });

  it('is not put on trial for random loss that would take long to judge', async () => {
    const run = await runLink(link([modest(0.3)], { lossPercent: 10, at: 'switch' }), 'filter');
    expect(new Set(thresholdsOf(run)).size).toBe(1);
  });
});

describe('beside traffic that neither daemon sees, a modest stream', () => {
  it.for(['cubic', 'bbr'])('is left alone by the queue of %s', async (kind) => {
    expect(
      await harm([modest(3), bulk(kind, HIDDEN)], { at: 'switch', queue: '250ms', seconds: 30 }),
    ).toBeLessThan(0.01);
  });

  it('does not give way to BBR at all', async () => {
    const run = await runLink(generateFifoLink(473), 'filter', { seed: 473 });
    expect(new Set(thresholdsOf(run)).size).toBe(1);
  });

  it.for([
    ['is not put on trial when Reno fills the queue', 572],
    ['is not put on trial again and again', 1276],
    ['is not cut on the word of a trial that left a long queue', 4497],
    ['is not put on trial while slow start fills a deep queue', 2239],
    ['is not put on trial in a deep queue that serves it unevenly', 2080],
  ] as const)('%s', async ([, seed]) => {
    await expectPromiseKept(seed);
  });
});

describe('beside TCP that thrives on heavy loss in the same queue, a modest stream', () => {
  const thresholdsOn = async (seed) =>
    thresholdsOf(await runLink(generateFifoLink(seed), 'filter', { seed }));

  it.for([1456, 1671])('is not put on trial as the only tagged flow, on link %i', async (seed) => {
    expect(new Set(await thresholdsOn(seed)).size).toBe(1);
  });

  it('keeps its rate though the downloads pause during a trial', async () => {
    const [stream] = generateFifoLink(1771).flows;
    const afterTrial = (await thresholdsOn(1771)).slice(4 * 10, 4 * 17);
    expect(rateOfTag(median(afterTrial))).toBeGreaterThan(1e6 * parseFloat(stream.rate));
  });
});

it('still protects a modest stream when the link slows under a load that used to fit', async () => {
  const changes = [{ at: '4s', rate: '5mbit' }];
  const run = await runLink(link([modest(1), flood(7)], { at: 'switch', changes }), 'filter');
  expect(lossOf(run, 'modest', 8)).toBeLessThan(0.005);
});

it("protects a small flow when the router's qdisc overflows with traffic for another host", async () => {
  const { receiver } = await simulate(`
duration: 10s
settle: 2s
switches: [sw]
links:
  - { from: source, to: router }
  - { from: router, to: sw, rate: 10mbit, filter: { neighbor: [a] } }
  - { from: sw, to: a }
  - { from: sw, to: b, responder: false }
flows:
  - { name: flood, from: source, to: b, rate: 30mbit, unicast: true }
  - { name: small, from: source, to: b, rate: 500kbit, unicast: true }`);
  expect(receiver('small').deliveredRatio).toBeGreaterThan(0.999);
});

it('controls a twentyfold overload that crowds out the probes within 3 s', async () => {
  const flows = [modest(0.3), flood(40, { start: '3s' })];
  const run = await runLink(
    link(flows, { at: 'switch', mbit: 2, queue: '13.52kB', seconds: 11 }),
    'filter',
  );
  expect(lossOf(run, 'modest', 6)).toBeLessThan(0.01);
});

it.for([
  ['random loss that happens to be lower during a drain probe', 840],
  ['random loss under fq_codel, where each probe waits for a packet', 1842],
  ['video frames that keep step with the readings', 977],
  ['a responder that starts again beside bursts', 1280],
])('keeps the promise with %s', async ([, seed]) => {
  await expectPromiseKept(seed, generateLink);
});

it.for(Array.from({ length: 24 }, (_, i) => i + 1))(
  'keeps the promise on generated link %i',
  async (seed) => {
    await expectPromiseKept(seed, generateLink);
  },
);
