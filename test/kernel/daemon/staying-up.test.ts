import { statSync, writeFileSync } from 'node:fs';
import { describe } from 'vitest';
import { requestReload } from '../../../daemon/control/client.js';
import { httpGet, kernelTest, tufnet, waitFor } from '../../support/kernel.js';
import { DRIVERS, line, numbersOf, ourRules, start, STATIC } from './support.js';

const filter = [{ interface: 'eth1', ...STATIC }];
const gapless = (arrivals) => {
  const numbers = numbersOf(arrivals).sort((a, b) => a - b);
  return numbers.every((number, i) => number === i);
};

const KINDS = [
  ...DRIVERS.map((driver) => ({ dataplane: 'nfqueue', driver })),
  { dataplane: 'auto', driver: 'ffi' },
];

describe.concurrent.for(KINDS)('with dataplane $dataplane and driver $driver', (kind) => {
  const config = { ...kind, filter };

  kernelTest(
    'traffic flows on after SIGKILL and SIGSTOP, and a restart filters again',
    async ({ network, onTestFinished, expect }) => {
      const { router, expectFiltering } = await line({ network, onTestFinished });
      const first = await start(router, config);
      await expectFiltering(true);
      const rules = await ourRules(router);

      await first.program.stop('SIGKILL');
      await expectFiltering(false);
      const second = await start(router, config);
      await expectFiltering(true);
      expect(await ourRules(router)).toEqual(rules);

      second.program.child.kill('SIGSTOP');
      await expectFiltering(false);
      second.program.child.kill('SIGCONT');
      await expectFiltering(true);

      expect(await second.program.stop()).toBe(0);
      expect(await ourRules(router)).toEqual([]);
      await expectFiltering(false);
    },
  );

  kernelTest(
    'a reload leaves no gap, and a bad config leaves the old one running',
    async ({ network, onTestFinished, expect }) => {
      const { router, low, expectFiltering } = await line({ network, onTestFinished });
      const daemon = await start(router, config);
      await expectFiltering(true);

      const faster = [{ ...filter[0], rate: '1gbit' }];
      daemon.writeConfig({ ...kind, filter: faster, tag: [{ to: '239.0.0.0/8' }] });
      daemon.program.child.kill('SIGHUP');
      await expectFiltering(false);

      daemon.writeConfig(config);
      expect((await requestReload(daemon.controlSocket)).reload).toEqual({ count: 2, error: null });
      await expectFiltering(true);

      router.socket(3728);
      const refusals = [
        [{ ...kind, filter: [{ ...faster[0], stratgy: 'aimd' }] }, /tufnet.yaml:\d+.*"strategy"/],
        [{ ...kind, filter: faster, nfqueue: { first_queue: 9 } }, /needs a restart/],
        [{ ...kind, filter: faster, probe: { respond_on: 'eth0' } }, /port 3728.*EADDRINUSE/],
      ];
      for (const [bad, why] of refusals) {
        daemon.writeConfig(bad);
        expect((await requestReload(daemon.controlSocket)).reload.error).toMatch(why);
      }
      await expectFiltering(true);
      expect(gapless(low)).toBe(true);
    },
  );

  kernelTest(
    'an interface that is missing at start, flaps or is made anew is picked up',
    async ({ network, onTestFinished, expect }) => {
      const { router, receiver, expectFiltering } = await line({ network, onTestFinished });
      const daemon = await start(router, {
        ...kind,
        filter: [{ ...filter[0], interface: 'new0' }],
      });
      expect((await daemon.status()).filters[0].present).toBe(false);
      await router.batch('ip', ['link del eth1']);

      let dropped = 0;
      for (let life = 0; life < 2; life++) {
        await router.batch('ip', [
          `link add new0 type veth peer eth0 netns ${receiver.namespace}`,
          'address add 10.0.2.1/24 dev new0',
          'link set new0 up',
        ]);
        await receiver.batch('ip', ['address add 10.0.2.2/24 dev eth0', 'link set eth0 up']);
        await expectFiltering(true);
        await router.batch('ip', ['link set new0 down', 'link set new0 up']);
        await expectFiltering(true);
        await router.batch('ip', ['link del new0']);
        const { filters } = await daemon.until('it to go', (s) => !s.filters[0].present);
        expect(filters[0].droppedPackets).toBeGreaterThan(dropped + 20);
        dropped = filters[0].droppedPackets;
      }
    },
  );
});

