// The tag in the IPv4 header, and entries that give flows a priority.
//
//   host ── eth0 router eth1 ── far
import { describe, expect } from 'vitest';
import { checksum } from '../../../wire/ip/ipv4.js';
import { writeHeaderTag } from '../../../wire/tag/header.js';
import { isTaggedInHeader, readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { GUARANTEE_TAGS } from '../../../wire/tag/priority.js';
import { tagOfRate } from '../../../wire/tag/units.js';
import { releasedTufnet } from '../../compat/released.js';
import { kernelTest, receiveUdp, sendUdp, waitFor } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { K, start as startCommand, staticFilter } from '../conformance/fixture.js';
import { sendPackets } from '../conformance/sockets.js';
import { nodesOf, start } from '../daemon/support.js';
import {
  BOTH,
  CLSACT,
  headersOf,
  isTagged,
  line,
  run,
  runnable,
  send,
  sh,
  tap,
} from './fixture.js';

const FORGED = 2 ** 31;
const portOf = (packet) => packet.readUInt16BE(headersOf(packet).dataAt + 2);
const formOf = (packet) =>
  !isTagged(packet) ? 'none' : isTaggedInHeader(packet, 0, packet.length) ? 'header' : 'option';

function datagram(
  { host, far },
  { port = 5000, bytes = 100, headerTag, options = [], flags = 0x40 },
) {
  const packet = FORMS.ipv4.build(7, host.address, far.address, {
    options,
    payload: Buffer.alloc(bytes),
  });
  packet.writeUInt16BE(port, headersOf(packet).dataAt + 2);
  packet[6] = flags;
  if (headerTag !== undefined) writeHeaderTag(packet, 0, headerTag);
  return packet;
}

describe.concurrent.for(runnable(BOTH))('with $name', (kind) => {
  kernelTest(
    'a boundary puts its own tag where the carrier says, in place of any other',
    async ({ network, onTestFinished }) => {
      const nodes = await line(network);
      const ports = { auto: 5000, header: 5001, option: 5002 };
      const boundary = Object.entries(ports).map(([carrier, port]) => ({
        interface: 'eth0',
        ports: port,
        carrier,
      }));
      await run(nodes.router, kind, { boundary });
      const take = tap(nodes.far, onTestFinished);
      const forgedOption = FORMS.ipv4.tag(FORGED);
      const cases = [
        [{}, 'option header option'],
        [{ bytes: 1464 }, 'option header option'],
        [{ bytes: 1372 }, 'header header option'],
        [{ bytes: 1472 }, 'header header option option'],
        [{ flags: 0 }, 'option option option'],
        [{ headerTag: FORGED }, 'option header option'],
        [{ headerTag: FORGED, bytes: 1472 }, 'header header header'],
        [{ options: forgedOption }, 'option header option'],
        [{ options: forgedOption, headerTag: FORGED }, 'option header option'],
        [{ options: FORMS.ipv4.routerAlert, bytes: 1468 }, 'header header option option'],
      ];
      for (const [fields, forms] of cases) {
        sendPackets(
          nodes.host,
          Object.values(ports).map((port) => datagram(nodes, { ...fields, port })),
        );
        const packets = await take(forms.split(' ').length);
        expect(packets.map(formOf).join(' '), JSON.stringify(fields)).toBe(forms);
        for (const packet of packets) {
          expect(readTag(packet)).toBeLessThan(tagOfRate(1e7));
          expect(packet[6] >= 0x80).toBe(formOf(packet) === 'header');
          expect(checksum(packet, 0, headersOf(packet).dataAt)).toBe(0);
        }
      }
      sendPackets(nodes.host, [datagram(nodes, { port: 5003, headerTag: FORGED })]);
      expect((await take(1)).map((packet) => readTag(packet))).toEqual([FORGED]);
    },
  );

  kernelTest(
    "a host keeps a program's tag in the header, a filter judges it, and untag clears it",
    async ({ network, onTestFinished }) => {
      const nodes = await line(network);
      const [, edge] = await Promise.all([
        run(nodes.host, kind, { tag: { to: '0.0.0.0/0' } }),
        run(nodes.router, kind, { filter: staticFilter('eth1'), untag: 'eth1' }),
      ]);
      const take = tap(nodes.far, onTestFinished);
      const sent = [
        { port: 1, headerTag: K + 16 },
        { port: 2, headerTag: K - 16, bytes: 1472 },
        { port: 3, headerTag: 1, options: FORMS.ipv4.tag(K + 1) },
        { port: 4, headerTag: K + 16, options: FORMS.ipv4.routerAlert },
        { port: 5, headerTag: FORGED, options: FORMS.ipv4.tag(K) },
      ];
      sendPackets(
        nodes.host,
        sent.map((fields) => datagram(nodes, fields)),
      );
      const shown = (packet) => [portOf(packet), packet.length, packet[6], readTag(packet)];
      expect((await take(2)).map(shown)).toEqual([
        [2, 1500, 0x40, UNTAGGED],
        [5, 128, 0x40, UNTAGGED],
      ]);
      expect((await edge.status()).filters[0]).toMatchObject({ droppedPackets: 3 });
    },
  );

  kernelTest(
    'each boundary interface has its own weights and guarantees, and the first match wins',
    async ({ network, onTestFinished }) => {
      const links = ['host', 'guest', 'far'].map((to) => ({ from: 'router', to }));
      const { host, guest, router, far } = nodesOf(await network(links));
      const boundary = [
        { interface: 'eth0', to: far.address, ports: 5001, guarantee: '10mbit' },
        { interface: 'eth0', ports: '5001-5002', weight: 10 },
        { interface: 'eth0' },
        { interface: 'eth1', weight: 0.1 },
      ];
      const daemon = await run(router, kind, { boundary });
      const take = tap(far, onTestFinished);
      // 100 kB at once are a second of 800 kbit/s.
      const highest = async (from, port) => {
        sendPackets(from, Array(100).fill(datagram({ host: from, far }, { port, bytes: 964 })));
        return Math.max(...(await take(100)).map((packet) => readTag(packet)));
      };
      expect(await highest(host, 5001)).toBeLessThan(GUARANTEE_TAGS);
      for (const [from, port, weight] of [
        [host, 5002, 10],
        [host, 5003, 1],
        [guest, 5001, 0.1],
      ]) {
        const ratio = ((await highest(from, port)) * weight) / tagOfRate(800e3);
        expect(ratio, `weight ${weight}`).toBeGreaterThan(0.6);
        expect(ratio, `weight ${weight}`).toBeLessThan(1.2);
      }
      const { fastestFlows } = (await daemon.status()).tagger;
      expect(
        fastestFlows.map((flow) => flow.guaranteedBitsPerSecond ?? flow.weight).sort(),
      ).toEqual([0.1, 1, 10, 10e6]);
    },
  );

  kernelTest(
    'a wide entry leaves discovery groups alone, and a close one does not',
    async ({ network, onTestFinished }) => {
      const { host, router } = await line(network);
      await run(host, kind, {
        tag: ['239.195.255.255', '224.0.0.0/4', 'ff00::/8'].map((to) => ({ to })),
      });
      const take = tap(router, onTestFinished);
      const groups = {
        ...{ '239.255.255.250': false, '224.0.0.251': false, '239.195.255.254': false },
        ...{ 'ff05::c': false, 'ff05::fb': false, 'ff05::1:3': false },
        ...{ '239.195.255.255': true, '239.255.254.1': true, 'ff15::c': true, 'ff05::d': true },
      };
      for (const [group, tagged] of Object.entries(groups)) {
        await send(
          host.socket(0, group.includes(':') ? host.address6 : host.address),
          'x',
          1900,
          group,
        );
        expect((await take(1)).map(isTagged), group).toEqual([tagged]);
      }
    },
  );
});

kernelTest.concurrent.for(['0.1', '0.2'])(
  'tags in the header do not read as lost beside a responder of release %s',
  async (release, { network }) => {
    const { host, router, far } = await line(network);
    const [daemon] = await Promise.all([
      start(router, {
        boundary: { interface: 'eth0' },
        filter: { interface: 'eth1', neighbor: far.address },
      }),
      startCommand(far, { probe: { respond_on: 'eth0' } }, undefined, releasedTufnet(release)),
    ]);
    await daemon.until('its neighbour', ({ probes }) => probes.replies.accepted > 2);
    const arrivals = receiveUdp(far, 5000);
    // One destination gets both forms, so the neighbour hears it and counts only a part.
    const stream = (bytes) =>
      sendUdp(host, { to: far.address, port: 5000, count: 600, perSecond: 400, bytes });
    await Promise.all([stream(1472), stream(500)]);
    await waitFor('every datagram', () => arrivals.length === 1200, 5);
    const { filters, tagger } = await daemon.status();
    expect(tagger.boundary.headerPackets).toBe(600);
    expect(filters[0].lossRatio).toBeLessThan(0.02);
  },
);

kernelTest.concurrent.for(runnable([CLSACT]))(
  'without tcx, only interfaces that a tagged packet can leave by lose their ingress qdisc',
  async (kind, { network, onTestFinished }) => {
    const { host, router } = await line(network);
    const add = (name) =>
      `ip link add ${name} up type veth peer name ${name}-end; ip link set ${name}-end up`;
    await sh(host, `${add('idle')}; ${add('other')}; ip address add 192.0.2.1/24 dev other`);
    const hooked = async () =>
      [...(await sh(host, 'tc qdisc')).matchAll(/clsact \S+ dev (\S+)/g)]
        .map(([, name]) => name)
        .filter((name) => !name.startsWith('tufnet'))
        .sort()
        .join(' ');
    const daemon = await run(host, kind, { tag: [{ to: '10.0.0.0/8' }, { to: '::/0' }] });
    expect(await hooked()).toBe('eth0');
    await sh(
      host,
      `${add('container')}; for name in idle other container; do tc qdisc add dev $name ingress; tc qdisc del dev $name ingress; done`,
    );

    await sh(host, 'ip route add 10.9.0.0/16 dev idle');
    await waitFor('a hook for the new route', async () => (await hooked()) === 'eth0 idle');
    // A program may send to a group by any interface that has an address.
    await sh(host, 'ip route del 10.9.0.0/16');
    await daemon.reload({ tag: { to: '239.0.0.0/8' } });
    expect(await hooked()).toBe('eth0 other');

    // The clsact qdisc takes the operator's ingress filters too.
    await sh(
      host,
      'tc filter add dev eth0 ingress protocol ip u32 match ip protocol 17 0xff flowid :1',
    );
    const take = tap(router, onTestFinished);
    await send(host.socket(0, host.address), 'x', 5000, '239.1.1.1');
    expect((await take(1)).map(isTagged)).toEqual([true]);
    await daemon.program.stop();
    expect(await sh(host, 'tc filter show dev eth0 ingress')).toMatch(/u32/);
  },
);
