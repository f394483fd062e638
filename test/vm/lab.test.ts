//  source ── router1 ══ router2 ─┬─ fast       contrib/vagrant/links.txt has the rates and
//                                └─ slow       addresses. monitor scrapes the other five.
import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import {
  formatShares,
  LEAST_SHARE,
  measureShares,
  worstShare,
} from '../../contrib/vagrant/fairness.js';
import { cardOf } from '../../contrib/vagrant/links.js';
import {
  CONFIG,
  configure,
  expectRates,
  fixed,
  journal,
  machines,
  offer,
  OFFERED,
  onceTrafficFlows,
  provisioned,
  runIn,
  status,
  unit,
} from './operator.js';

const DAEMONS = ['source', 'router1', 'router2', 'fast', 'slow'];

beforeAll(() => machines.up());
afterAll(() => machines.stop());
beforeEach(({ onTestFailed }) =>
  onTestFailed(async () => {
    for (const name of DAEMONS) console.log(await journal(name));
  }),
);

describe('as provisioned', () => {
  test('the daemon is not root, holds three capabilities and is sandboxed', async () => {
    const pid = await unit('router2', 'MainPID');
    const process = await runIn('router2', ['cat', `/proc/${pid}/status`]);
    expect(process).toMatch(/^Uid:\t[1-9]/m);
    // CAP_BPF, CAP_NET_RAW and CAP_NET_ADMIN.
    expect(process).toMatch(/^CapEff:\t0000008000003000$/m);
    expect(process).toMatch(/^Seccomp:\t2$/m);
    const report = await runIn('router2', ['systemd-analyze', 'security', 'tufnet']);
    const exposure = Number(/exposure level for tufnet.service: ([\d.]+)/.exec(report)?.[1]);
    console.log(`exposure ${exposure}`);
    expect(exposure).toBeLessThanOrEqual(2.5);
  });

  test('the routers filter with eBPF, and their neighbours answer', async () => {
    for (const router of ['router1', 'router2']) {
      await expect
        .poll(
          async () =>
            new Set(
              (await status(router)).filters.map(
                (filter) => `${filter.dataplane} ${filter.neighbor.state}`,
              ),
            ),
        )
        .toEqual(new Set(['ebpf up']));
    }
  });

  test('Prometheus scrapes every daemon, and has loaded the alerts', async ({ onTestFinished }) => {
    // The other machines need the processor time.
    onTestFinished(() => machines.named.monitor.stop());
    const api = async (path: string) =>
      JSON.parse(await runIn('monitor', ['curl', '-sf', `127.0.0.1:9090/api/v1/${path}`])).data;
    const reporting = async () =>
      (await api('query?query=tuf_build_info')).result.map(({ metric }) => metric.instance).sort();
    await expect.poll(reporting).toEqual(DAEMONS.toSorted());
    expect((await api('rules')).groups[0].rules.length).toBeGreaterThan(5);
  });

  test('every receiver gets its fair share', async () => {
    const shares = await measureShares(runIn);
    console.log(formatShares(shares));
    expect(worstShare(shares)).toBeGreaterThanOrEqual(LEAST_SHARE);
  });

  test('a TFMCC stream crosses both routers, tagged by its sender', async ({ onTestFinished }) => {
    onTestFinished(() => configure('source'));
    await configure('source', { tag: [] });
    const passed = async () => (await status('router2')).filters[1].passedBytes;
    const bytesOf = async (name: string, ...args: string[]) =>
      JSON.parse(await runIn(name, ['tufnet', ...args, '-g', '239.77.0.4:6000', '--json', '-q']))
        .ipBytes;
    const before = await passed();
    const [sent, received] = await Promise.all([
      bytesOf('source', 'send', '-i', 'to-router1', '--duration', '20', '--max-rate', '300kbit'),
      bytesOf('slow', 'recv', '-i', 'to-router2'),
    ]);
    console.log(`sent ${sent} bytes, received ${received}`);
    // Without feedback, the sender would stay at a few packets a second.
    expect(received).toBeGreaterThan(150e3);
    expect((await passed()) - before).toBeGreaterThan(0.9 * received);
  });

  test('doctor finds no fault on a router', async () => {
    const { findings } = JSON.parse(await runIn('router2', ['tufnet', 'doctor', '--json']));
    // No traffic flows now, which it rightly points out.
    expect(findings.filter(({ fix, check }) => fix && check !== 'idle')).toEqual([]);
    expect(findings).toContainEqual(
      expect.objectContaining({ check: 'multicast-routing', level: 'ok' }),
    );
  });
});

