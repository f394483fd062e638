//     src ── router (filter) eth1 ── eth0 (responder) dst
import { describe } from 'vitest';
import { CPU, pin } from '../../../bench/process.js';
import { run } from '../../../lab/host/program.js';
import { sleep, waitFor } from '../../support/kernel.js';
import { DATAPLANES, filterStatus, K, LINE, start, staticFilter, testOn } from './fixture.js';
import { tcxLinksOf } from './links.js';
import { ipv4, nops, tag } from './packets.js';
import { sendDatagram, sendPackets } from './sockets.js';

const PAIRS = DATAPLANES.flatMap((near) => DATAPLANES.map((far) => [near, far] as const));

describe.concurrent.each(PAIRS)('a filter on %s and a responder on %s', (near, far) => {
  testOn(near === far ? near : 'ebpf')(
    'count a clean link as clean, and every packet lost',
    async ({ network, expect }) => {
      const net = await network(LINE);
      const [src, router, dst] = ['src', 'router', 'dst'].map((name) => net.node(name));
      const [daemon, responder] = await Promise.all([
        start(router, {
          dataplane: near,
          filter: [{ ...staticFilter('eth1'), neighbor: dst.address }],
        }),
        start(dst, { dataplane: far, probe: { respond_on: 'eth0' } }),
      ]);
      // On two cores a probe may swap places with a packet, which only a busy link makes up for.
      await pin(daemon.program, CPU.generator);
      await run(['taskset', '--cpu-list', '--pid', CPU.generator, String(process.pid)]);
      const tcFilters = await dst.run('tc filter show dev eth0 ingress'.split(' '));
      const responderInKernel = tcFilters.includes('tufnet') || tcxLinksOf(responder).length > 0;
      expect(responderInKernel).toBe(far === 'ebpf');

      const measured = async () => (await filterStatus(daemon)).measured;
      const afterProbes = async (count: number) => {
        const { samples } = await measured();
        await waitFor('probes', async () => (await measured()).samples >= samples + count, 90);
        return measured();
      };
      const packet = (options: number[], ttl = 64) =>
        ipv4(1, src.address, dst.address, { options, ttl });
      const mixed = [tag(1), tag(K + 1), [...nops(5), ...tag(K)], [], [158, 4, 0, 0]].map((o) =>
        packet(o),
      );

      await afterProbes(1);
      for (let round = 0; round < 40; round++) {
        sendPackets(src, Array(10).fill(mixed).flat());
        sendDatagram(router, dst.address, { options: tag(2), bytes: 4000 });
        await sleep(10);
      }
      const clean = await afterProbes(7);
      expect(clean).toMatchObject({ lossySamples: 0, lostBytes: 0 });
      expect(clean.bytes).toBe((await filterStatus(daemon)).passedBytes);

      // After the filter has counted them, the link loses the packets with a TTL of 9.
      await router.batch('tc', [
        'qdisc replace dev eth1 clsact',
        'filter add dev eth1 egress prio 9 protocol ip u32 match u8 9 0xff at 8 action mirred egress redirect dev lo',
      ]);
      const oneInFourLost = [64, 10, 64, 64].map((ttl) => packet(tag(1), ttl));
      for (let round = 0; round < 20; round++) {
        sendPackets(src, Array(10).fill(oneInFourLost).flat());
        await sleep(10);
      }
      const lossy = await afterProbes(2);
      expect(lossy.bytes - clean.bytes).toBe(800 * 136);
      expect(lossy.lostBytes / 136).toBeCloseTo(200, 0);
    },
  );
});
