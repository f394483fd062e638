// The taggers through reloads, faults and full tables.
import { describe, expect } from 'vitest';
import { withCapabilities } from '../../../lab/daemons/daemon.js';
import { readTag } from '../../../wire/tag/option.js';
import { tagOfRate } from '../../../wire/tag/units.js';
import { kernelTest, receiveUdp, sendUdp, tufnet, waitFor } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { captureTun, sendDatagram, sendPackets } from '../conformance/sockets.js';
import { nodesOf, ourRules } from '../daemon/support.js';
import {
  BOTH,
  CLSACT,
  EBPF,
  EVERYTHING,
  headersOf,
  isTagged,
  line,
  NFQUEUE,
  run,
  runnable,
  send,
  sh,
  tap,
  testOn,
  warningsOf,
} from './fixture.js';

//   host ── far
async function pair(network, onTestFinished) {
  const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
  const take = tap(far, onTestFinished);
  const arrivals = receiveUdp(far, 5000);
  const socket = host.socket();
  /** Sends full-size datagrams, each of which must arrive, until one is tagged or is not. */
  const until = (tagged) =>
    waitFor(tagged ? 'a tag' : 'no tag', async () => {
      await send(socket, Buffer.alloc(1472), 5000, far.address);
      await waitFor('the datagram', () => arrivals.splice(0).length > 0, 10);
      return (await take(1)).every(isTagged) === tagged;
    });
  return { host, far, take, until };
}

const interfacesOf = async (node) =>
  JSON.parse(await node.run(['ip', '-j', 'link'])).map(({ ifname }) => ifname);

describe.concurrent.for(runnable([EBPF, CLSACT]))('$name', (kind) => {
  kernelTest(
    'loses nothing to a hang, a crash or a deleted detour, and leaves nothing behind',
    async ({ network, onTestFinished }) => {
      const { host, until } = await pair(network, onTestFinished);
      const state = () =>
        sh(host, 'ip -br link; tc qdisc; ip -6 route show table all; iptables-save');
      const groupRoutes = () => sh(host, 'ip -6 route show table local type multicast');
      const [before, routesBefore] = [await state(), await groupRoutes()];
      const first = await run(host, kind, { tag: EVERYTHING });
      await until(true);
      expect([await ourRules(host), await groupRoutes()]).toEqual([[], routesBefore]);

      first.program.child.kill('SIGSTOP');
      await until(false);
      first.program.child.kill('SIGCONT');
      await until(true);
      await sh(host, 'ip link delete tufnet-detour');
      await waitFor('a new detour', async () =>
        (await interfacesOf(host)).includes('tufnet-return'),
      );
      await first.status();
      await until(true);

      await first.program.stop('SIGKILL');
      await until(false);
      const second = await run(host, kind, { tag: EVERYTHING });
      await until(true);
      expect(await second.program.stop()).toBe(0);
      expect(await state()).toBe(before);
    },
  );
});

