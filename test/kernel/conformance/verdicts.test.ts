//                            ┌─ tun0 (no link header)
//     src ── eth0  router  ──┼─ eth1 ── dst
//                            └─ eth1.7, where the kernel has VLAN devices
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import type { LabDaemon } from '../../../lab/daemons/daemon.js';
import { hasTun } from '../../../lab/host/machine.js';
import { succeeds } from '../../../lab/host/program.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { Network } from '../../support/kernel.js';
import { anyHeaders, EXTENSION, FORMS, PROTOCOL } from '../../unit/wire/packet-forms.js';
import {
  addressOf,
  arrivalsOf,
  canRun,
  counted,
  filterStatus,
  K,
  LINE,
  pathFrom,
  start,
  staticFilter,
  VARIANTS,
} from './fixture.js';
import { frame, type Vlan } from './frames.js';
import { capture, captureTun, sendDatagram, sendFrames, type Capture } from './sockets.js';

const hasVlans = await succeeds([
  ...['unshare', '--net', 'sh', '-c'],
  'ip link add a type veth peer b && ip link add link a name c type vlan id 7',
]);

const BEYOND = {
  ipv4: { tun: '10.9.0.2', vlan: '10.7.0.2' },
  ipv6: { tun: 'fd09::2', vlan: 'fd07::2' },
};

