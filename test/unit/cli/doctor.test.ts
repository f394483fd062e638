import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { udpFlowtables } from '../../../cli/doctor/checks/firewall.js';
import { isRoutableGroup } from '../../../cli/doctor/evidence/capture.js';
import { readDatagram } from '../../../cli/doctor/evidence/datagram.js';
import { CHECKS } from '../../../cli/doctor/examine.js';
import { parseAddress } from '../../../wire/ip/address.js';

test('the troubleshooting page lists every check, and no other', () => {
  const page = readFileSync('docs/guide/troubleshooting.md', 'utf8');
  const listed = page.match(/(?<=^- )`.*?`(?=:)/gm).flatMap((names) => names.match(/[\w-]+/g));
  expect(listed.sort()).toEqual(Object.keys(CHECKS).sort());
});

test.for([
  ['239.1.1.1', true],
  ['239.255.0.1', true],
  ['ff3e::1234', true],
  ['ff15::1', true],
  ['224.0.0.251', false],
  ['224.0.1.129', false],
  ['239.255.255.250', false],
  ['ff02::fb', false],
  ['ff32::1', false],
  ['10.0.0.1', false],
])('%s is a group that routers forward: %s', ([text, routable]) => {
  expect(isRoutableGroup(parseAddress(text))).toBe(routable);
});

test.for([
  ['flow add @f', ['f']],
  ['ip protocol { tcp, udp } flow offload @f counter', ['f']],
  ['meta l4proto != tcp flow add @f', ['f']],
  ['meta l4proto tcp flow add @f', []],
  ['flowtable f { hook ingress priority filter }', []],
])('the rule %s takes UDP into the flowtables %j', ([rule, names]) => {
  expect(udpFlowtables(`chain forward {\n\t${rule}\n}`)).toEqual(names);
});

test('no packet, however broken or short, makes the capture throw', () => {
  const first = fc.constantFrom(0x40, 0x45, 0x47, 0x4f, 0x60);
  const byte = fc.oneof(fc.constantFrom(0, 17, 44), fc.nat(255));
  fc.assert(
    fc.property(first, fc.array(byte, { maxLength: 100, size: 'max' }), (version, rest) => {
      const packet = Buffer.from([version, ...rest]);
      expect(readDatagram(packet)?.payload.length ?? 0).toBeLessThan(packet.length);
    }),
    { numRuns: 2000 },
  );
});
