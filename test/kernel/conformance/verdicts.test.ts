//                            ┌─ tun0 (no link header)
//     src ── eth0  router  ──┼─ eth1 ── dst
//                            └─ eth1.7, where the kernel has VLAN devices
import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import type { Daemon } from '../../../lab/daemons/daemon.js';
import { hasTun } from '../../../lab/host/machine.js';
import { succeeds } from '../../../lab/host/program.js';
import { Network } from '../../support/kernel.js';
import {
  anyOptions,
  arrivalsOf,
  canRun,
  counted,
  filterStatus,
  K,
  LINE,
  macOf,
  pathFrom,
  start,
  staticFilter,
  VARIANTS,
} from './fixture.js';
import { END, frame, ipv4, nops, ROUTER_ALERT, tag, type Vlan } from './packets.js';
import { capture, captureTun, sendDatagram, sendFrames, type Capture } from './sockets.js';

const hasVlans = await succeeds([
  ...['unshare', '--net', 'sh', '-c'],
  'ip link add a type veth peer b && ip link add link a name c type vlan id 7',
]);

const LOW_AND_HIGH = [{ options: tag(K) }, { options: tag(K + 1) }, {}];

describe.each(VARIANTS)('$name', ({ dataplane, wrapper }) => {
  const possible = canRun(dataplane) && hasTun();
  const it = test.skipIf(!possible);
  let net: Network;
  let daemon: Daemon;
  let atDst: Capture;
  let inTun: Capture;
  const forwarded = () => pathFrom(net, 'src', atDst);
  const local = () => pathFrom(net, 'router', atDst);

  beforeAll(async () => {
    if (!possible) return;
    net = await Network.create(LINE, { offload: true });
    const router = net.node('router');
    atDst = capture(net.node('dst'), 'eth0');
    inTun = captureTun(router, 'tun0');
    const vlan = [
      'link add link eth1 name eth1.7 up type vlan id 7',
      'route add 10.7.0.0/24 dev eth1.7',
      `neighbor add 10.7.0.2 lladdr ${await macOf(net.node('dst'), 'eth0')} dev eth1.7`,
    ];
    await router.batch('ip', [
      'link set tun0 up',
      'route add 10.9.0.0/24 dev tun0',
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

  it('drops a tag above K and nothing else, forwarded or local', async () => {
    const packets = [0, K, K + 1, 2 ** 31, 2 ** 32 - 1].map((value) => ({ options: tag(value) }));
    for (const path of [forwarded(), local()]) {
      const counts = await counted(daemon, 'eth1', async () => {
        const arrived = await arrivalsOf([...packets, {}, { options: ROUTER_ALERT }], path);
        expect(arrived).toEqual([true, true, false, false, false, true, true]);
      });
      expect(counts).toEqual({
        passedPackets: 3,
        passedBytes: 3 * 136,
        droppedPackets: 3,
        droppedBytes: 3 * 136,
        malformedPackets: 0,
      });
    }
  });

  it('finds the option at every position', async () => {
    const prefixes = Array.from({ length: 33 }, (_, n) => nops(n));
    prefixes.push(ROUTER_ALERT, [30, 32, ...nops(30)], [30, 10, ...tag(1)]);
    const packets = prefixes.flatMap((before) =>
      [K, K + 1].map((value) => ({ options: [...before, ...tag(value)] })),
    );
    expect(await arrivalsOf(packets, forwarded())).toEqual(prefixes.flatMap(() => [true, false]));
  });

  it('heeds the first of two tags, and none after the end of the list or inside another option', async () => {
    const lists = [
      [...tag(K), ...tag(K + 1)],
      [...tag(K + 1), ...tag(K)],
      [END, ...tag(K + 1)],
      [30, 10, ...tag(K + 1)],
    ];
    const arrived = await arrivalsOf(
      lists.map((options) => ({ options })),
      forwarded(),
    );
    expect(arrived).toEqual([true, false, true, true]);
  });

  it('takes a malformed option for ∞, and counts it', async () => {
    const lists = [
      [158, 4, 0, 0],
      [158, 12, ...nops(10)],
      [158, 8, 0, 0],
      [...nops(3), 158],
      [30, 0, ...tag(1)],
      [30, 1, ...tag(1)],
      [30, 41, ...tag(1)],
      [30, 1, 0, 0],
    ];
    const counts = await counted(daemon, 'eth1', async () => {
      const arrived = await arrivalsOf(
        lists.map((options) => ({ options })),
        local(),
      );
      expect(arrived).toEqual(lists.map(() => false));
    });
    expect(counts).toMatchObject({ malformedPackets: lists.length, droppedPackets: lists.length });
  });

  it('judges and counts random options as the reference does', async () => {
    const packets = fc
      .sample(anyOptions, { seed: 3, numRuns: 1000 })
      .map((options) => ({ options }));
    const reference = new Filter();
    reference.setThreshold(K);
    const expected = [...packets, { options: tag(1) }]
      .map((packet) => ipv4(1, '10.0.0.1', '10.0.0.2', packet))
      .map((bytes) => reference.judge(bytes, 0, bytes.length));
    const counts = await counted(daemon, 'eth1', async () => {
      const arrived = await arrivalsOf(packets, local());
      expect(packets.filter((_, i) => arrived[i] !== expected[i])).toEqual([]);
    });
    expect(reference).toMatchObject(counts);
  });

  it('judges each fragment by its own copy of the tag', async () => {
    const fragments = [0x2000, 0x2000 | 13, 26].flatMap((fragment) =>
      [K, K + 1].map((value) => ({ options: tag(value), fragment, payload: Buffer.alloc(104) })),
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
    const to = net.node('dst').address;
    const sizes: number[] = [];
    const noting = () => atDst().filter((packet) => sizes.push(packet.length));
    atDst();
    const counts = await counted(daemon, 'eth1', async () => {
      for (const value of [K, K + 1]) {
        sendDatagram(net.node('router'), to, { ...datagram, options: tag(value) });
      }
      await arrivalsOf([], { ...local(), captured: noting });
    });
    return { counts, payloadArrived: sizes.slice(0, -1).reduce((sum, n) => sum + n - 28, 0) };
  }

  it('passes or drops whole a datagram that the router fragments', async () => {
    const { counts, payloadArrived } = await sendBoth({ bytes: 8000 });
    expect(payloadArrived).toBe(8008);
    // NFQUEUE comes before fragmentation, and tc after it.
    const pieces = dataplane === 'ebpf' ? 6 : 1;
    expect(counts).toMatchObject({ droppedPackets: pieces, droppedBytes: 8008 + 28 * pieces });
  });

  it('counts a GSO packet as the packets that it becomes', async () => {
    const { counts, payloadArrived } = await sendBoth({ bytes: 9500, segmentBytes: 1000 });
    const bytes = 9500 + 10 * 36;
    expect(counts).toMatchObject({ droppedPackets: 10, droppedBytes: bytes });
    expect(counts).toMatchObject({ passedPackets: 10 + 1, passedBytes: bytes + 136 });
    // A veth may deliver it in one piece, with one UDP header.
    expect([9500 + 8, 9500 + 80]).toContain(payloadArrived);
  });

  it('filters an interface that has no Ethernet header', async () => {
    const path = { ...forwarded(), to: '10.9.0.2', captured: inTun };
    const packets = [
      ...LOW_AND_HIGH,
      { options: [...nops(9), ...tag(K + 1)] },
      { options: [158, 4, 0, 0] },
    ];
    const counts = await counted(daemon, 'tun0', async () => {
      expect(await arrivalsOf(packets, path)).toEqual([true, false, true, false, false]);
    });
    expect(counts).toMatchObject({ passedBytes: 2 * 136, droppedPackets: 3, malformedPackets: 1 });
  });

  async function framed(from: string, name: string, to: string, vlans: Vlan[]) {
    const mac = await macOf(net.node(to), 'eth0');
    const send = (packets: Buffer[]) =>
      sendFrames(
        net.node(from),
        name,
        packets.map((packet) => frame(mac, packet, vlans)),
      );
    return { ...forwarded(), send };
  }

  it('filters what arrives in priority-tagged frames', async () => {
    const path = await framed('src', 'eth0', 'router', [{ id: 0xa000 }]);
    expect(await arrivalsOf(LOW_AND_HIGH, path)).toEqual([true, false, true]);
  });

  it("sees a trunk's VLAN frames at tc, and not in the firewall", async () => {
    for (const vlans of [[{ id: 7 }], [{ id: 8, type: 0x88a8 }, { id: 7 }]]) {
      const arrived = await arrivalsOf(LOW_AND_HIGH, await framed('router', 'eth1', 'dst', vlans));
      expect(arrived).toEqual([true, dataplane === 'nfqueue', true]);
    }
  });

  if (hasVlans) {
    it('filters a VLAN interface', async () => {
      const counts = await counted(daemon, 'eth1.7', async () => {
        const arrived = await arrivalsOf(LOW_AND_HIGH, { ...forwarded(), to: '10.7.0.2' });
        expect(arrived).toEqual([true, false, true]);
      });
      expect(counts).toMatchObject({ passedPackets: 2, droppedPackets: 1 });
    });
  }
});
