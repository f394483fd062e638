import { expect, it } from 'vitest';
import { randomSegment, ratiosToTwin } from '../../../scenario/generate/segments.js';
import { formatResult } from '../../../scenario/results/table.js';
import { runScenario } from '../../../scenario/run.js';
import { simulator } from '../../../sim/runner.js';
import { simulate } from '../sim/support.js';

/** A source whose filtered uplink leads to the switch `sw`. Flows are named f0, f1, … */
function segment(links, flows, { uplink = '50mbit', filter = {}, seconds = 14 } = {}) {
  const first = { from: 'source', to: 'sw', rate: uplink, filter };
  return simulate(`
duration: ${seconds}s
settle: ${seconds / 2}s
switches: [sw*]
links: ${JSON.stringify([first, ...links.map((link) => ({ from: 'sw', ...link }))])}
flows: ${JSON.stringify(flows.map((flow, i) => ({ name: `f${i}`, from: 'source', ...flow })))}
`);
}

const ports = (fast = {}, slow = {}) => [
  { to: 'fast', rate: '4mbit', ...fast },
  { to: 'slow', rate: '2mbit', ...slow },
];
const floods = (...receivers) => receivers.map((to) => ({ to, rate: '5mbit' }));
const SLOWEST = { follow: 'slowest' };
const SECOND_SWITCH = [
  { to: 'sw2', rate: '4mbit' },
  ...['a', 'b'].map((to) => ({ from: 'sw2', to })),
];

it.each([
  ['ports of their own', ports(), floods('fast', 'slow', 'slow'), {}],
  ['named', ports(), floods('fast', 'slow', 'slow'), { filter: { neighbor: ['fast', 'slow'] } }],
  ['a full uplink too', ports(), floods('fast', 'slow', 'slow', 'slow'), { uplink: '4mbit' }],
  [
    'a host with no daemon that is vouched for',
    ports({ responder: false }),
    floods('fast', 'slow', 'slow').with(0, { to: 'fast', rate: '3.5mbit' }),
    { filter: { prune: 'always' } },
  ],
  ['a second switch', SECOND_SWITCH, floods('a', 'b', 'b', 'b'), {}],
  [
    'some behind a second switch',
    [...SECOND_SWITCH, ...ports()],
    floods('a', 'b', 'b', 'fast'),
    {},
  ],
  ['equal ports', [{ count: 4, to: 'h', rate: '2mbit' }], floods('h1', 'h1', 'h2', 'h3', 'h4'), {}],
  [
    'both families',
    ports(),
    [...floods('fast', 'slow'), { ...floods('slow')[0], family: 'ipv6' }],
    {},
  ],
  ['a slow listener that has left', ports(), floods(['fast', { node: 'slow', leave: '5s' }]), {}],
])('gives each flow its share, with %s', async (_, links, flows, options) => {
  const run = await segment(links, flows, options);
  const present = run.receivers.filter(({ shareRatio }) => !Number.isNaN(shareRatio));
  expect(present).toHaveLength(flows.length);
  for (const { shareRatio } of present) expect(shareRatio).toBeGreaterThan(0.95);
  for (const { queueLossRatio } of run.links) expect(queueLossRatio).toBeLessThan(0.03);
});

it.each([1, 2, 3, 4, 5, 6])('gives each flow its share on random switch %i', async (seed) => {
  const result = await runScenario(randomSegment(seed, 1), simulator, { seed, variants: ['tuf'] });
  expect(result.passed, formatResult(result)).toBe(true);
});

it.each([
  ['a port so overrun that only the smallest probes arrive', 37],
  ['a queue that comes and goes between the switches', 64],
  ['hosts whose own trials are futile', 27],
  ['two hosts whose controllers once capped each other', 1048],
])('gives each flow its share behind two switches, with %s', async (_, seed) => {
  const result = await runScenario(randomSegment(seed, 2), simulator, { seed, variants: ['tuf'] });
  expect(result.passed, formatResult(result)).toBe(true);
});

