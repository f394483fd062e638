// A packet arrives with the tagger as it does without, whatever it leaves by. The property runs here
// for the devices that every kernel has, and in test/guest/ for the rest.
//
//   host [dev0 ──] eth0 ────── eth0 [── dev0] far
import { createHash, generateKeyPairSync } from 'node:crypto';
import { writeSync } from 'node:fs';
import { expect, vi } from 'vitest';
import { SOL_UDP, setOption } from '../../../kernel/sockets/socket.js';
import { seededRandom } from '../../../math/random.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { isTaggedInHeader } from '../../../wire/tag/option.js';
import { waitFor } from '../../support/kernel.js';
import { capture, captureIp, captureTun, linkIn } from '../conformance/sockets.js';
import { nodesOf } from '../daemon/support.js';
import { headersOf, isTagged, run, send, sh } from './fixture.js';

const UDP_SEGMENT = 103;
const IP_MTU_DISCOVER = 10;
const CARRIERS = { auto: 6001, header: 6002, option: 6003 };
const INNER = { ipv4: ['192.0.2.1', '192.0.2.2'], ipv6: ['2001:db8::1', '2001:db8::2'] };

function wireguard() {
  const keys = [0, 1].map(() => generateKeyPairSync('x25519'));
  const text = (key, type) => key.export({ type, format: 'der' }).subarray(-32).toString('base64');
  return ({ side, remote }) => `ip link add dev0 type wireguard
    echo ${text(keys[side].privateKey, 'pkcs8')} | wg set dev0 private-key /dev/stdin listen-port 51820 \\
      peer ${text(keys[1 - side].publicKey, 'spki')} allowed-ips 0.0.0.0/0,::/0 endpoint ${remote}:51820`;
}

/** Passes packets between a tun interface in each node, as a VPN would. Returns what stops it. */
function joinByTun(...nodes) {
  const ends = nodes.map((node) => captureTun(node, 'dev0'));
  const pass = (read, side) => {
    try {
      for (const packet of read()) writeSync(ends[1 - side].fd, packet);
    } catch {
      // The other end is not up yet.
    }
  };
  const timer = setInterval(() => ends.forEach(pass), 2);
  return () => [clearInterval(timer), ...ends.map((end) => end.close())];
}

const enslave = (kind) => () =>
  `ip link add dev0 type ${kind}; ip link set eth0 down; ip link set eth0 master dev0; ip link set eth0 up`;

/**
 * `make` gives the commands for dev0 at one end, and `route` what a route to the far end needs beside
 * the device. With `outer`, the tunnel's own packets are tagged too.
 */
export const DEVICES = {
  veth: { name: 'eth0' },
  'veth with jumbo frames': { name: 'eth0', make: () => 'ip link set eth0 mtu 9000' },
  bridge: { make: enslave('bridge') },
  macvlan: { make: () => 'ip link add dev0 link eth0 type macvlan' },
  tun: { join: joinByTun },
  'VXLAN in a group': {
    make: () => 'ip link add dev0 type vxlan id 7 group 239.7.7.7 dev eth0 dstport 4789',
    outer: true,
  },
  'VXLAN over IPv6': {
    make: ({ remote6 }) =>
      `ip link add dev0 mtu 1430 type vxlan id 7 remote ${remote6} dstport 4789`,
    outer: true,
  },
  'external VXLAN': {
    make: ({ side }) =>
      `ip link add dev0 address 02:00:00:00:07:0${side} mtu 1450 type vxlan external dstport 4789`,
    route: ({ remote }) => `encap ip id 7 dst ${remote}`,
    needsRoute: true,
  },
  VLAN: { make: () => 'ip link add dev0 link eth0 type vlan id 7' },
  bond: { make: enslave('bond mode active-backup') },
  IPIP: {
    make: ({ local, remote }) => `ip link add dev0 type ipip local ${local} remote ${remote}`,
    families: ['ipv4'],
    needsRoute: true,
  },
  tunl0: {
    name: 'tunl0',
    make: () => 'ip link add spare type ipip remote 192.0.2.99',
    route: ({ remote }) => `via ${remote} onlink`,
    needsRoute: true,
    families: ['ipv4'],
  },
  GRE: {
    make: ({ local, remote }) => `ip link add dev0 type gre local ${local} remote ${remote}`,
    needsRoute: true,
  },
  WireGuard: { make: wireguard(), outer: true },
  VRF: {
    name: 'eth0',
    make: ({ side }) =>
      side ? '' : 'ip link add blue up type vrf table 7; ip link set eth0 master blue',
    boundTo: 'blue',
  },
};