describe.concurrent.for(runnable(BOTH))('$name', (kind) => {
  kernelTest(
    'gives layers their own tags, keeps flows through a reload, and bounds them',
    async ({ network, onTestFinished }) => {
      const { host, far, take } = await pair(network, onTestFinished);
      const layers = [
        { rate: '4mbit', ports: 5000 },
        { rate: '4mbit', dscp: 'af11' },
      ];
      const tag = [{ to: far.address, layers }, { to: far.address6 }];
      const daemon = await run(host, kind, { tag, flows: { max: 4 } });
      const packets = [
        [5000, 0],
        [5001, 10],
        [5002, 0],
      ].map(([port, dscp]) => {
        const packet = FORMS.ipv4.build(1, host.address, far.address, {});
        packet[1] = dscp << 2;
        packet.writeUInt16BE(port, 22);
        return packet;
      });
      sendPackets(host, Array(20).fill(packets).flat());
      const layerOf = (packet) =>
        `${packet.readUInt16BE(30)} ${Math.floor(readTag(packet) / tagOfRate(4e6))}`;
      expect(new Set((await take(60)).map(layerOf))).toEqual(
        new Set(['5000 0', '5001 1', '5002 2']),
      );

      await daemon.reload({ tag: [{ to: '192.0.2.0/24' }, ...tag], flows: { max: 4 } });
      sendPackets(host, packets);
      await take(3);
      expect((await daemon.status()).tagger).toMatchObject({
        flows: 1,
        flowsCreated: 1,
        host: { packets: 63 },
      });

      const flow = (sourcePort) => FORMS.ipv6.build(1, host.address6, far.address6, { sourcePort });
      sendPackets(
        host,
        Array.from({ length: 10 }, (_, i) => flow(6000 + i)),
      );
      expect((await take(10)).filter(isTagged)).toHaveLength(10);
      expect((await daemon.status()).tagger).toMatchObject({ flows: 4, overflowPackets: 7 });
      await daemon.program.printed(/table of 4 flows is full/);
      await daemon.until('a full table to give up idle flows', (s) => s.tagger.flows < 4);

      await daemon.reload({ tag, flows: { max: 100 } });
      sendPackets(
        host,
        Array.from({ length: 10 }, (_, i) => flow(7000 + i)),
      );
      await take(10);
      expect((await daemon.status()).tagger).toMatchObject({
        overflowPackets: 7,
        host: { packets: 83 },
      });
    },
  );

  kernelTest(
    'tags on interfaces that come later, and on one without a link header',
    async ({ network, onTestFinished }) => {
      const { host } = await pair(network, onTestFinished);
      await run(host, kind, { tag: { to: '192.0.2.0/24', carrier: 'option' } });
      const read = captureTun(host, 'tun0');
      onTestFinished(read.close);
      await sh(host, 'ip link set tun0 mtu 1400 up; ip address add 192.0.2.1/24 dev tun0');
      const packets = [];
      const udp = () => read().filter((packet) => headersOf(packet).protocol === 17);
      await waitFor(
        'a tag',
        () => (sendDatagram(host, '192.0.2.2', { bytes: 9 }), udp().some(isTagged)),
      );
      sendDatagram(host, '192.0.2.2', { bytes: 3 * 1372, segmentBytes: 1372 });
      await waitFor(
        'six fragments',
        () => packets.push(...udp().filter((packet) => headersOf(packet).fragment)) >= 6,
      );
      expect(packets.filter((packet) => !isTagged(packet) || packet.length > 1400)).toEqual([]);
    },
  );
});

describe.concurrent('the choice of dataplane', () => {
  testOn('ebpf')(
    'is eBPF, with no queue, and NFQUEUE for the literal rule',
    async ({ network, onTestFinished }) => {
      const { host, until } = await pair(network, onTestFinished);
      const daemon = await run(
        host,
        { dataplane: 'auto' },
        { tag: EVERYTHING, boundary: { interface: 'eth0' } },
      );
      await until(true);
      expect(await daemon.status()).toMatchObject({
        queues: [],
        tagger: { dataplanes: { tag: 'ebpf', boundary: 'ebpf' } },
      });
      expect(await tufnet(host, ['status']).output()).toMatch(
        /dataplane +ebpf\n[^]*10\.0\.1\.2:5000/,
      );

      await daemon.reload({
        tag: { to: '0.0.0.0/0', size_rule: 'literal' },
        boundary: { interface: 'eth0' },
      });
      await until(true);
      expect((await daemon.status()).tagger.dataplanes).toMatchObject({
        tag: 'nfqueue',
        boundary: 'ebpf',
      });
      await daemon.reload({});
      await until(false);
      expect([await ourRules(host), await interfacesOf(host)]).toEqual([[], ['lo', 'eth0']]);
    },
  );

  kernelTest(
    'is NFQUEUE, with a warning, where eBPF does not load',
    async ({ network, onTestFinished }) => {
      const { host, until } = await pair(network, onTestFinished);
      const wrapper = withCapabilities('net_admin', 'net_raw');
      const daemon = await run(host, { dataplane: 'auto', wrapper }, { tag: EVERYTHING });
      await until(true);
      expect(await warningsOf(daemon)).toMatch(/uses NFQUEUE.*CAP_BPF/);
    },
  );

  testOn('ebpf')('keeps small packets behind those on the detour', async ({ network }) => {
    const { host, router, far } = await line(network);
    await run(router, EBPF, { boundary: { interface: 'eth0', carrier: 'option' } });
    // The queue lets packets go in batches, as a network card hands them over.
    await sh(host, 'tc qdisc replace dev eth0 root tbf rate 200mbit burst 30k limit 1m');
    const arrivals = receiveUdp(far, 5000);
    const sizes = Array.from({ length: 400 }, (_, i) => (i % 2 ? 1472 : 20 + i));
    const socket = host.socket();
    for (const size of sizes) socket.send(Buffer.alloc(size), 5000, far.address);
    await waitFor('all', () => arrivals.length === sizes.length);
    expect(arrivals.map(({ data }) => data.length)).toEqual(sizes);
  });
});