describe.each(VARIANTS)('$name', ({ dataplane, wrapper }) => {
  const possible = canRun(dataplane) && hasTun();
  const it = test.skipIf(!possible);
  let net: Network;
  let daemon: LabDaemon;
  let atDst: Capture;
  let inTun: Capture;

  beforeAll(async () => {
    if (!possible) return;
    net = await Network.create(LINE, { offload: true });
    const router = net.node('router');
    atDst = capture(net.node('dst'), 'eth0');
    inTun = captureTun(router, 'tun0');
    const vlan = [
      'link add link eth1 name eth1.7 up type vlan id 7',
      ...FAMILIES.flatMap((family) => [
        `route add ${BEYOND[family].vlan} dev eth1.7`,
        `neighbor add ${BEYOND[family].vlan} lladdr ${net.node('dst').ports[0].mac} dev eth1.7`,
      ]),
    ];
    await router.batch('ip', [
      'link set tun0 up',
      ...FAMILIES.map((family) => `route add ${BEYOND[family].tun} dev tun0`),
      ...(hasVlans ? vlan : []),
    ]);
    const filter = ['eth1', 'tun0', ...(hasVlans ? ['eth1.7'] : [])].map(staticFilter);
    daemon = await start(router, { dataplane, filter }, wrapper);
    expect(await filterStatus(daemon)).toMatchObject({ dataplane, k: K });
  });

  afterAll(async () => {
    for (const each of [atDst, inTun]) each?.close();
    await net?.close();
  });

  describe.each(FAMILIES)('%s', (family) => {
    const {
      tag,
      unknown,
      filler,
      routerAlert,
      malformed,
      roomBytes,
      taggedHeaderBytes,
      build,
      hosts,
    } = FORMS[family];
    const packetBytes = taggedHeaderBytes + 108;
    const LOW_AND_HIGH = [{ options: tag(K) }, { options: tag(K + 1) }, {}];
    const forwarded = () => pathFrom(net, 'src', atDst, family);
    // Linux forwards no packet whose options it finds odd.
    const local = () => pathFrom(net, 'router', atDst, family);

    it('drops a tag above K and nothing else, forwarded or local', async () => {
      const packets = [0, K, K + 1, 2 ** 31, 2 ** 32 - 1].map((value) => ({ options: tag(value) }));
      for (const path of [forwarded(), local()]) {
        const counts = await counted(daemon, 'eth1', async () => {
          const arrived = await arrivalsOf([...packets, {}, { options: routerAlert }], path);
          expect(arrived).toEqual([true, true, false, false, false, true, true]);
        });
        expect(counts).toEqual({
          passedPackets: 3,
          passedBytes: 3 * packetBytes,
          droppedPackets: 3,
          droppedBytes: 3 * packetBytes,
          malformedPackets: 0,
        });
      }
    });

    it('finds the option at every position', async () => {
      const fillers = Array.from({ length: family === 'ipv4' ? 33 : 16 }, (_, n) =>
        Array(n).fill(filler),
      );
      const longest = unknown(Array(roomBytes - 2).fill(0));
      const prefixes = [...fillers, routerAlert, longest, unknown(tag(1))];
      const packets = prefixes.flatMap((before) =>
        [K, K + 1].map((value) => ({ options: [...before, ...tag(value)] })),
      );
      expect(await arrivalsOf(packets, local())).toEqual(prefixes.flatMap(() => [true, false]));
    });

    it('heeds the first of two tags, and none inside another option', async () => {
      const lists = [[...tag(K), ...tag(K + 1)], [...tag(K + 1), ...tag(K)], unknown(tag(K + 1))];
      const arrived = await arrivalsOf(
        lists.map((options) => ({ options })),
        forwarded(),
      );
      expect(arrived).toEqual([true, false, true]);
    });

    it('takes a malformed option for ∞, and counts it', async () => {
      const counts = await counted(daemon, 'eth1', async () => {
        expect(await arrivalsOf(malformed, local())).toEqual(malformed.map(() => false));
      });
      const { length } = malformed;
      expect(counts).toMatchObject({ malformedPackets: length, droppedPackets: length });
    });

    it('judges and counts random options as the reference does', async () => {
      // The firewall spares ICMPv6 even behind a chain that the filter itself gives up on.
      const headers = anyHeaders(family, K).filter(({ protocol }) => protocol !== PROTOCOL.icmpv6);
      const packets = fc.sample(headers, { seed: 3, numRuns: 1000 });
      const reference = new Filter();
      reference.setThreshold(K);
      const expected = [...packets, { options: tag(1) }]
        .map((packet) => build(1, ...hosts, packet))
        .map((bytes) => reference.judge(bytes, 0, bytes.length));
      const counts = await counted(daemon, 'eth1', async () => {
        const arrived = await arrivalsOf(packets, local());
        expect(packets.filter((_, i) => arrived[i] !== expected[i])).toEqual([]);
      });
      expect(reference).toMatchObject(counts);
    });

    it('judges each fragment by its own copy of the tag', async () => {
      const fragments = [0, 13, 26].flatMap((offset) =>
        [K, K + 1].map((value) => ({
          options: tag(value),
          fragment: { offset, more: offset < 26 },
          payload: Buffer.alloc(104),
        })),
      );
      expect(await arrivalsOf(fragments, forwarded())).toEqual([
        true,
        false,
        true,
        false,
        true,
        false,
      ]);
    });

    /** Sends a low and a high datagram from the router, and returns the IP bytes that arrived. */
    async function sendBoth(datagram: { bytes: number; segmentBytes?: number }) {
      const to = addressOf(net.node('dst'), family);
      const sizes: number[] = [];
      const isTagged = (packet) => packet.includes(Buffer.from(tag(K)));
      const noting = () =>
        atDst().filter((packet) => !isTagged(packet) || sizes.push(packet.length));
      atDst();
      const counts = await counted(daemon, 'eth1', async () => {
        for (const value of [K, K + 1]) {
          sendDatagram(net.node('router'), to, { ...datagram, tag: value });
        }
        await arrivalsOf([], { ...local(), captured: noting });
      });
      return { counts, sizes };
    }

    it('passes or drops whole a datagram that the router fragments', async () => {
      const { counts, sizes } = await sendBoth({ bytes: 8000 });
      const headers = taggedHeaderBytes + (family === 'ipv6' ? 8 : 0);
      expect(sizes.reduce((sum, bytes) => sum + bytes - headers, 0)).toBe(8008);
      // NFQUEUE comes before fragmentation, and tc after it.
      const [droppedPackets, headerBytes] =
        dataplane === 'ebpf' ? [6, 6 * headers] : [1, taggedHeaderBytes];
      expect(counts).toMatchObject({ droppedPackets, droppedBytes: 8008 + headerBytes });
    });

    it('counts a GSO packet as the packets that it becomes', async () => {
      const { counts, sizes } = await sendBoth({ bytes: 9500, segmentBytes: 1000 });
      const bytes = 9500 + 10 * (taggedHeaderBytes + 8);
      expect(counts).toMatchObject({ droppedPackets: 10, droppedBytes: bytes });
      expect(counts).toMatchObject({ passedPackets: 10 + 1, passedBytes: bytes + packetBytes });
      // A veth may deliver it in one piece, with one UDP header.
      expect([9500 + taggedHeaderBytes + 8, bytes]).toContain(sizes.reduce((a, b) => a + b));
    });

    it('filters an interface that has no Ethernet header', async () => {
      const path = { ...forwarded(), to: BEYOND[family].tun, captured: inTun };
      const packets = [...LOW_AND_HIGH, { options: [...routerAlert, ...tag(K + 1)] }, malformed[0]];
      const counts = await counted(daemon, 'tun0', async () => {
        expect(await arrivalsOf(packets, path)).toEqual([true, false, true, false, false]);
      });
      expect(counts).toMatchObject({
        passedBytes: 2 * packetBytes,
        droppedPackets: 3,
        malformedPackets: 1,
      });
    });

    function framed(from: string, name: string, to: string, vlans: Vlan[]) {
      const mac = net.node(to).ports[0].mac;
      const send = (packets: Buffer[]) =>
        sendFrames(
          net.node(from),
          name,
          packets.map((packet) => frame(mac, packet, vlans, family)),
        );
      return { ...forwarded(), send };
    }

    it('filters what arrives in priority-tagged frames', async () => {
      const path = framed('src', 'eth0', 'router', [{ id: 0xa000 }]);
      expect(await arrivalsOf(LOW_AND_HIGH, path)).toEqual([true, false, true]);
    });

    it("sees a trunk's VLAN frames at tc, and not in the firewall", async () => {
      for (const vlans of [[{ id: 7 }], [{ id: 8, type: 0x88a8 }, { id: 7 }]]) {
        const arrived = await arrivalsOf(LOW_AND_HIGH, framed('router', 'eth1', 'dst', vlans));
        expect(arrived).toEqual([true, dataplane === 'nfqueue', true]);
      }
    });

    if (hasVlans) {
      it('filters a VLAN interface', async () => {
        const counts = await counted(daemon, 'eth1.7', async () => {
          const arrived = await arrivalsOf(LOW_AND_HIGH, {
            ...forwarded(),
            to: BEYOND[family].vlan,
          });
          expect(arrived).toEqual([true, false, true]);
        });
        expect(counts).toMatchObject({ passedPackets: 2, droppedPackets: 1 });
      });
    }
  });

  it('reads no IPv4 option after the end of the list', async () => {
    const options = [0, ...FORMS.ipv4.tag(K + 1)];
    expect(await arrivalsOf([{ options }], pathFrom(net, 'src', atDst))).toEqual([true]);
  });

  it('never drops ICMPv6, and judges a tag before five more extension headers', async () => {
    const { tag, malformed } = FORMS.ipv6;
    const chain = Array(5).fill([EXTENSION.destination, 24]);
    const packets = [
      { options: tag(K + 1), protocol: PROTOCOL.icmpv6 },
      { ...malformed[0], protocol: PROTOCOL.icmpv6 },
      { options: tag(K), chain },
      { options: tag(K + 1), chain },
    ];
    const arrived = await arrivalsOf(packets, pathFrom(net, 'router', atDst, 'ipv6'));
    expect(arrived).toEqual([true, true, true, false]);
  });
});
