// All that would have happened to a packet still does. Each set-up is tried first without tufnet,
// and then with it. eBPF tags in all of them; NFQUEUE leaves some alone, and must say so.
import { describe, expect } from 'vitest';
import { GROUPS, kernelTest, receiveUdp, sendUdp, waitFor } from '../../support/kernel.js';
import { nodesOf } from '../daemon/support.js';
import {
  addressOf,
  BOTH,
  EVERYTHING,
  isTagged,
  line,
  run,
  runnable,
  send,
  sh,
  tap,
  warningsOf,
} from './fixture.js';

const NOBODY = 65_534;
const asUser = (node, uid, to, port) =>
  node.run(['setpriv', `--reuid=${uid}`, 'bash', '-c', `echo x >/dev/udp/${to}/${port} || true`]);

/** Of ten questions from `client`, those that an echo at `server` answers. */
async function roundTrips(client, server, to, port, serverPort = port) {
  const echo = server.socket(serverPort);
  echo.on('message', (data, from) => echo.send(data, from.port, from.address));
  const socket = client.socket();
  socket.connect(port, to);
  await new Promise((resolve) => socket.once('connect', resolve));
  let answers = 0;
  socket.on('message', () => answers++ < 9 && socket.send('again'));
  socket.send('first');
  await waitFor('ten answers', () => answers === 10, 10).catch(() => {});
  echo.close();
  return answers;
}

/** A tagged last packet shows that all before it have been dealt with. */
async function portsSeen(take, marker) {
  await marker();
  const ports = [];
  const portOf = (packet) => packet.readUInt16BE(packet.length - 8);
  while (!ports.includes(9999)) ports.push(...(await take(1)).map(portOf));
  return ports.filter((port) => port !== 9999);
}