describe.concurrent("NFQUEUE's rules", () => {
  kernelTest.for([
    ['restored marks', 'iptables -t mangle -A OUTPUT -j CONNMARK --restore-mark', /^$/],
    [
      'an allow-list without lo',
      'iptables -A OUTPUT -o eth0 -j ACCEPT; iptables -P OUTPUT DROP',
      /^$/,
    ],
    [
      'a rule that drops it first',
      'iptables -t raw -A OUTPUT -o lo -j DROP',
      /heartbeat on lo does not reach/,
    ],
  ])(
    'tag in spite of what %s would do to the heartbeat',
    async ([, rules, warning], { network, onTestFinished }) => {
      const { host, until } = await pair(network, onTestFinished);
      await sh(host, rules);
      const daemon = await run(host, NFQUEUE, { tag: EVERYTHING });
      await until(true);
      expect(await warningsOf(daemon)).toMatch(warning);
    },
  );

  kernelTest(
    'neither pile up nor stay in a table that iptables cannot list',
    async ({ network, onTestFinished }) => {
      const { host, until } = await pair(network, onTestFinished);
      await sh(
        host,
        `nft 'add table ip mangle; add chain ip mangle forward { type filter hook forward priority mangle; }
      add rule ip mangle forward tcp flags syn tcp option maxseg size set rt mtu'`,
      );
      const count = async (pattern) =>
        (await sh(host, 'nft list table ip mangle')).match(pattern)?.length ?? 0;
      const config = { tag: EVERYTHING, nfqueue: { iptables: 'nft' } };
      await (await run(host, NFQUEUE, config)).program.stop('SIGKILL');
      const jumps = await count(/jump TUFNET/g);
      const daemon = await run(host, NFQUEUE, config);
      await daemon.reload(config);
      await until(true);
      expect([
        jumps,
        await count(/jump TUFNET/g),
        (await daemon.status()).firewall.repairs,
      ]).toEqual([3, 3, 0]);
      await daemon.program.stop();
      expect([await count(/TUFNET/g), await count(/maxseg/g)]).toEqual([0, 1]);
    },
  );

  kernelTest(
    'hold up no traffic when the daemon hangs, which then says for how long',
    async ({ network, onTestFinished }) => {
      const { host, far, until } = await pair(network, onTestFinished);
      const daemon = await run(host, NFQUEUE, { tag: EVERYTHING });
      const arrivals = receiveUdp(far, 5001);
      daemon.program.child.kill('SIGSTOP');
      const sent = await sendUdp(host, { to: far.address, port: 5001, count: 300, perSecond: 100 });
      await waitFor('the last datagram', () =>
        arrivals.some(({ data }) => data.readUInt32BE() === sent - 1),
      );
      daemon.program.child.kill('SIGCONT');
      await daemon.program.printed(/kept from running, so for \d+\.\d s packets passed untagged/);
      await until(true);
      await waitFor('those that were held up', () => arrivals.length >= sent, 10);
      expect(arrivals).toHaveLength(sent);
    },
  );
});
