//     src ── eth0  router  eth1 ── dst
import { readFileSync } from 'node:fs';
import { describe, type onTestFinished } from 'vitest';
import { hasTcx } from '../../../kernel/ebpf/tcx.js';
import { withCapabilities } from '../../../lab/daemons/daemon.js';
import type { Network } from '../../../lab/network/network.js';
import { sleep, waitFor } from '../../support/kernel.js';
import { FORMS } from '../../unit/wire/packet-forms.js';
import {
  arrivalsOf,
  ebpfTest,
  filterStatus,
  K,
  LINE,
  pathFrom,
  start,
  staticFilter,
  testOn,
  VARIANTS,
  WITHOUT_TCX,
} from './fixture.js';
import { detachLink, tcxLinksOf } from './links.js';
import { capture } from './sockets.js';

const { tag } = FORMS.ipv4;
const filter = [staticFilter('eth1')];

function observe(net: Network, whenDone: typeof onTestFinished) {
  const router = net.node('router');
  const atDst = capture(net.node('dst'), 'eth0');
  whenDone(atDst.close);
  const path = pathFrom(net, 'src', atDst);
  const tc = (line: string) => router.run(['tc', ...line.split(' ')]);
  return {
    router,
    tc,
    /** Fails too when a packet tagged low does not get through. */
    filters: async () => !(await arrivalsOf([{ options: tag(K + 1) }], path))[0],
    tcState: async () => (await tc('qdisc show')) + (await tc('filter show dev eth1 egress')),
  };
}

describe.concurrent.each(VARIANTS)('$name', ({ name, dataplane, wrapper }) => {
  const config = { dataplane, filter };

  testOn(dataplane)(
    'stops filtering within 2 s of a hang or a death, and a restart leaves nothing twice',
    async ({ network, expect, onTestFinished }) => {
      const { router, filters, tcState } = observe(
        await network(LINE, { family: 'ipv4' }),
        onTestFinished,
      );
      const untouched = await tcState();
      const { program } = await start(router, config, wrapper);
      expect(await filters()).toBe(true);

      program.child.kill('SIGSTOP');
      await waitUntilStopped(program.child.pid);
      await sleep(2000);
      expect(await filters()).toBe(false);
      program.child.kill('SIGCONT');
      await waitFor('filtering to resume', filters);

      await program.stop('SIGKILL');
      await sleep(2000);
      expect(await filters()).toBe(false);

      const restarted = await start(router, config, wrapper);
      expect(await filters()).toBe(true);
      expect((await tcState()).match(/ tufnet /g) ?? []).toHaveLength(Number(name === 'clsact'));
      expect(await restarted.program.stop()).toBe(0);
      expect(await filters()).toBe(false);
      expect(await tcState()).toBe(untouched);
    },
  );

  testOn(dataplane)(
    "works beside the operator's qdiscs and filters, and leaves them as they were",
    async ({ network, expect, onTestFinished }) => {
      const { router, tc, filters, tcState } = observe(
        await network(LINE, { family: 'ipv4' }),
        onTestFinished,
      );
      await router.batch('tc', [
        'qdisc add dev eth1 root handle 1: htb default 1 r2q 1000',
        'class add dev eth1 parent 1: classid 1:1 htb rate 100mbit',
        'qdisc add dev eth1 clsact',
        // Priority 1 is taken by a filter of another kind, which matches nothing here.
        'filter add dev eth1 egress prio 1 protocol ip u32 match ip protocol 6 0xff classid 1:1',
        'filter add dev eth1 egress prio 9 protocol ip u32 match ip protocol 17 0xff action mirred egress mirror dev lo',
      ]);
      const withoutCounters = async () => (await tcState()).replace(/ direct_packets_stat \d+/, '');
      const theirs = await withoutCounters();
      const { program } = await start(router, config, wrapper);
      expect(await filters()).toBe(true);
      // The one packet that passed went on to their filter, and through their class.
      expect(await tc('-s filter show dev eth1 egress prio 9')).toMatch(/Sent 150 bytes 1 pkt/);
      expect(await tc('-s class show dev eth1')).toMatch(/Sent 150 bytes 1 pkt/);
      expect(/eth1: other tc egress filters run before/.test(program.stderr)).toBe(
        name === 'clsact',
      );
      await program.stop();
      expect(await withoutCounters()).toBe(theirs);
    },
  );
});