describe.concurrent.for(runnable(BOTH))('with $name', (kind) => {
  const ebpf = kind.dataplane === 'ebpf';

  kernelTest(
    'a boundary on either side of NAT keeps masqueraded and forwarded ports working',
    async ({ network, onTestFinished }) => {
      const { host, router, far } = await line(network);
      await sh(
        router,
        `iptables -t nat -A POSTROUTING -o eth1 -j MASQUERADE
      iptables -t nat -A PREROUTING -i eth1 -p udp --dport 6000 -j DNAT --to ${host.address}:7000`,
      );
      const outside = router.ports[1].address;
      const both = async () => [
        await roundTrips(host, far, far.address, 5000),
        await roundTrips(far, host, outside, 6000, 7000),
      ];
      expect(await both()).toEqual([10, 10]);

      const daemon = await run(router, kind, {
        boundary: [{ interface: 'eth0' }, { interface: 'eth1' }],
      });
      const [inside, beyond] = [host, far].map((node) => tap(node, onTestFinished));
      expect(await both()).toEqual([10, 10]);
      expect((await beyond(20)).filter(isTagged)).toHaveLength(20);
      expect((await inside(20)).filter(isTagged)).toHaveLength(ebpf ? 20 : 0);
      expect(await warningsOf(daemon)).toMatch(ebpf ? /^$/ : /NAT has rewritten/);
    },
  );

  kernelTest(
    'a blocking sender waits for a slow link, or the loss is told',
    async ({ network }) => {
      const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
      await sh(
        host,
        'tc qdisc replace dev eth0 root handle 1: tbf rate 50mbit burst 10k limit 1m; tc qdisc add dev eth0 parent 1: pfifo limit 1000',
      );
      const queue = async () =>
        JSON.parse(await host.run(['tc', '-j', '-s', 'qdisc', 'show', 'dev', 'eth0', 'root']))[0];
      receiveUdp(far, 5000);
      const flood = (bytes) =>
        host.run([
          'bash',
          '-c',
          `dd if=/dev/zero bs=${bytes} count=2500 >/dev/udp/${far.address}/5000`,
        ]);
      await flood(1000);
      expect((await queue()).drops).toBe(0);

      // Beside a sender, the daemon may be too slow to fill the queue. Beside a slower link it is not.
      if (!ebpf)
        await sh(
          host,
          'tc qdisc change dev eth0 root handle 1: tbf rate 1mbit burst 10k limit 1000',
        );
      const daemon = await run(host, kind, { tag: EVERYTHING });
      for (const bytes of [1000, 1472]) await flood(bytes);
      if (!ebpf)
        return void (await daemon.until('a warning', (s) =>
          /cannot make their sender wait/.test(s.warnings),
        ));
      expect((await queue()).drops).toBe(0);
      expect((await daemon.status()).tagger.host.packets).toBe(5000);
    },
  );

  kernelTest(
    "the firewall blocks one user's UDP, and lets through what only another may send",
    async ({ network, onTestFinished }) => {
      const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
      await sh(
        host,
        `for tables in iptables ip6tables; do
      $tables -A OUTPUT -p udp --dport 5001 -m owner --uid-owner ${NOBODY} -j DROP
      $tables -A OUTPUT -p udp --dport 5002 -m owner ! --uid-owner ${NOBODY} -j DROP; done`,
      );
      const take = tap(far, onTestFinished);
      const attempt = async (to) => {
        for (const port of [5001, 5002, 5002]) await asUser(host, NOBODY, to, port);
        return portsSeen(take, () => asUser(host, 0, to, 9999));
      };
      const both = async () => [await attempt(far.address), await attempt(far.address6)];
      const twin = await both();
      expect(twin).toEqual([
        [5002, 5002],
        [5002, 5002],
      ]);

      const daemon = await run(host, kind, { tag: EVERYTHING });
      expect(await both()).toEqual(twin);
      expect((await daemon.status()).tagger.host.packets).toBe(ebpf ? 6 : 2);
      if (!ebpf) await daemon.until('a warning', (s) => /refuse its copies/.test(s.warnings));
    },
  );

  kernelTest(
    'a new firewall rule that refuses tagged copies costs a running stream no packet',
    async ({ network, onTestFinished }) => {
      const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
      const daemon = await run(host, kind, { tag: EVERYTHING });
      const take = tap(far, onTestFinished);
      const stream = (count) =>
        sendUdp(host, { to: far.address, port: 5001, count, bytes: 100, perSecond: 20_000 });
      await stream(20);
      const seen = await take(20);
      // The option makes a copy 8 bytes longer than its original.
      await sh(host, 'iptables -A OUTPUT -p udp --dport 5001 -m length --length 136 -j DROP');
      await stream(60);
      seen.push(...(await take(60)));
      expect(seen.filter(isTagged)).toHaveLength(ebpf ? 80 : 20);
      expect((await daemon.status()).tagger.host.packets).toBe(ebpf ? 80 : 20);
    },
  );

  kernelTest.for([
    [
      'a mark',
      `iptables -t mangle -A OUTPUT -m owner --uid-owner ${NOBODY} -j MARK --set-mark 7; ip rule add fwmark 7 table 7`,
      /route by the mark/,
    ],
    ['a user', `ip rule add uidrange ${NOBODY}-${NOBODY} table 7`, /route by user/],
  ])(
    "UDP that %s sends to a VPN's routing table goes by the VPN",
    async ([, rules, warning], { network, onTestFinished }) => {
      const { host, open, vpn } = nodesOf(
        await network([
          { from: 'host', to: 'open' },
          { from: 'host', to: 'vpn' },
        ]),
      );
      await sh(
        host,
        `ip route add 192.0.2.0/24 via ${open.address}; ip route add default via ${vpn.address} table 7; ${rules}`,
      );
      const [inClear, inVpn] = [open, vpn].map((node) => tap(node, onTestFinished));
      const attempt = async () => {
        await asUser(host, NOBODY, '192.0.2.1', 5000);
        const leaked = await portsSeen(inClear, () => asUser(host, 0, '192.0.2.1', 9999));
        return { leaked, tagged: (await inVpn(1)).map(isTagged) };
      };
      expect(await attempt()).toEqual({ leaked: [], tagged: [false] });

      const daemon = await run(host, kind, { tag: EVERYTHING });
      expect(await attempt()).toEqual({ leaked: [], tagged: [ebpf] });
      expect(await warningsOf(daemon)).toMatch(ebpf ? /^$/ : warning);
    },
  );

  kernelTest(
    'an IPsec policy on UDP, and a late nftables rule on its owner, still match',
    async ({ network, onTestFinished }) => {
      const { host, far } = nodesOf(await network([{ from: 'host', to: 'far' }]));
      // With no keys for it, what the policy matches is not sent at all.
      await sh(
        host,
        `ip xfrm policy add dst ${far.address} proto udp dport 5001 dir out tmpl proto esp mode transport
      nft 'add table inet own; add chain inet own late { type filter hook postrouting priority 0; }
           add rule inet own late meta skuid ${NOBODY} udp dport 5002 drop'`,
      );
      const take = tap(far, onTestFinished);
      const attempt = async () => {
        for (const port of [5001, 5002, 5003]) await asUser(host, NOBODY, far.address, port);
        return portsSeen(take, () => asUser(host, 0, far.address, 9999));
      };
      expect(await attempt()).toEqual([5003]);

      const daemon = await run(host, kind, { tag: EVERYTHING });
      expect(await attempt()).toEqual([5003]);
      expect((await daemon.status()).tagger.host.packets).toBe(ebpf ? 2 : 0);
      expect(await warningsOf(daemon)).toMatch(ebpf ? /^$/ : /IPsec policy[^]*asks who sent it/);

      await sh(host, 'nft delete table inet own');
      const before = (await daemon.status()).tagger.host.packets;
      await waitFor('tags', async () => {
        expect(await attempt()).toEqual([5002, 5003]);
        return (await daemon.status()).tagger.host.packets > before;
      });
    },
  );

  kernelTest(
    'local listeners hear each datagram once, and groups routed to lo stay there',
    async ({ network, onTestFinished }) => {
      const { host, router } = await line(network);
      await sh(host, 'ip route add 239.9.0.0/16 dev lo');
      const onLo = receiveUdp(host, 5000, '239.9.9.9', '127.0.0.1');
      const direct = receiveUdp(host, 5001);
      const heard = ['ipv4', 'ipv6'].map((family) =>
        receiveUdp(host, 5002, GROUPS[family], addressOf(host, family)),
      );
      const take = tap(router, onTestFinished);
      const attempt = async () => {
        const socket = host.socket();
        await send(socket, 'x\n', 5000, '239.9.9.9');
        for (const to of ['127.0.0.1', host.address]) await send(socket, 'x\n', 5001, to);
        await send(socket, 'x\n', 5002, GROUPS.ipv4);
        await send(host.socket(0, '::'), 'x\n', 5002, GROUPS.ipv6);
        socket.setMulticastLoopback(false);
        await send(socket, 'x\n', 5002, GROUPS.ipv4);
        const wire = await portsSeen(take, () => asUser(host, 0, router.address, 9999));
        return { wire, local: [onLo, direct, ...heard].map((list) => list.splice(0).length) };
      };
      const twin = await attempt();
      expect(twin).toEqual({ wire: [5002, 5002, 5002], local: [1, 2, 1, 1] });

      const daemon = await run(host, kind, { tag: EVERYTHING });
      expect(await attempt()).toEqual(twin);
      expect((await daemon.status()).tagger.host.packets).toBe(4);
    },
  );
});
