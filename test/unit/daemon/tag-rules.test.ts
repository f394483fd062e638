import { expect, it } from 'vitest';
import { parseConfig } from '../../../config/load.js';
import { TagRule } from '../../../daemon/tagger/tag-rules.js';
import { parseAddress } from '../../../wire/ip/address.js';

const rule = (entry, b0 = 0.01) => TagRule.of(parseConfig(`tag: {${entry}}`).tag[0], b0);

it.each([
  ['to: 239.0.0.0/8', '239.255.254.255', 1, true],
  ['to: 239.0.0.0/8', '239.255.255.250', 1900, false],
  ['to: 239.255.255.0/24', '239.255.255.250', 1900, true],
  ['to: "::/0"', 'ff05::c', 1900, false],
  ['to: "::/0"', 'ff05::1:3', 547, false],
  ['to: "::/0"', 'ff15::c', 1900, true],
  ['to: 239.0.0.0/8', '238.255.255.255', 1, false],
  ['to: 0.0.0.0/0', '200.1.1.1', 1, true],
  ['to: 10.0.0.1', '10.0.0.2', 1, false],
  ['to: 10.0.0.1, ports: [53, 5004-5006]', '10.0.0.1', 53, true],
  ['to: 10.0.0.1, ports: [53, 5004-5006]', '10.0.0.1', 5006, true],
  ['to: 10.0.0.1, ports: [53, 5004-5006]', '10.0.0.1', 5007, false],
  ['to: 10.0.0.1, ports: 53', '10.0.0.2', 53, false],
])('{%s} matches %s:%i: %s', (entry, address, port, matches) => {
  expect(rule(entry).matches(parseAddress(address), port)).toBe(matches);
});

it("a boundary's rule matches everything, and has no layers", () => {
  const boundary = TagRule.ofBoundary(parseConfig('boundary: {interface: a}').boundary[0], 0.01);
  expect([boundary.matches(0xffff_ffff, 0), boundary.layerOf(5004, 46)]).toEqual([true, -1]);
});

it('puts a packet in the first layer whose ports and DSCP both fit, or in none', () => {
  const layered = rule(`to: 239.1.1.1, layers: [
    {rate: 1mbit, ports: 5004, dscp: ef}, {rate: 2mbit, ports: 5004-5006}, {rate: 4mbit, dscp: ef}]`);
  expect(layered.layerOf(5004, 46)).toBe(0);
  expect(layered.layerOf(5004, 0)).toBe(1);
  expect(layered.layerOf(5006, 46)).toBe(1);
  expect(layered.layerOf(6000, 46)).toBe(2);
  expect(layered.layerOf(6000, 0)).toBe(-1);
  expect(layered.policyFor(2).layers).toEqual([1e6, 2e6, 4e6]);
});

it('tells flows apart by their ports, unless ports tell layers apart', () => {
  const layers = ['', '{rate: 1mbit, dscp: ef}', '{rate: 1mbit, ports: 5004}'];
  const keys = layers.map((layer) => rule(`to: 239.1.1.1, layers: [${layer}]`).key);
  expect(keys).toEqual(['ports', 'ports', 'destination']);
});

it('has one policy for each interface, and a bounded number of them', () => {
  const literal = rule('to: 239.0.0.0/8, size_rule: literal', 0.02);
  expect(literal.policyFor(2)).toMatchObject({ b0: 0.02, sizeRule: 'literal' });
  expect(literal.policyFor(2)).toBe(literal.policyFor(2));
  expect(literal.policyFor(2)).not.toBe(literal.policyFor(3));
  for (let index = 0; index < 10_000; index++) literal.policyFor(index);
  expect(literal.policies.size).toBeLessThanOrEqual(4096);
});

it('has a signature that follows what an entry means, not how it is written', () => {
  const layered = (layer) => rule(`to: 239.1.1.1, layers: {${layer}}`).signature;
  expect(layered('rate: 1mbit, dscp: ef')).toBe(layered('dscp: [46], rate: 1000 kbit/s'));
  const others = [
    layered('rate: 1mbit, dscp: ef'),
    layered('rate: 2mbit, dscp: ef'),
    layered('rate: 1mbit, dscp: cs1'),
    rule('to: 239.1.1.1').signature,
    rule('to: 239.1.1.1', 0.02).signature,
    ...['ports: 5004', 'weight: 2', 'guarantee: 1mbit', 'carrier: header', 'split: always'].map(
      (key) => rule(`to: 239.1.1.1, ${key}`).signature,
    ),
    rule('to: 239.1.1.1, size_rule: literal').signature,
  ];
  expect(new Set(others).size).toBe(others.length);
});