describe.concurrent('eBPF in a clsact qdisc', () => {
  ebpfTest(
    'comes back after its qdisc is deleted, and then keeps a qdisc that others use',
    async ({ network, expect, onTestFinished }) => {
      const { router, tc, filters } = observe(
        await network(LINE, { family: 'ipv4' }),
        onTestFinished,
      );
      const daemon = await start(router, { filter }, WITHOUT_TCX);
      expect(await filterStatus(daemon)).toMatchObject({ dataplane: 'ebpf', fallback: null });
      await tc('qdisc delete dev eth1 clsact');
      await daemon.program.printed(/eth1: the tc egress filter had been removed/);
      expect(await filters()).toBe(true);

      await tc('filter add dev eth1 ingress protocol ip u32 match ip protocol 6 0xff classid 1:1');
      await daemon.program.stop();
      expect(await tc('filter show dev eth1 ingress')).toContain('u32');
      expect(await tc('filter show dev eth1 egress')).toBe('');
    },
  );

  ebpfTest(
    'auto falls back without CAP_BPF, says why, and clears what a crash left',
    async ({ network, expect, onTestFinished }) => {
      const { router, filters, tcState } = observe(
        await network(LINE, { family: 'ipv4' }),
        onTestFinished,
      );
      const untouched = await tcState();
      await (await start(router, { filter }, WITHOUT_TCX)).program.stop('SIGKILL');
      expect(await tcState()).toContain('tufnet');

      const noBpf = withCapabilities('net_admin', 'net_raw');
      await expect(start(router, { dataplane: 'ebpf', filter }, noBpf)).rejects.toThrow(
        /status 1.*CAP_BPF/s,
      );
      const daemon = await start(router, { filter }, noBpf);
      expect(await filterStatus(daemon)).toMatchObject({
        dataplane: 'nfqueue',
        fallback: expect.stringContaining('CAP_BPF'),
      });
      await daemon.program.printed(/eth1: filtering with nfqueue .*CAP_BPF/);
      expect(await filters()).toBe(true);
      expect(await tcState()).toBe(untouched);
    },
  );

  ebpfTest(
    'auto falls back on the one interface that has an ingress qdisc',
    async ({ network, expect, onTestFinished }) => {
      const { router, tc, filters } = observe(
        await network(LINE, { family: 'ipv4' }),
        onTestFinished,
      );
      await tc('qdisc add dev eth1 ingress');
      const daemon = await start(
        router,
        {
          filter: [...filter, staticFilter('eth0')],
          probe: { respond_on: 'eth1' },
        },
        WITHOUT_TCX,
      );
      expect(await filterStatus(daemon, 'eth0')).toMatchObject({ dataplane: 'ebpf' });
      expect(await filterStatus(daemon)).toMatchObject({
        dataplane: 'nfqueue',
        fallback: expect.stringContaining('`ingress` qdisc'),
      });
      expect(await filters()).toBe(true);
      // The responder's program can use that qdisc.
      expect(await tc('filter show dev eth1 ingress')).toContain('tufnet');
      await daemon.program.stop();
      expect(await tc('filter show dev eth1 ingress')).toBe('');
      expect(await tc('qdisc show dev eth1')).toContain('ingress');
    },
  );
});

ebpfTest.skipIf(!hasTcx())(
  'tcx filters beside an ingress qdisc, and comes back after its link is detached',
  async ({ network, expect, onTestFinished }) => {
    const { router, tc, filters } = observe(
      await network(LINE, { family: 'ipv4' }),
      onTestFinished,
    );
    await tc('qdisc add dev eth1 ingress');
    const daemon = await start(router, { filter });
    expect(await filterStatus(daemon)).toMatchObject({ dataplane: 'ebpf', fallback: null });
    expect(await filters()).toBe(true);

    const [link] = tcxLinksOf(daemon);
    detachLink(link);
    await daemon.program.printed(/eth1: the tc egress filter had been removed/);
    expect(await filters()).toBe(true);
    expect(tcxLinksOf(daemon)).toHaveLength(1);
  },
);

function waitUntilStopped(pid: number | undefined) {
  return waitFor('the signal', () => /\) T /.test(readFileSync(`/proc/${pid}/stat`, 'utf8')));
}