async function build(network, device, onTestFinished) {
  const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }], { offload: true }));
  const { name = 'dev0', make, route, families = FAMILIES } = device;
  if (device.join) onTestFinished(device.join(host, far));
  await Promise.all(
    [host, far].map((node, side) => {
      const other = side ? host : far;
      const ends = { side, local: node.address, remote: other.address, remote6: other.address6 };
      const inner = families.flatMap((family) => {
        const [own, peer] = [INNER[family][side], INNER[family][1 - side]];
        const nodad = family === 'ipv6' ? 'nodad' : '';
        if (!route) return `ip address add ${own}/${nodad ? 64 : 24} dev ${name} ${nodad}`;
        return [
          `ip address add ${own} dev ${name} ${nodad}`,
          `ip route add ${peer} ${route(ends)} dev ${name}`,
          `ip neighbor add ${peer} dev ${name} lladdr 02:00:00:00:07:0${1 - side} || true`,
        ];
      });
      return sh(
        node,
        [
          'sysctl -qw net.ipv4.conf.all.arp_ignore=1',
          make?.(ends),
          `ip link set ${name} up`,
          ...inner,
        ].join('\n'),
      );
    }),
  );
  return { host, far, name, families };
}

/** The sizes around each edge, one at random, and GSO sends. */
function sendsFor(family, mtu, random) {
  const full = mtu - (family === 'ipv4' ? 28 : 48);
  const sizes = [
    1,
    full - 8,
    full - 7,
    full,
    full + 1,
    3 * full,
    1 + Math.floor(random() * 20_000),
  ];
  return [
    ...sizes.map((bytes) => ({ bytes })),
    ...(family === 'ipv4' ? [{ bytes: full, mayFragment: true }] : []),
    ...[500, full].map((segmentBytes) => ({ bytes: 3 * segmentBytes + 9, segmentBytes })),
  ];
}

const digest = (data) => `${data.length} ${createHash('md5').update(data).digest('hex')}`;

/** Sends everything to one port, and returns what arrived there and what was refused. */
async function exchange({ host, far, name }, device, family, port, warmsUp = false) {
  const [from, to] = INNER[family];
  const arrived = [];
  const receiver = far.socket(port, to).on('message', (data) => arrived.push(digest(data)));
  receiver.setRecvBufferSize(4 << 20);
  const socket = host.socket(0, device.boundTo ? { ipv4: '0.0.0.0', ipv6: '::' }[family] : from);
  const { fd } = socket._handle;
  if (device.boundTo) setOption(fd, 1, 25 /* SO_BINDTODEVICE */, Buffer.from(device.boundTo));
  const mark = (text) => send(socket, text, port, to);
  const hasArrived = (text) => arrived.includes(digest(Buffer.from(text)));
  // A new link may lose its first packets.
  if (warmsUp) await waitFor(`a way to ${to}`, () => mark('first').then(() => hasArrived('first')));
  const random = seededRandom(port);
  const refused = [];
  for (const one of sendsFor(family, linkIn(host, name).mtu, random)) {
    setOption(fd, SOL_UDP, UDP_SEGMENT, one.segmentBytes ?? 0);
    if (family === 'ipv4') setOption(fd, 0, IP_MTU_DISCOVER, one.mayFragment ? 0 : 1);
    const data = Buffer.alloc(one.bytes, `${random()}`);
    await send(socket, data, port, to).catch(() => refused.push(one));
  }
  setOption(fd, SOL_UDP, UDP_SEGMENT, 0);
  await mark('last');
  await waitFor(`the last datagram to ${to}`, () => hasArrived('last'));
  for (const each of [socket, receiver]) each.close();
  return { arrived: arrived.filter((one) => one !== digest(Buffer.from('first'))).sort(), refused };
}

