import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fairShares } from '../../../scenario/shares/fair-share.js';
import { parseScenario } from '../../../scenario/format/load.js';
import { maxMinRates } from '../../../scenario/shares/max-min.js';

const RESOURCES = 5;
const networks = fc.record({
  capacities: fc.array(fc.integer({ min: 1, max: 12 }), {
    minLength: RESOURCES,
    maxLength: RESOURCES,
  }),
  claims: fc.array(
    fc.record({
      flow: fc.constantFrom('a', 'b', 'c', 'd'),
      demand: fc.oneof(fc.constant(Infinity), fc.integer({ min: 1, max: 8 })),
      path: fc.uniqueArray(fc.nat(RESOURCES - 1), { minLength: 1 }),
    }),
    { minLength: 1, maxLength: 8 },
  ),
});

/** Raises every rate in tiny steps, for as long as no demand or resource is exceeded. */
function bruteForce(claims, capacities) {
  // Every share of whole capacities among up to four flows is a multiple of this.
  const STEPS = 288;
  const rates = claims.map(() => 0);
  const load = (resource, tried) => {
    const fastest = {};
    claims.forEach(({ flow, path }, i) => {
      if (path.includes(resource)) fastest[flow] = Math.max(fastest[flow] ?? 0, tried[i]);
    });
    return Object.values(fastest).reduce((a, b) => a + b, 0);
  };
  for (let rising = claims.map((_, i) => i); rising.length > 0;) {
    rising = rising.filter((i) => rates[i] < claims[i].demand * STEPS);
    const tried = rates.map((rate, i) => rate + Number(rising.includes(i)));
    const full = capacities.map((capacity, resource) => load(resource, tried) > capacity * STEPS);
    if (full.includes(true)) rising = rising.filter((i) => !claims[i].path.some((r) => full[r]));
    else for (const i of rising) rates[i]++;
  }
  return rates.map((rate) => rate / STEPS);
}

test('the solver agrees with raising all rates step by step', () => {
  fc.assert(
    fc.property(networks, ({ claims, capacities }) => {
      const expected = bruteForce(claims, capacities);
      maxMinRates(claims, (resource) => capacities[resource]).forEach((rate, i) => {
        expect(rate).toBeCloseTo(expected[i], 1);
      });
    }),
    { numRuns: 60 },
  );
});

/** In Mbit/s, a value a second, by flow and node. */
function sharesOf(body) {
  const [variant] = parseScenario(`version: 1\nduration: 4s\nsample: 1s\n${body}`, 'x').variants;
  const rows = fairShares(variant).map(({ flow, receiver, share }) => [
    `${flow.name} ${receiver.node}`,
    share.map((rate) => rate / 1e6),
  ]);
  return Object.fromEntries(rows);
}

test('a group loads a link once, at the rate of its fastest receiver', () => {
  const shares = sharesOf(`
links:
  - { from: s, to: r, rate: 10mbit }
  - { from: r, to: fast }
  - { from: r, to: slow, rate: 2mbit }
flows:
  - { name: group, from: s, to: [fast, slow], rate: 50mbit }
  - { name: tcp, kind: reno, from: s, to: slow }`);
  expect([shares['group fast'][0], shares['group slow'][0], shares['tcp slow'][0]]).toEqual([
    9, 1, 1,
  ]);
});

test('shares follow flows, receivers and capacity over time', () => {
  const shares = sharesOf(`
links: [{ from: s, to: r, rate: 8mbit, changes: [{ at: 3s, rate: 2mbit }] }]
flows:
  - { name: a, from: s, to: r, rate: 50mbit }
  - { name: b, from: s, to: { node: r, leave: 2s }, rate: 50mbit, start: 1s }
  - { name: back, from: r, to: s, rate: 50mbit }`);
  expect(shares).toEqual({
    'a r': [8, 4, 8, 2],
    'b r': [NaN, 4, NaN, NaN],
    'back s': [50, 50, 50, 50],
  });
});

test.each([
  [true, 9],
  [false, 4],
])('with borrow: %s, TCP beside a nearly idle UDP class is due %d Mbit/s', (borrow, due) => {
  const shares = sharesOf(`
links: [{ from: s, to: r, rate: 10mbit, classes: { udp: 6mbit, tcp: 4mbit, borrow: ${borrow} } }]
flows:
  - { name: udp, from: s, to: r, rate: 1mbit }
  - { name: tcp, kind: reno, from: s, to: r }`);
  expect([shares['udp r'][0], shares['tcp r'][0]]).toEqual([1, due]);
});

test.each([
  ['flow', [2, 2, 2]],
  ['source', [3, 0.75, 2.25]],
])('behind a boundary that tags per %s, the shares are %j', (per, due) => {
  const shares = sharesOf(`
links:
  - { for: { host: [one, many] }, from: $host, to: edge, untrusted: ${per} }
  - { from: edge, to: r, rate: 6mbit }
flows:
  - { name: a, from: one, to: r, rate: 9mbit }
  - { name: b, from: many, to: r, rate: 3mbit }
  - { name: c, from: many, to: r, rate: 9mbit }`);
  expect(Object.values(shares).map(([first]) => first)).toEqual(due);
});
