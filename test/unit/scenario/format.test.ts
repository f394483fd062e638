import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { UsageError } from '../../../config/errors.js';
import { builtIns, loadScenario } from '../../../scenario/catalogue.js';
import { substitute } from '../../../scenario/format/expression.js';
import { matches } from '../../../scenario/format/fields.js';
import { parseScenario, readHead } from '../../../scenario/format/load.js';

const FILE = `version: 1
params: { hosts: 3 }
duration: 6s
links:
  - { from: s, to: r, rate: 10mbit, filter: mimd }
  - { count: $hosts, from: r, to: h, rate: 1..5mbit }
flows:
  - { name: f, from: s, to: h*, rate: 3mbit }
expect:
  - { metric: share, min: 0.9 }
`;

const parse = (text, set = {}) => parseScenario(text, 'x.yaml', { set });

test('repeated entries are numbered, ranges spread, and patterns become receivers', () => {
  const [{ links, flows, settleSeconds }] = parse(FILE).variants;
  expect(links.slice(1).map((link) => [link.name, link.bitsPerSecond])).toEqual([
    ['r-h1', 1e6],
    ['r-h2', 3e6],
    ['r-h3', 5e6],
  ]);
  expect(flows[0].receivers.map(({ node }) => node)).toEqual(['h1', 'h2', 'h3']);
  expect([flows[0].stopAt, settleSeconds]).toEqual([6, 2]);
});

describe('variants and sweeps', () => {
  const text = FILE.replace(
    'params: { hosts: 3 }',
    'sweep: { n: [1, 2] }\nparams: { hosts: $(2 * n) }\n' +
      'variants: [{ name: fifo, tuf: no }, { name: tuf, params: { hosts: $n } }]',
  ).replace('metric: share', 'when: { variant: tuf }, metric: share');
  const outline = ({ variants }) =>
    variants.map((v) => [v.name, v.tuf, v.links.length - 1, v.expectations.length]);

  test('every variant runs at every swept value', () => {
    expect(outline(parse(text))).toEqual([
      ['fifo n=1', false, 2, 0],
      ['fifo n=2', false, 4, 0],
      ['tuf n=1', true, 1, 1],
      ['tuf n=2', true, 2, 1],
    ]);
  });

  test('--set replaces swept values and settings, and refuses other names', () => {
    const scenario = parse(text, { n: 5, duration: '9s' });
    expect(outline(scenario).map(([name]) => name)).toEqual(['fifo n=5', 'tuf n=5']);
    expect(scenario.variants[0].durationSeconds).toBe(9);
    expect(() => parse(text, { host: 1 })).toThrow(/--set host: unknown; allowed: hosts, n,/);
  });
});

