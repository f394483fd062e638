// Each case runs twice at once: with tufnet's default config, and in a twin network without it.
import { describe } from 'vitest';
import { GROUPS, kernelTest, receiveUdp, sendUdp, sleep } from '../../support/kernel.js';
import { nodesOf, RESPOND, start } from '../daemon/support.js';
import { PORT } from './support.js';

const SECONDS = 6;
const GROUP = GROUPS.ipv4;
const TAG = { tag: { to: '239.0.0.0/8' } };
const filtering = (...names) => ({
  filter: names.map((name) => ({ interface: name, neighbor: 'auto' })),
});

const hasFound = (daemon, count) =>
  daemon.until('the neighbours', ({ filters }) => {
    const up = filters.flatMap(({ neighbors }) => neighbors).filter(({ state }) => state === 'up');
    return up.length === count;
  });

/** Sends 1000-byte datagrams for the length of a run. */
const sendAt = (node, megabits, port = PORT) => {
  const perSecond = 125 * megabits;
  return sendUdp(node, { to: GROUP, port, perSecond, count: SECONDS * perSecond });
};

async function lossOf(arrivals, sending) {
  const sent = await sending;
  await sleep(400);
  return 1 - arrivals.length / sent;
}

describe.concurrent('beside a twin without tufnet', () => {
  //                    ┌── 20 Mbit/s ── fast
  //   source ── switch ┤
  //                    └── 0.5 Mbit/s ── slow
  kernelTest.for([
    ['a responder', ['fast', 'slow']],
    ['no daemon', ['slow']],
  ])(
    "a fast host with %s loses nothing of a group that overruns another's port",
    ([, responders], { network, measure, expect }) => {
      const run = async (withTufnet) => {
        const links = [
          { from: 'source', to: 'switch' },
          { from: 'switch', to: 'fast', bitsPerSecond: 20e6 },
          { from: 'switch', to: 'slow', bitsPerSecond: 0.5e6 },
        ];
        const nodes = nodesOf(await network(links, { family: 'ipv4', switches: ['switch'] }));
        const [fast, slow] = [nodes.fast, nodes.slow].map((node) => receiveUdp(node, PORT, GROUP));
        if (withTufnet) {
          const [source] = await Promise.all([
            start(nodes.source, { ...TAG, ...filtering('eth0') }),
            ...responders.map((name) => start(nodes[name], RESPOND)),
          ]);
          await hasFound(source, responders.length);
        }
        const sending = sendAt(nodes.source, 2);
        return Promise.all([lossOf(fast, sending), lossOf(slow, sending)]);
      };
      return measure(async () => {
        const [[fast, slow], [twinFast, twinSlow]] = await Promise.all([run(true), run(false)]);
        console.log(`lost: fast ${fast} (twin ${twinFast}), slow ${slow} (twin ${twinSlow})`);
        expect(twinSlow).toBeGreaterThan(0.6);
        expect(fast - twinFast).toBeLessThan(0.001);
        // The slow host's share is its whole port. Datagrams are 1,028 bytes with their headers.
        expect(((1 - slow) * 2.056) / 0.5).toBeGreaterThan(0.95);
      });
    },
  );

  //   steady ──┐              ┌── 1 Mbit/s ── slow    gets only the steady source
  //            up ═══════ down
  //   bursty ──┘              └── fast                gets only the bursty one
  kernelTest(
    "one source's ceiling leaves alone another source of its group",
    ({ network, measure, expect }) => {
      const run = async (withTufnet) => {
        const links = [
          ...['steady', 'bursty'].map((from) => ({ from, to: 'up' })),
          { from: 'up', to: 'down', pointToPoint: true },
          { from: 'down', to: 'slow', bitsPerSecond: 1e6 },
          { from: 'down', to: 'fast' },
        ];
        const { steady, bursty, up, down, slow, fast } = nodesOf(
          await network(links, { family: 'ipv4' }),
        );
        const route = (node, outputs) => {
          const rules = [steady, bursty].map(
            ({ address }, i) =>
              `ip saddr ${address} ip daddr ${GROUP} dup to ${GROUP} device ${outputs[i]}`,
          );
          const chain = `type filter hook prerouting priority 1000; ${rules.join('; ')};`;
          return node.run(['nft', '-f', '-'], `table ip routes { chain copy { ${chain} }; }\n`);
        };
        await Promise.all([route(up, ['eth2', 'eth2']), route(down, ['eth1', 'eth2'])]);
        const arrivals = receiveUdp(fast, PORT + 1, GROUP);
        let trunk;
        if (withTufnet) {
          const daemons = await Promise.all([
            start(up, filtering('eth2')),
            start(down, { ...RESPOND, ...filtering('eth1', 'eth2') }),
            ...[steady, bursty].map((node) => start(node, TAG)),
            ...[slow, fast].map((node) => start(node, RESPOND)),
          ]);
          await Promise.all([hasFound(daemons[0], 1), hasFound(daemons[1], 2)]);
          [trunk] = daemons;
        }
        const sendBursts = async () => {
          let sent = 0;
          for (let burst = 0; burst < 3; burst++) {
            await sleep(1600);
            sent += await sendUdp(bursty, { to: GROUP, port: PORT + 1, count: 400 });
          }
          return sent;
        };
        const [loss] = await Promise.all([lossOf(arrivals, sendBursts()), sendAt(steady, 3)]);
        return { loss, pruned: (await trunk?.status())?.filters[0].prunedPackets };
      };
      return measure(async () => {
        const [filtered, twin] = await Promise.all([run(true), run(false)]);
        console.log(`bursts lost: ${filtered.loss} (twin ${twin.loss}), ${filtered.pruned} pruned`);
        expect(filtered.loss - twin.loss).toBeLessThan(0.001);
        expect(filtered.pruned).toBeGreaterThan(500);
      });
    },
  );
});
