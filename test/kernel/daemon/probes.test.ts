//     source ── router (filter) eth1 ── eth0 (responder) receiver
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { answer } from '../../../probe/responder.js';
import { decodeProbe, encodeProbe } from '../../../wire/neighbor/probe.js';
import { kernelTest, receiveUdp, sleep, waitFor } from '../../support/kernel.js';
import {
  afterSamples,
  flood,
  line,
  LINE,
  neighborIs,
  probing,
  rawSender,
  repeat,
  RESPOND,
  start,
  tagOption,
  udpPacket,
} from './support.js';

const KEY = Buffer.from('a key of more than sixteen bytes');
/** The report's own update, which halves the rate while a neighbour is silent. */
const HALVING = { fill_when_alone: false, floor_hold: '1h' };

function keyFile(node) {
  const path = join(node.folder, 'key');
  writeFileSync(path, KEY, { mode: 0o600 });
  return path;
}

describe.concurrent('probes', () => {
  kernelTest(
    'halve the rate on silence down to the floor, and read no loss across a restart',
    async ({ network, onTestFinished, expect }) => {
      const { router, receiver } = await line({ network, onTestFinished });
      const first = await start(receiver, RESPOND);
      const daemon = await start(router, probing(receiver, { ...HALVING, floor: '64kbit' }));
      const up = await afterSamples(daemon, 3);
      expect(up).toMatchObject({ neighbor: { state: 'up' }, fairBitsPerSecond: null });
      expect(up.rttSeconds).toBeGreaterThan(0);

      await first.program.stop('SIGKILL');
      const [silent] = (await daemon.until('the floor', (s) => s.filters[0].atFloor)).filters;
      expect(silent.neighbor.state).toBe('down');
      expect(silent.fairBitsPerSecond).toBeCloseTo(64_000, -3);
      await daemon.program.printed(/eth1: neighbour .*10.0.2.2\)? does not answer/);

      await start(receiver, RESPOND);
      const back = await afterSamples(daemon, 10);
      expect(back).toMatchObject({ neighbor: { state: 'up' }, atFloor: false });
      expect(back.lossRatio).toBeLessThan(0.05);
    },
  );

  kernelTest(
    'tell a path that drops IP options, and a neighbour with another b0',
    async ({ network, onTestFinished, expect }) => {
      const { router, receiver } = await line({ network, onTestFinished });
      await start(receiver, { ...RESPOND, b0: 0.02 });
      const daemon = await start(router, probing(receiver));
      expect(await neighborIs(daemon, 'up')).toMatchObject({ b0: 0.02, b0Mismatch: true });
      await daemon.program.printed(/eth1: neighbour .*10.0.2.2\)? has b0 0.02 and we have 0.01/);

      const rules = 'table ip t { chain c { type filter hook prerouting priority 0;\n';
      await receiver.run(['nft', '-f', '-'], `${rules} ip hdrlength > 5 drop; }; }\n`);
      await neighborIs(daemon, 'options-dropped');
      await daemon.program.printed(/eth1: .* drops or strips IP options/);
      await receiver.run(['nft', 'flush', 'ruleset']);
      await neighborIs(daemon, 'up');
    },
  );

  kernelTest('name a neighbour that cannot be one', async ({ network, expect }) => {
    const router = (await network(LINE)).node('router');
    const daemon = await start(router, {
      filter: [
        { interface: 'eth0', neighbor: router.address },
        { interface: 'eth1', neighbor: '10.0.1.1' },
      ],
      ...RESPOND,
    });
    await daemon.program.printed(/eth0: .* this machine's own address/);
    await daemon.program.printed(/eth1: .* in no subnet of this interface/);
    expect((await daemon.status()).filters.map((f) => f.neighbor.state)).toEqual(['down', 'down']);
  });

  kernelTest(
    'that are forged or replayed cannot move K when there is a key',
    async ({ network, onTestFinished, expect }) => {
      const { router, receiver, source } = await line({ network, onTestFinished });
      const requests = receiveUdp(receiver, 3728);
      const config = probing(receiver, HALVING);
      const daemon = await start(router, { ...config, probe: { key_file: keyFile(router) } });
      const [neighbor, stranger] = [receiver.socket(), source.socket()];
      for (const socket of [neighbor, stranger]) socket.setTTL(255);
      const reply = (key) => {
        const request = decodeProbe(requests.at(-1).data, KEY);
        const arrival = { epoch: 1, packets: 0, bytes: 0, arrivedAt: 1, lastHeard: [] };
        return encodeProbe(answer(request, arrival, 0.01, 1), key);
      };
      const deliver = (socket, bytes) => socket.send(bytes, requests[0].port, requests[0].address);

      await waitFor('a probe', () => requests.length > 0);
      const genuine = reply(KEY);
      deliver(neighbor, genuine);
      await daemon.until('the genuine reply', (s) => s.probes.replies.accepted === 1);
      // Any reply that counted would lift K from the floor.
      const [{ k }] = (await daemon.until('the floor', (s) => s.filters[0].atFloor)).filters;
      for (let round = 0; round < 10; round++) {
        for (const bytes of [genuine, reply(), reply(Buffer.alloc(32))]) deliver(neighbor, bytes);
        deliver(stranger, reply(KEY));
        await sleep(30);
      }
      const counts = { accepted: 1, stale: 10, unauthenticated: 20, stranger: 10, malformed: 0 };
      await expect
        .poll(async () => (await daemon.status()).probes.replies, { timeout: 20_000 })
        .toEqual(counts);
      expect((await daemon.status()).filters[0]).toMatchObject({ k, atFloor: true });

      deliver(neighbor, reply(KEY));
      await daemon.until('K to rise', (s) => s.filters[0].k > k);
    },
  );

  kernelTest.for(['nfqueue', 'auto'])(
    'read no loss for what a shared segment takes to others, or brings from them (%s)',
    async (dataplane, { network, onTestFinished, expect }) => {
      const { net, router, neighbor, bystander, rival, flow } = await segment(
        network,
        onTestFinished,
      );
      const heard = receiveUdp(neighbor, 5000);
      await start(neighbor, { dataplane, ...RESPOND });
      const filter = [{ interface: 'eth0', neighbor: '10.9.0.2' }];
      const daemon = await start(router, { dataplane, filter });
      flow(router, '10.9.0.2');
      flow(router, '10.9.0.3');
      flow(rival, '10.9.0.2');
      const elsewhere = receiveUdp(bystander, 5000);
      const clean = await afterSamples(daemon, 25);
      expect(Math.min(heard.length, elsewhere.length)).toBeGreaterThan(50);
      expect(clean.measured.lostBytes / clean.measured.bytes).toBeLessThan(0.02);

      // The rival's packets must not make up for the router's.
      const lose = 'ip saddr 10.9.0.1 ip daddr 10.9.0.2 udp dport 5000 numgen inc mod 2 0 drop';
      const chain = 'chain c { type filter hook forward priority 0;';
      await net.node('switch').run(['nft', '-f', '-'], `table bridge t { ${chain} ${lose}; }; }\n`);
      await daemon.until('loss', (s) => s.filters[0].lossRatio > 0.1);
    },
  );

  kernelTest(
    'teach a threshold that a reload keeps',
    async ({ network, onTestFinished, expect }) => {
      const net = await network([{ from: 'host', to: 'peer', bitsPerSecond: 1e6 }]);
      const [host, peer] = [net.node('host'), net.node('peer')];
      const config = (strategy) => ({
        tag: [{ to: peer.address }],
        filter: [{ interface: 'eth0', neighbor: peer.address, strategy }],
        // A slower pace leaves K no time to move far by itself.
        probe: { interval: strategy === 'mimd' ? '100ms' : '10s' },
      });
      await start(peer, RESPOND);
      const daemon = await start(host, config('mimd'));
      flood(host, peer.address, onTestFinished);
      const learned = (s) =>
        s.filters[0].fairBitsPerSecond > 5e5 && s.filters[0].fairBitsPerSecond < 2e6;
      await daemon.until('a threshold near the capacity', learned);
      daemon.writeConfig(config('aimd'));
      const [after] = (await requestReload(daemon.controlSocket)).filters;
      expect(after.strategy).toBe('aimd');
      expect(after.fairBitsPerSecond).toBeGreaterThan(2.5e5);
      expect(after.fairBitsPerSecond).toBeLessThan(3e6);
    },
  );
});

/** Four machines on one bridge, as 10.9.0.1 to 10.9.0.4. */
async function segment(network, onTestFinished) {
  const names = ['router', 'neighbor', 'bystander', 'rival'];
  const net = await network(names.map((name) => ({ from: name, to: 'switch' })));
  const [router, neighbor, bystander, rival] = names.map((name) => net.node(name));
  await net
    .node('switch')
    .batch('ip', [
      'link add br0 up type bridge',
      ...names.map((_, i) => `link set eth${i} master br0`),
    ]);
  for (const [i, name] of names.entries()) {
    await net.node(name).batch('ip', [`address add 10.9.0.${i + 1}/24 dev eth0`]);
  }
  const flow = (node, to) => {
    const from = `10.9.0.${names.indexOf(node.name) + 1}`;
    const packet = udpPacket({
      from,
      to,
      port: 5000,
      options: tagOption(1),
      data: Buffer.alloc(200),
    });
    const send = rawSender(node, onTestFinished);
    repeat(() => send(packet), onTestFinished);
  };
  return { net, router, neighbor, bystander, rival, flow };
}
