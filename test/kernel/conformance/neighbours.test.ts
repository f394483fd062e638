//     src ── router (filter) eth1 ── eth0 (responder) dst
import { describe } from 'vitest';
import { CPU, pin } from '../../../bench/process.js';
import { run } from '../../../lab/host/program.js';
import { releasedTufnet } from '../../compat/released.js';
import { sleep, waitFor } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import { addressOf, filterStatus, K, LINE, start, staticFilter, testOn } from './fixture.js';
import { tcxLinksOf } from './links.js';
import { sendDatagram, sendPackets } from './sockets.js';

/** Each dataplane is at each end in each family, and beside the last release in both roles. */
const PAIRS = [
  { family: 'ipv4', near: 'ebpf', far: 'nfqueue' },
  { family: 'ipv4', near: 'nfqueue', far: 'ebpf' },
  { family: 'ipv6', near: 'ebpf', far: 'ebpf' },
  { family: 'ipv6', near: 'nfqueue', far: 'nfqueue' },
  { family: 'ipv4', near: 'ebpf', far: 'ebpf', released: 'far' },
  { family: 'ipv4', near: 'ebpf', far: 'ebpf', released: 'near' },
];

describe.concurrent.each(PAIRS)(
  '$family, $near to $far (released: $released)',
  ({ family, near, far, released }) => {
    testOn(near === far ? near : 'ebpf')(
      'a clean link counts as clean, and every lost packet as lost',
      async ({ network, expect }) => {
        const { tag, build, routerAlert, malformed, taggedHeaderBytes } = FORMS[family];
        const net = await network(LINE, { family, offload: true });
        const [src, router, dst] = ['src', 'router', 'dst'].map((name) => net.node(name));
        const [from, to] = [addressOf(src, family), addressOf(dst, family)];
        const neighbor = family === 'ipv6' ? dst.ports[0].linkLocal : to;
        const command = (end) => (released === end ? releasedTufnet() : undefined);
        const filter = [{ ...staticFilter('eth1'), neighbor }];
        const [daemon, responder] = await Promise.all([
          start(router, { dataplane: near, filter }, undefined, command('near')),
          start(dst, { dataplane: far, probe: { respond_on: 'eth0' } }, undefined, command('far')),
        ]);
        // On two cores a probe may swap places with a packet, which only a busy link makes up for.
        await pin(daemon.program, CPU.generator);
        await run(['taskset', '--cpu-list', '--pid', CPU.generator, String(process.pid)]);
        const tcFilters = await dst.run('tc filter show dev eth0 ingress'.split(' '));
        const responderInKernel = tcFilters.includes('tufnet') || tcxLinksOf(responder).length > 0;
        expect(responderInKernel).toBe(far === 'ebpf');

        const packet = (fields) => build(1, from, to, fields);
        const measured = async () => (await filterStatus(daemon)).measured;
        /** A trickle goes on meanwhile: loss is read only for a destination that is being heard. */
        const afterProbes = async (count: number) => {
          const { samples } = await measured();
          const enough = async () => {
            sendPackets(src, [packet({ options: tag(1) })]);
            return (await measured()).samples >= samples + count;
          };
          await waitFor('probes', enough, 90);
          return measured();
        };
        const mixed = [tag(1), tag(K + 1), [...routerAlert, ...tag(K)], [], malformed[0].options];

        await afterProbes(3);
        for (let round = 0; round < 40; round++) {
          sendPackets(
            src,
            Array(10)
              .fill(mixed.map((options) => packet({ options })))
              .flat(),
          );
          sendDatagram(router, to, { tag: 2, bytes: 4000 });
          sendDatagram(router, to, { tag: 2, bytes: 16 * 1400, segmentBytes: 1400 });
          await sleep(10);
        }
        const clean = await afterProbes(7);
        expect(clean).toMatchObject({ lossySamples: 0, lostBytes: 0 });
        expect(clean.bytes).toBeGreaterThan(40 * 4000 + 800 * 108);

        // After the filter has counted them, the link loses the packets with a TTL of 9.
        const ttlIs9 = `protocol all u32 match u8 9 0xff at ${family === 'ipv6' ? 7 : 8}`;
        await router.batch('tc', [
          'qdisc replace dev eth1 clsact',
          `filter add dev eth1 egress prio 9 ${ttlIs9} action mirred egress redirect dev lo`,
        ]);
        await afterProbes(3);
        const oneInFourLost = [64, 10, 64, 64].map((ttl) => packet({ options: tag(1), ttl }));
        for (let round = 0; round < 20; round++) {
          sendPackets(src, Array(10).fill(oneInFourLost).flat());
          await sleep(10);
        }
        const lossy = await afterProbes(7);
        expect(lossy.lostBytes / (taggedHeaderBytes + 108)).toBeCloseTo(200, 0);
      },
    );
  },
);