describe('with fixed thresholds, kernel multicast routing and conntrack', () => {
  const rates = { 'to-fast': 240e3, 'to-slow': 120e3 };

  beforeAll(async () => {
    await runIn('router2', [
      'iptables',
      '-A',
      'FORWARD',
      '-m',
      'conntrack',
      '--ctstate',
      'ESTABLISHED',
      '-j',
      'ACCEPT',
    ]);
    await configure('router1', { filter: [] });
  });

  describe.each(['nfqueue', 'ebpf'])('%s', (dataplane) => {
    test('a reload gives each of two outputs its own rate', async () => {
      const pid = await unit('router2', 'MainPID');
      await configure('router2', { dataplane, ...fixed(rates) });
      expect((await status('router2')).filters.map((filter) => filter.dataplane)).toEqual([
        dataplane,
        dataplane,
      ]);
      expect(await unit('router2', 'MainPID')).toBe(pid);
      await expectRates([[240e3], [120e3]]);
      expect(await runIn('router2', ['conntrack', '-L'])).toContain('dst=10.77.1.10');
    });

    test('a boundary holds a sender with false tags, and one with none, to their share', async ({
      onTestFinished,
    }) => {
      onTestFinished(() => configure('source'));
      // A b0 that is 100 times the network's makes every tag 100 times too low.
      await configure('source', { b0: 1, tag: [{ to: '239.77.0.1' }] });
      await configure('router2', {
        dataplane,
        ...fixed(rates),
        boundary: [{ interface: 'to-router1' }],
      });
      await expectRates([
        [240e3, 240e3],
        [120e3, 120e3],
      ]);
    });

    test("the router's own multicast is tagged and filtered where the kernel routes it", async () => {
      const sender = cardOf('router2', 'router1');
      const route = [sender.interface, sender.address, '239.77.0.1', 'to-fast', 'to-slow'];
      await runIn('router2', ['smcroutectl', 'add', ...route]);
      await configure('router2', { dataplane, ...fixed(rates), tag: [{ to: '239.77.0.0/16' }] });
      await expectRates([[240e3], [120e3]], { sender });
    });

    test('steps of the wall clock, a day ahead and two back, change nothing', async () => {
      const probed = (name: string) => ({
        neighbor: cardOf(name.slice('to-'.length), 'router2').address,
      });
      await configure('slow', { dataplane });
      await configure('router2', { dataplane, ...fixed(rates, probed) });
      const link = async () => (await status('router2')).filters[1];
      await expect.poll(async () => (await link()).neighbor.state).toBe('up');
      const stepped = ['source', 'router2', 'slow'];
      const pids = () => Promise.all(stepped.map((name) => unit(name, 'MainPID')));
      const [pidsBefore, before] = await Promise.all([pids(), link()]);

      // The machines share one kernel, so this steps the clocks of them all.
      const steps = 'sleep 3; date -s tomorrow; sleep 4; date -s "2 days ago"';
      await Promise.all([
        expectRates([[240e3], [120e3]]),
        onceTrafficFlows('router2', 'to-slow', 'tx', steps),
      ]);
      const { neighbor, measured, passedBytes, rttSeconds } = await link();
      expect(await pids()).toEqual(pidsBefore);
      expect(neighbor.state).toBe('up');
      expect(rttSeconds).toSatisfy((seconds) => seconds > 0 && seconds < 2);
      expect(measured.lostBytes).toBe(before.measured.lostBytes);
      expect(measured.bytes - before.measured.bytes).toBeGreaterThan(
        0.9 * (passedBytes - before.passedBytes),
      );
    });

    test('a hung daemon stops filtering in 2 s, and the watchdog replaces it', async () => {
      await configure('router2', { dataplane, ...fixed(rates) });
      const restarts = Number(await unit('router2', 'NRestarts'));
      const hang = `kill -STOP ${await unit('router2', 'MainPID')}; sleep 2; bytes; sleep 4; bytes`;
      const [readings] = await Promise.all([
        onceTrafficFlows('router2', 'to-slow', 'tx', hang),
        offer(1, 10),
      ]);
      const [start, first, end, last] = readings.split(/\s/).map(Number);
      const passed = (8 * (last - first)) / (end - start) / OFFERED;
      console.log(`passed ÷ offered, from 2 s after the hang: ${passed.toFixed(2)}`);
      expect(passed).toBeGreaterThan(0.9);

      await expect
        .poll(async () => Number(await unit('router2', 'NRestarts')))
        .toBeGreaterThan(restarts);
      await expect.poll(() => unit('router2', 'ActiveState')).toBe('active');
      expect(await journal('router2')).toContain('Watchdog timeout');
      await expectRates([[240e3], [120e3]]);
    });
  });

  describe('on a VLAN', () => {
    const receiver = { machine: 'slow', address: '10.77.7.20' };
    const addVlan = (name: string, parent: string, address: string) =>
      runIn(
        name,
        ['ip', '-batch', '-'],
        `link add link ${parent} name vlan7 up type vlan id 7\naddress add ${address}/24 dev vlan7\n`,
      );

    beforeAll(async () => {
      await addVlan('router2', 'to-slow', '10.77.7.10');
      await addVlan('slow', 'to-router2', receiver.address);
      const routes = readFileSync('contrib/vagrant/machines/router2.smcroute', 'utf8');
      await machines.named.router2.write('/etc/smcroute.conf', routes.replace('to-slow', 'vlan7'));
      await runIn('router2', ['systemctl', 'restart', 'smcroute']);
      return async () => {
        await machines.named.router2.write('/etc/smcroute.conf', routes);
        for (const name of ['router2', 'slow']) await runIn(name, ['ip', 'link', 'del', 'vlan7']);
        await runIn('router2', ['systemctl', 'restart', 'smcroute']);
      };
    });

    test.each([
      ['nfqueue', 'vlan7'],
      ['ebpf', 'vlan7'],
      ['ebpf', 'to-slow'],
    ])('%s filters at %s', async (dataplane, name) => {
      await configure('router2', { dataplane, ...fixed({ [name]: 120e3 }) });
      await expectRates([[120e3]], { receivers: [receiver] });
    });
  });

  describe('left unattended', () => {
    beforeAll(() => configure('router2', fixed(rates)));

    test('a bad config fails the reload, and the old one stays', async () => {
      const good = await runIn('router2', ['cat', CONFIG]);
      await expect(configure('router2', { filtre: [] })).rejects.toThrow('failed');
      await machines.named.router2.write(CONFIG, good);
      expect(await journal('router2')).toContain('filtre');
      await expectRates([[240e3], [120e3]]);
    });

    test('after a reboot the router filters again', async () => {
      await machines.named.router2.reboot();
      expect(await unit('router2', 'ActiveState')).toBe('active');
      await expectRates([[240e3], [120e3]]);
    });

    test('legacy iptables and a key among the credentials work in the sandbox', async () => {
      const key = '/etc/tufnet/probe.key';
      for (const name of ['router2', 'slow']) {
        await machines.named[name].write(key, 'a key for this test alone');
        await runIn(name, ['chmod', '600', key]);
        await machines.named[name].write(
          '/etc/systemd/system/tufnet.service.d/key.conf',
          `[Service]\nLoadCredential=probe.key:${key}\n`,
        );
        await runIn(name, ['systemctl', 'stop', 'tufnet']);
        await runIn(name, [
          'update-alternatives',
          '--set',
          'iptables',
          '/usr/sbin/iptables-legacy',
        ]);
        const config = provisioned(name);
        config.probe.key_file = 'probe.key';
        await machines.named[name].write(CONFIG, stringify({ ...config, dataplane: 'nfqueue' }));
        await runIn(name, ['systemctl', 'daemon-reload']);
        await runIn(name, ['systemctl', 'start', 'tufnet']);
      }
      expect(await runIn('router2', ['iptables-legacy-save'])).toContain('NFQUEUE');
      // fast has no key, so its replies do not count.
      await expect
        .poll(async () => (await status('router2')).filters.map((filter) => filter.neighbor.state))
        .toEqual(['down', 'up']);
    });

    test('after uninstall no rule is left, and everything is forwarded', async () => {
      await runIn('router2', ['tufnet', 'uninstall']);
      expect(await unit('router2', 'LoadState')).toBe('not-found');
      expect(await runIn('router2', ['iptables-save'])).not.toMatch(/tufnet|NFQUEUE/i);
      await expectRates([[OFFERED]], { receivers: [cardOf('slow', 'router2')] });
    });
  });
});