test.each([
  ['version: 1', 'version: 2', /x.yaml:1: version: found "2"; .*"version: 1"/],
  ['duration', 'durration', /:3: durration: unknown key \(did you mean "duration"\?\)/],
  ['rate: 1..5', 'rat: 1..5', /:6: links\[1\].rat: unknown key \(did you mean "rate"\?\)[^\n]*$/],
  ['3mbit', '3mbps', /:8: flows\[0\].rate: found "3mbps"; could mean bits or bytes/],
  ['mimd', 'static', /:5: links\[0\].filter.*static needs the rate/],
  ['mimd', 'mind', /:5: links\[0\].filter: found "mind"; allowed: tcp-friendly/],
  ['10mbit', '$(hosts)bit', /:5: links\[0\].rate: found "\$\(hosts\)bit"; it comes to "3bit"/],
  ['$hosts', '$host', /:6: links\[1\].count: .*no parameter "host"/],
  ['$hosts', '99999999', /:6: .*from 0 to 20000/],
  ['from: s, to: h*', 'from: hh1, to: h*', /:8: flows\[0\].from: .*did you mean "h1"/],
  ['flows:', '  - { from: h1, to: h2 }\nflows:', /:7: links\[2\]: .*closes a loop/],
  ['flows:', '  - { from: r, to: s }\nflows:', /:7: links\[2\]: .*closes a loop/],
  ['flows:', '  - { from: x, to: y }\nflows:', /:7: .*nothing connects x and y/],
  ['from: r, to: h', 'from: R, to: h', /:6: .*nothing connects R and h1 to s \(did you mean "r"/],
  ['metric', 'when: { variant: mian }, metric', /:10: .*no variant "mian"; there are: main/],
  ['name: f,', 'name: f, unicast: yes,', /:8: .*has one receiver/],
  ['name: f,', 'name: f, kind: cubic, frames: 25,', /:8: flows\[0\].frames: .*does not apply/],
  ['name: f,', 'name: "f; reboot",', /:8: flows\[0\].name: .*allowed: up to 48 letters/],
  ['name: f,', 'name: f, start: 7s,', /:8: flows\[0\].start: .*before the end/],
  ['name: f,', 'name: f, family: 6,', /:8: flows\[0\].family: .*allowed: ipv4, ipv6/],
  ['6s', '6s\nswitches: rr', /:4: switches: .*no node matches "rr"; there are: s, r/],
  ['6s', '6s\nswitches: s', /:6: links\[0\].filter: .*s is a switch, and runs no daemon/],
  ['mimd', '{ neighbor: h1 }', /:5: .*neighbor: .*no node on this link matches "h1"/],
  ['mimd', '{ neighbor: r, signal: qdisc }', /:5: .*qdisc probes no neighbor/],
  ['1..5mbit', '1mbit, changes: [{ at: 1s, responder: stop }]', /:6: .*h1 runs no responder/],
  ['rate: 1..5mbit', 'changes: [{ at: 1s, stall: 1s }]', /:6: .*only on a link with a rate/],
  ['6s', '6s\nsettle: 6s', /:4: settle: .*shorter than the duration/],
  ['6s', '24h\nsample: 10ms', /:3: duration: .*lengthen sample/],
  ['share', 'loss', /:10: expect\[0\].min: .*percent sign/],
  ['share', 'share, link: s-r', /:10: expect\[0\].link: .*does not apply to share/],
  ['share', 'share, node: x*', /:10: expect\[0\].node: .*no node matches/],
  ['share', 'share, to: 7s', /:10: expect\[0\].to: .*after the end/],
  ['share', 'share, max: 0.5', /:10: expect\[0\].min: .*exceeds max/],
  ['share', 'share, relative_to: { variant: b }', /:10: .*no such variant; there are: main/],
])('with %j changed to %j, the error says where and why', (good, bad, message) => {
  expect(() => parse(FILE.replace(good, () => bad))).toThrow(message);
});

test('a filter before switches probes whoever answers on the segment', () => {
  const filterOf = (filter) =>
    parse(`version: 1
duration: 6s
switches: sw*
links:
  - { from: s, to: sw1, rate: 10mbit, filter: ${filter} }
  - { from: sw1, to: sw2 }
  - { from: cross, to: sw1 }
  - { from: sw1, to: mute, responder: false }
  - { count: 2, from: sw2, to: h }
  - { from: h1, to: beyond }
flows: [{ name: f, from: s, to: h*, rate: 3mbit }]`).variants[0].links[0].filter;
  expect(filterOf('fill')).toMatchObject({ neighbors: 'auto', responders: ['h1', 'h2'] });
  expect(filterOf('{ neighbor: [h*, mute] }').neighbors).toEqual(['h1', 'h2', 'mute']);
});

test("a flow takes the run's family unless it names its own, and TCP fills a packet in both", () => {
  const tcp = (name, more = '') => `\n  - { name: ${name}, kind: bbr, from: s, to: r, ${more} }`;
  const text = FILE.replace('flows:', `flows:${tcp('a')}${tcp('b', 'family: ipv4')}`);
  const [a, b] = parse(text, { family: 'ipv6' }).variants[0].flows;
  expect([a.family, a.payloadBytes, b.family, b.payloadBytes]).toEqual([
    'ipv6',
    [1428],
    'ipv4',
    [1448],
  ]);
});

test('a description may stand empty', () => {
  expect(parse(`${FILE}description:\nnotes:\n`)).toMatchObject({ description: '' });
});

test('parameters that multiply each other are refused, not expanded', () => {
  const params = Array.from({ length: 40 }, (_, i) => `p${i + 1}: [$p${i}, $p${i}, $p${i}]`);
  const text = FILE.replace('hosts: 3', () => `hosts: 3, p0: x, ${params.join(', ')}`);
  expect(() => parse(text)).toThrow(/expands to over/);
});

test('a damaged file is read, or refused as wrong usage', () => {
  const junk = fc.constantFrom(
    '',
    '$',
    '$(',
    '*',
    '[]',
    '{}',
    'null',
    '-1',
    '0',
    '1e99',
    '..',
    'a',
  );
  const words = FILE.split(/\b/);
  fc.assert(
    fc.property(fc.nat(words.length - 1), fc.oneof(junk, fc.string()), (at, word) => {
      try {
        expect(parse(words.with(at, word).join('')).variants).toHaveLength(1);
      } catch (error) {
        expect(error).toBeInstanceOf(UsageError);
      }
    }),
    { numRuns: 300 },
  );
});

test.each([
  ['$(1 + 2 * n)', 7],
  ['$((1 + 2) * n)kbit', '9kbit'],
  ['$(2 ^ n ^ 2)', 512],
  ['$(-n ^ 2)', -9],
  ['$(10 - n - 1)', 6],
  ['$(7 // 2 + 7 % n)', 4],
  ['$(0.1 * n)', 0.3],
  ['$$n', '$n'],
])('%s is %j when n is 3', (text, value) => {
  expect(substitute(text, new Map([['n', 3]]))).toBe(value);
});

test('patterns match as the same regular expression does', () => {
  const text = (letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
  fc.assert(
    fc.property(text('ab*'), text('ab'), (glob, name) => {
      expect(matches(glob, name)).toBe(new RegExp(`^${glob.replaceAll('*', '.*')}$`).test(name));
    }),
    { numRuns: 2000 },
  );
});

test('every built-in scenario describes itself, and a near miss is suggested', () => {
  for (const file of builtIns().values()) {
    expect(readHead(file).description, basename(file)).not.toBe('');
  }
  expect(() => loadScenario('demmo')).toThrow(/did you mean "demo"/);
});

test('the example in the manual is a valid scenario', () => {
  const manual = readFileSync(
    new URL('../../../docs/reference/scenarios.md', import.meta.url),
    'utf8',
  );
  const [, example] = /```yaml\n(version: 1\n.*?)```/s.exec(manual);
  expect(parse(example).variants.map(({ name }) => name)).toEqual(['fifo', 'tuf']);
});
