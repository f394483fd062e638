import { expect, test } from 'vitest';
import { responderBlock } from '../../../cli/status/responder.js';
import { RequesterTable } from '../../../daemon/responder/requester-table.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { status } from './statuses.js';

const call = (address: string, changes = {}) => ({
  interface: 'eth0',
  address: parseAddress(address),
  outcome: 'accepted' as const,
  discovery: false,
  ...changes,
});

test('a caller is listed once, with its latest count, until it has been silent for 10 s', () => {
  const requesters = new RequesterTable();
  requesters.note(call('fe80::1', { discovery: true }), 0);
  requesters.note(call('fe80::1'), 1, 500);
  requesters.note(call('fe80::1', { discovery: true }), 2);
  expect(requesters.list(5)).toMatchObject([
    { address: 'fe80::1', requests: 3, taggedPackets: 500, discovery: false, silentSeconds: 3 },
  ]);
  expect(requesters.list(12)).toEqual([]);
  requesters.note(call('fe80::1'), 12);
  expect(requesters.list(12)).toMatchObject([{ requests: 1, taggedPackets: null }]);
});

test('forgeries from many addresses fill a bounded table, and push no router out', () => {
  const requesters = new RequesterTable();
  requesters.note(call('10.0.0.1'), 0);
  for (let i = 0; i < 256; i++) requesters.note(call(`10.9.9.${i}`, { outcome: 'stranger' }), 1);
  const addresses = requesters.list(1).map(({ address }) => address);
  expect(addresses).toHaveLength(65);
  expect(addresses).toEqual(expect.arrayContaining(['10.0.0.1', '10.9.9.255']));
});

test('status says who probes, and why others are refused', () => {
  const requesters = new RequesterTable();
  const respondOn = [{ interface: 'eth0', present: true }];
  const text = () => responderBlock(status({ respondOn, probers: requesters.list(5) }));
  requesters.note(call('10.0.1.9', { outcome: 'unauthenticated' }), 0);
  requesters.note(call('10.0.2.1', { interface: 'eth1', outcome: 'stranger' }), 5);
  expect(text().split('\n').slice(1, 4)).toEqual([
    '  probed by  nobody',
    '  refused    10.0.1.9 on eth0, silent for 5 s: another key, or none',
    '  refused    10.0.2.1 on eth1: not in probe.respond_on',
  ]);
  requesters.note(call('10.0.1.1'), 5, 1200);
  expect(text().split('\n')[1]).toBe('  probed by  10.0.1.1 on eth0; 1,200 packets with a tag');
});
