import { describe } from 'vitest';
import { parseAddress } from '../../../wire/ip/address.js';
import { decodeTrace, encodeTrace } from '../../../wire/neighbor/trace.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, kernelTest, receiveUdp, sleep, tufnet, waitFor } from '../../support/kernel.js';
import { keyFile, stream } from '../doctor/support.js';
import { nodesOf, start } from './support.js';

const LINKS = [
  { from: 'source', to: 'far' },
  { from: 'far', to: 'near' },
  { from: 'near', to: 'receiver' },
];
const RESPOND = { respond_on: 'eth0' };

const UNROUTED = '239.9.9.9';

/**
 *   source ── far ── near ── receiver
 * The source sends 0.42 Mbit/s to a group, and `far` passes 0.2 Mbit/s of each flow.
 */
async function tree(network, family) {
  const net = await network(LINKS, { family });
  const nodes = nodesOf(net);
  const group = GROUPS[family];
  await net.multicast(group, 'source', ['receiver']);
  receiveUdp(nodes.receiver, 5000, group);
  const tag = [group, nodes.receiver.address].map((to) => ({ to, burst: '10ms' }));
  const limit = { strategy: 'static', rate: '200kbit', neighbor: nodes.near.address };
  const filter = { interface: 'eth1', neighbor: nodes.receiver.address };
  const startNear = (options) => start(nodes.near, { filter, probe: RESPOND }, options);
  const [receiver, nearDaemon] = await Promise.all([
    start(nodes.receiver, { probe: RESPOND }),
    startNear(),
    start(nodes.source, { tag }),
    start(nodes.far, { filter: { interface: 'eth1', ...limit } }),
  ]);
  stream(nodes.source, group);
  const run = (...words) =>
    tufnet(nodes.receiver, ['trace', '--socket', receiver.controlSocket, ...words]).output();
  const trace = async (address) => JSON.parse(await run('--json', address));
  return { ...nodes, net, group, run, trace, nearDaemon, startNear };
}

describe.concurrent('tufnet trace', () => {
  kernelTest(
    'names the link that thins a group, also beyond a released daemon, and where one stops',
    ({ network, measure, expect }) =>
      measure(async () => {
        const { net, source, group, run, trace, nearDaemon, startNear } = await tree(
          network,
          'ipv4',
        );
        await net.multicast(UNROUTED, 'source', ['near']);
        stream(source, UNROUTED);
        const [{ hops, conclusion, ...result }, unrouted] = await Promise.all(
          [group, UNROUTED].map(trace),
        );
        expect(result).toEqual({ destination: group, source: source.address, end: 'source' });
        expect(hops.map((hop) => [hop.address, hop.inInterface, hop.outInterface])).toEqual([
          ['10.0.3.2', 'eth0', null],
          ['10.0.3.1', 'eth0', 'eth1'],
          ['10.0.2.1', 'eth0', 'eth1'],
          ['10.0.1.1', null, 'eth0'],
        ]);
        expect(hops[2].filter.fairBitsPerSecond).toBeCloseTo(200e3, -3);
        expect(hops[2].outBitsPerSecond).toBeLessThan(0.75 * hops[2].inBitsPerSecond);
        expect(conclusion).toMatchObject({ kind: 'thinned', hop: 2 });
        expect(unrouted.conclusion.text).toMatch(
          /arrives at \S+ \(10.0.3.1\) but does not leave by/,
        );

        await nearDaemon.program.stop();
        await startNear({ command: await releasedTufnet('0.2') });
        const lines = (await run(`${group}:5000`)).trim().split('\n');
        expect(lines[1]).toMatch(
          /^hop +host +interface +capacity +fair rate +in +out +loss +delay$/,
        );
        expect(lines[3]).toMatch(/^1 +10.0.3.1 +no answer: its tufnet is older than 0.3/);
        expect(lines.at(-1)).toMatch(
          /is limited by eth1 of \S+ \(10.0.2.1\), .*configured limit\.$/,
        );
      }),
  );

  kernelTest(
    'follows IPv6, and unicast past a router without a daemon',
    ({ network, measure, expect }) =>
      measure(async () => {
        const { source, far, receiver, group, trace, nearDaemon } = await tree(network, 'ipv6');
        const { hops, conclusion } = await trace(group);
        expect([hops.length, hops[2].address]).toEqual([4, far.ports[1].address6]);
        expect(conclusion).toMatchObject({ kind: 'thinned', hop: 2 });

        await nearDaemon.program.stop();
        receiveUdp(receiver, 5001);
        stream(source, receiver.address, { port: 5001 });
        const unicast = await trace(source.address);
        expect(unicast.hops.map(({ answered }) => answered)).toEqual([true, false, true, true]);
        expect(unicast.destination).toBe(receiver.address);
        expect(unicast.conclusion).toMatchObject({ kind: 'thinned', hop: 2 });
      }),
  );

  kernelTest(
    'is answered only from the link, with the key, and with no more bytes than were sent',
    async ({ network, expect }) => {
      const net = await network([LINKS[0], LINKS[1]], { family: 'ipv4' });
      const { source, far, near } = nodesOf(net);
      const key = Buffer.from('k'.repeat(16));
      const probe = { ...RESPOND, key_file: keyFile(near, 'k') };
      const daemon = await start(near, { probe });
      const destination = parseAddress(GROUPS.ipv4);
      const request = { type: 'request', id: 1, secret: 2, destination, source: null, route: [] };
      const askerOn = async (node, ttl, bytes) => {
        const [socket, replies] = [node.socket(0), []];
        socket.on('message', (reply) => replies.push(reply)).setTTL(ttl);
        return { replies, bytes, send: () => socket.send(bytes, 3729, near.address) };
      };
      const [good, ...refused] = await Promise.all([
        askerOn(far, 255, encodeTrace({ ...request, skipped: 0 }, key)),
        askerOn(far, 255, encodeTrace({ ...request, skipped: 0 })),
        askerOn(far, 64, encodeTrace({ ...request, skipped: 0 }, key)),
        askerOn(source, 255, encodeTrace({ ...request, skipped: 0 }, key)),
        // From beyond a router, only about tagged traffic that is being sent that way.
        askerOn(source, 255, encodeTrace({ ...request, skipped: 1 }, key)),
      ]);
      await waitFor('a reply', async () => {
        for (const asker of [...refused, good]) asker.send();
        await sleep(100);
        return good.replies.length > 1;
      });
      expect(good.replies[0].length).toBe(good.bytes.length);
      expect(decodeTrace(good.replies[0], key)).toMatchObject({ type: 'reply', id: 1, secret: 2 });
      expect(refused.flatMap(({ replies }) => replies)).toEqual([]);

      daemon.writeConfig({ probe: { ...probe, trace: false } });
      await tufnet(near, ['reload']).output();
      expect(await near.run(['ss', '-Huln'])).not.toContain(':3729');
      const local = tufnet(near, ['trace', GROUPS.ipv4]);
      expect([await local.exited, local.stderr]).toEqual([1, expect.stringMatching(/probe.trace/)]);
    },
  );
});