it.each([
  [1, 1],
  [4, 2],
])(
  'leaves no host behind its twin where groups are shared (seed %i, %i switches)',
  async (seed, count) => {
    const result = await runScenario(randomSegment(seed, count, true), simulator, { seed });
    expect(Math.min(...ratiosToTwin(result)), formatResult(result)).toBeGreaterThan(0.95);
  },
);

// A port that loses most of its packets drops unevenly, by a tenth between two runs of the twin.
it.each([
  ["a link that others' spared groups fill", 1, 2, true, 0.9],
  ['the flows of overrun ports, which once took the uplink', 30, 1, true, 0.85],
  ['the same, where they took the link between the switches', 12, 2, true, 0.85],
  ['a neighbour whose port lets no padded probe through', 41, 2, false, 0.8],
])("does not thin one host's flows for %s", async (_, seed, count, sharesGroups, least) => {
  const result = await runScenario(randomSegment(seed, count, sharesGroups), simulator, { seed });
  expect(Math.min(...ratiosToTwin(result)), formatResult(result)).toBeGreaterThan(least);
});

it.each([
  ['runs no responder', { responder: false }, {}],
  ['hears another group than the one named neighbour', {}, { neighbor: ['slow'] }, 'slow'],
])('leaves alone a fast host that %s', async (_, fast, filter, audience = ['fast', 'slow']) => {
  const flows = [
    { to: 'fast', rate: '1mbit' },
    { to: audience, rate: '2.8mbit' },
    ...floods('slow'),
  ];
  const run = await segment(ports(fast), flows, { filter, seconds: 8 });
  for (const { node, deliveredRatio } of run.receivers)
    if (node === 'fast') expect(deliveredRatio).toBeGreaterThan(0.999);
});

it('does not hand the link between two switches to TCP', async () => {
  const tcp = { to: 'a', kind: 'cubic', start: '4s' };
  const run = await segment(SECOND_SWITCH, [...floods('a', 'b'), tcp], { seconds: 24 });
  // b's responder cannot see the TCP, so shares are rough. A cap that gave way would leave nothing.
  for (const { shareRatio } of run.receivers) expect(shareRatio).toBeGreaterThan(0.6);
});

it('shares each port with the TCP that is on it', async () => {
  const tcp = [
    { to: 'fast', kind: 'cubic' },
    { to: 'slow', kind: 'reno' },
  ];
  const run = await segment(ports(), [...floods('fast', 'slow'), ...tcp], { seconds: 20 });
  for (const { shareRatio } of run.receivers) expect(shareRatio).toBeGreaterThan(0.85);
});

it.each([
  ['the slowest, if told to', SLOWEST, {}, 2],
  ['the fastest', {}, {}, 4],
  ['the living', SLOWEST, { changes: [{ at: '4s', responder: 'kill' }] }, 4],
  ['those that have not said goodbye', SLOWEST, { changes: [{ at: '4s', responder: 'stop' }] }, 4],
])('a group that several hear follows %s', async (_, filter, slow, megabits) => {
  const run = await segment(ports({}, slow), floods(['fast', 'slow']), { filter });
  expect(run.rate('f0', 'fast') / megabits).toBeCloseTo(1, 1);
});

it('follows 256 neighbours with under half a Mbit/s of probes', async () => {
  const links = [{ count: 254, to: 'idle' }, ...ports()];
  const run = await segment(links, floods('fast', 'slow', 'slow'), { seconds: 16 });
  for (const { shareRatio } of run.receivers) expect(shareRatio).toBeGreaterThan(0.9);
  const data = run.receivers.reduce((sum, { bitsPerSecond }) => sum + bitsPerSecond, 0);
  expect(run.links[0].utilizationRatio * 50e6 - data).toBeLessThan(0.5e6);
});
