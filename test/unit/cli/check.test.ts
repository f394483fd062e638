import { Command } from 'commander';
import { afterEach, expect, it, vi } from 'vitest';
import { register } from '../../../cli/commands/check.js';
import { UsageError } from '../../../config/errors.js';
import { scratchFiles } from '../../support/scratch.js';

const { write } = scratchFiles();
afterEach(() => vi.restoreAllMocks());

function check(text, ...flags) {
  const [out, err] = [[], []];
  vi.spyOn(console, 'log').mockImplementation((line) => out.push(line));
  vi.spyOn(console, 'error').mockImplementation((line) => err.push(line));
  const program = new Command();
  register(program);
  program.parse(['check', '--config', write('a.yaml', text), ...flags], { from: 'user' });
  return { out, err };
}

const ALL_ROLES = `
filter:
  - { interface: eth1, neighbor: 10.0.2.2 }
  - { interface: eth2, strategy: static, rate: 1 MB/s }
tag:
  - to: 239.1.2.3/8
    ports: [53, 5004-5010]
    layers: [{ rate: 1mbit, ports: 5004 }, { rate: 2mbit, dscp: ef }]
boundary: { interface: eth3 }
probe: { respond_on: eth0 }
`;

it('says in words how it read each role', () => {
  expect(check(ALL_ROLES)).toEqual({
    err: [],
    out: [
      expect.stringMatching(/a\.yaml is valid$/),
      '  filter eth1: tcp-friendly, neighbour 10.0.2.2',
      '  filter eth2: static at 8 Mbit/s, no neighbour',
      '  tag UDP to 239.0.0.0/8, ports 53 5004-5010',
      '    layer 1: 1 Mbit/s, ports 5004',
      '    layer 2: 2 Mbit/s, DSCP 46',
      '  re-tag UDP from eth3, per flow',
      '  answer probes on eth0',
    ],
  });
  expect(check('').out[0]).toMatch(/gives the daemon no role$/);
});

it('prints the config with its defaults as JSON', () => {
  expect(JSON.parse(check(ALL_ROLES, '--json').out.join())).toMatchObject({
    config: {
      filter: [{ neighbor: '10.0.2.2' }, { rate: 8e6 }],
      tag: [{ to: '239.0.0.0/8' }],
      probe: { interval: 0.1 },
    },
    warnings: [],
  });
});

it('refuses a wrong file as wrong usage', () => {
  expect(() => check('filters:')).toThrow(UsageError);
});

it('refuses two different configs', () => {
  expect(() => check('', 'b.yaml')).toThrow(/name one config, not both b.yaml and/);
});

it.each([
  ['tag: [{to: 239.0.0.0/8}, {to: 239.1.1.1, ports: 53}]', 'tag[1] is never used: tag[0]'],
  ['tag: [{to: 239.1.1.1, ports: 1-99}, {to: 239.1.1.1, ports: 53}]', 'tag[1] is never used'],
  ['tag: {to: 239.1.1.1, ports: 53, layers: {rate: 1mbit, ports: 54}}', 'layers[0] is never used'],
  [
    'probe: {respond_on: 10.0.2.2}',
    "respond_on takes the name of one of this machine's interfaces",
  ],
  ['probe: {respond_on: auto}', '"auto" has no special meaning'],
  ['filter: {interface: 10.0.2.1}', '10.0.2.1 is an address'],
  ['boundary: {interface: lo}', 'boundary[0].interface is lo'],
  ['filter: {interface: eth0, neighbor: 127.0.0.1}', 'cannot be the far end of a link'],
  [
    'filter: [{interface: eth0, neighbor: 10.0.2.2}, {interface: eth1, neighbor: 10.0.2.2}]',
    'filter[1].neighbor is 10.0.2.2, which is also the neighbour on eth0',
  ],
  ['filter: {interface: eth0, strategy: static, rate: 2kbit}', 'less than one full packet'],
  ['filter: {interface: eth0, neighbor: auto}\nuntag: eth0', 'untag leaves none on eth0'],
  [
    'boundary: [{interface: a, ports: 1-99}, {interface: a, ports: 53}, {interface: a}]',
    'boundary[1] is never used',
  ],
  ['boundary: [{interface: a, to: 239.1.1.1}, {interface: b}]', 'entry for a is narrowed'],
  ['untag: 10.0.2.2', 'untag takes the name'],
  ['filter: {interface: eth0, neighbor: [fd00::2, "::1"]}', '::1, which cannot be the far end'],
  ['tag: [{to: ff3e::/16}, {to: ff3e::1}]', 'tag[1] is never used'],
  ['tag: {to: "ff3e::"}', 'one group alone'],
  ['tag: {to: "::"}', 'write ::/0'],
  ['tag: {to: ff02::fb}', 'no router forwards'],
  ['tag: {to: 239.0.0.0}', 'one group alone'],
  ['tag: {to: 0.0.0.0}', 'write 0.0.0.0/0'],
  ['tag: {to: 127.0.0.1}', 'on no link'],
  ['tag: {to: 224.0.0.251}', 'no router forwards'],
  ['filter: {interface: eth0, neighbor: 10.0.2.2}\nprobe: {interval: 10s}', 'probe.interval is 10'],
  ['metrics: {listen: "239.1.1.1:9464"}', 'is a group'],
  ['control: {socket: control.sock}', 'relative path'],
  ['probe: {key_file: none.key}', 'none.key: cannot be read'],
])('accepts %s with a warning', (text, warning) => {
  expect(check(text).err).toEqual([expect.stringContaining(warning)]);
});

it.each([
  'tag: [{to: 239.0.0.0}, {to: 239.0.0.0/8}]',
  'tag: [{to: 224.0.0.0/4}, {to: 0.0.0.0/0}]',
  'filter: [{interface: eth0, neighbor: 169.254.0.1}, {interface: eth1, neighbor: 169.254.0.1}]',
  'filter: [{interface: eth0, neighbor: fe80::1}, {interface: eth1, neighbor: fe80::1}]',
  'tag: [{to: 0.0.0.0/0}, {to: ff3e::/16}, {to: "::/0"}]',
  'probe: {respond_on: eth0, interval: 10s}',
  'boundary: [{interface: a, ports: 53, weight: 2}, {interface: a}]',
  'tag: [{to: 238.0.0.0/8}, {to: 239.1.1.1}]',
  'tag: [{to: 239.0.0.0/8, ports: 53}, {to: 239.1.1.1}]',
  'tag: [{to: 239.0.0.0/8, ports: 53}, {to: 239.1.1.1, ports: [53, 54]}]',
])('has no warning for %s', (text) => {
  expect(check(text).err).toEqual([]);
});