const isFirst = (packet) => !headersOf(packet).fragment?.offsetBytes;

export async function checkDevice(network, device, kinds, onTestFinished) {
  const path = await build(network, device, onTestFinished);
  const { host, far, name, families } = path;
  const [inner, outer] = [captureIp(far, name), capture(far, 'eth0')];
  onTestFinished(() => [inner, outer].forEach((read) => read.close()));
  const udp = (read) => read().filter((packet) => headersOf(packet)?.protocol === 17);
  const setOffloads = (state) =>
    sh(
      host,
      `for name in eth0 ${name}; do ethtool -K $name tx ${state} gso ${state} || true; done`,
    );

  const { mtu } = linkIn(host, name);
  const twins = new Map();
  const everyCase = async (check) => {
    for (const offloads of ['off', 'on']) {
      await setOffloads(offloads);
      for (const family of families)
        for (const [carrier, port] of Object.entries(CARRIERS))
          await check(`${family}, ${carrier}, offloads ${offloads}`, family, port, carrier);
    }
  };
  await everyCase(async (what, family, port) => {
    twins.set(what, await exchange(path, device, family, port, true));
    expect(twins.get(what).arrived.length, what).toBeGreaterThanOrEqual(7);
  });

  for (const kind of kinds) {
    const tag = families.flatMap((family) =>
      Object.entries(CARRIERS).map(([carrier, ports]) => ({
        to: INNER[family][1],
        ports,
        carrier,
      })),
    );
    const daemon = await run(host, kind, { tag });
    const counts = async () => (await daemon.status()).tagger.host;
    let before = await counts();
    await everyCase(async (what, family, port, carrier) => {
      inner();
      expect(await exchange(path, device, family, port), `${kind.name}: ${what}`).toEqual(
        twins.get(what),
      );
      const firsts = [];
      // A GSO packet that keeps its route is one packet on the way, and counts as its four segments.
      const seen = (is) =>
        firsts
          .filter(is)
          .reduce((sum, { length }) => sum + (isUnsegmented(length, mtu) ? 4 : 1), 0);
      const after = await vi.waitFor(async () => {
        const now = await counts();
        firsts.push(...udp(inner).filter(isFirst));
        const names = ['packets', 'headerPackets', 'untaggablePackets'];
        expect(
          names.map((one) => now[one] - before[one]),
          `${kind.name}: ${what}`,
        ).toEqual([
          seen(isTagged),
          seen((packet) => isTaggedInHeader(packet, 0, packet.length)),
          seen((packet) => !isTagged(packet)),
        ]);
        return now;
      }, 5000);
      // Only a GSO send of full segments may go untagged, and only where it needs its route.
      const mayGoUntagged = device.needsRoute && kind.dataplane === 'ebpf' ? 4 : 0;
      expect(
        seen((packet) => !isTagged(packet)),
        what,
      ).toBeLessThanOrEqual(mayGoUntagged);
      expect(after.headerPackets > before.headerPackets, what).toBe(
        family === 'ipv4' && carrier !== 'option',
      );
      before = after;
    });

    if (device.outer) {
      const underlay = [far.address, far.address6, '239.0.0.0/8'].map((to) => ({ to }));
      await daemon.reload({ tag: underlay });
      await everyCase(async (what, family, port, carrier) => {
        if (carrier !== 'auto') return;
        outer();
        expect(await exchange(path, device, family, port), `outer: ${what}`).toEqual(
          twins.get(what),
        );
        expect(udp(outer).filter((packet) => !isTagged(packet)).length, what).toBe(0);
      });
    }
    await daemon.program.stop();
  }
}

/** Only the GSO sends make packets that are longer than the MTU or have 1509 bytes of payload. */
function isUnsegmented(length, mtu) {
  const payload = [28, 36, 48, 56].map((headers) => length - headers);
  return length > mtu || payload.includes(3 * 500 + 9);
}