describe.concurrent('the daemon', () => {
  kernelTest.for(['nft', 'legacy'])(
    "restores flushed rules, and leaves others' alone, with iptables-%s",
    async (iptables, { network, onTestFinished, expect }) => {
      const { router, expectFiltering } = await line({ network, onTestFinished });
      const mangle = (...words) =>
        router.run([`iptables-${iptables}`, '-w', '-t', 'mangle', ...words]);
      const ours = () => ourRules(router, `iptables-${iptables}-save`);
      const daemon = await start(router, { dataplane: 'nfqueue', nfqueue: { iptables }, filter });
      await expectFiltering(true);
      const rules = await ours();
      expect(rules.length).toBeGreaterThan(5);

      const theirs = '-A POSTROUTING -p tcp -j ACCEPT';
      const reloaded = `*mangle\n${theirs}\nCOMMIT\n*raw\nCOMMIT\n`;
      await router.run([`iptables-${iptables}-restore`, '-w'], reloaded);
      await daemon.until('a repair', (s) => s.firewall.repairs > 0);
      await waitFor('every rule', async () => String(await ours()) === String(rules));
      await expectFiltering(true);

      await daemon.program.stop();
      expect(await ours()).toEqual([]);
      expect(await mangle('-S', 'POSTROUTING')).toContain(theirs);
    },
  );

  kernelTest('refuses a second instance by name', async ({ network, onTestFinished, expect }) => {
    const { router, expectFiltering } = await line({ network, onTestFinished });
    const daemon = await start(router, { dataplane: 'nfqueue', filter });
    const other = `${router.folder}/other.yaml`;
    writeFileSync(other, `metrics: {listen: off}\ncontrol: {socket: ${router.folder}/other.sock}`);
    const rules = await ourRules(router);
    const second = tufnet(router, ['run', '--config', other]);
    expect(await second.exited).toBe(1);
    expect(second.stderr).toContain(`pid ${daemon.program.child.pid}, config ${daemon.configFile}`);
    expect(await ourRules(router)).toEqual(rules);
    await expectFiltering(true);
  });

  kernelTest('removes stale rules that its config no longer needs', async ({ network, expect }) => {
    const host = (await network([{ from: 'host', to: 'peer' }])).node('host');
    const crashed = await start(host, { dataplane: 'nfqueue', tag: [{ to: '239.0.0.0/8' }] });
    await crashed.program.stop('SIGKILL');
    expect(await ourRules(host)).not.toEqual([]);
    await start(host, {});
    expect(await ourRules(host)).toEqual([]);
  });

  kernelTest(
    'shows its state to its operator alone',
    async ({ network, onTestFinished, expect }) => {
      const { router, source, expectFiltering } = await line({ network, onTestFinished });
      const daemon = await start(router, { filter });
      await expectFiltering(true);
      expect(statSync(daemon.controlSocket).mode & 0o007).toBe(0);
      await expect(httpGet(source, `http://${router.address}:9464/metrics`)).rejects.toThrow();

      const metrics = await httpGet(router, 'http://127.0.0.1:9464/metrics');
      expect(metrics).toContain('tuf_filter_threshold{interface="eth1"} 23321');
      expect(metrics).toMatch(
        /^tuf_filter_packets_total{interface="eth1",verdict="dropped"} [1-9]/m,
      );
      const text = await tufnet(router, ['status']).output();
      expect(text).toMatch(/filter eth1: static\n +fair rate +1 Mbit\/s a flow/);
      const watch = tufnet(router, ['status', '--watch', '--json']);
      await watch.printed(/^\{.*\}\n\{.*\}\n/);
      expect(JSON.parse(watch.stdout.split('\n')[1]).pid).toBe(daemon.program.child.pid);
    },
  );
});
