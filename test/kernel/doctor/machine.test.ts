// Faults of the machine itself, which doctor finds before any daemon runs. Each test has several.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { renderUnit } from '../../../cli/install/unit.js';
import { FAMILIES } from '../../../wire/ip/address.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, kernelTest, startDaemon } from '../../support/kernel.js';
import { withMount } from '../deploy/users.js';
import { doctor, DROP_TAGGED, firewall, LINE, sysctl } from './support.js';

const STATIC = { interface: 'eth1', strategy: 'static', rate: '1mbit' };
const RESPONDER = { probe: { respond_on: ['eth0'] } };
const test = kernelTest.concurrent;

/** Whether the kernel routes multicast depends on the machine; the VM test covers that check. */
async function faultsOf(node, config, before = []) {
  const { faults, status } = await doctor(node, { config, before });
  if (status !== 1) throw new Error(`doctor ended with ${status}, though no daemon runs`);
  return faults.filter((fault) => !/^\w+ (multicast-routing|daemon: none runs)/.test(fault));
}

const matching = (expect, ...patterns: RegExp[]) =>
  patterns.map((pattern) => expect.stringMatching(pattern));

test('missing capabilities, tools and programs of the unit are named', async ({
  network,
  expect,
}) => {
  const router = (await network(LINE)).node('router');
  const units = join(router.folder, 'units');
  mkdirSync(units);
  writeFileSync(join(units, 'tufnet.service'), renderUnit('/opt/100% gone/node'));
  const hide = 'mount --bind /dev/null "$(realpath "$(command -v iptables-restore)")" && exec "$@"';
  const before = [
    ...withMount(units, '/etc/systemd/system'),
    ...['sh', '-c', hide, 'sh', 'setpriv', '--bounding-set=-net_admin', '--inh-caps=-all'],
  ];
  expect(await faultsOf(router, { dataplane: 'nfqueue', filter: STATIC }, before)).toEqual(
    matching(
      expect,
      /^problem capabilities: .* CAP_NET_ADMIN:/,
      /^problem unit: it starts \/opt\/100% gone\/node, which is gone/,
      /^problem tools: iptables-save/,
      /^problem tools: iptables-restore/,
    ),
  );
});

test('what blocks eBPF is named, and the netfilter parts that do not work', async ({
  network,
  expect,
}) => {
  const router = (await network(LINE.map(({ from, to }) => ({ from, to })))).node('router');
  await router.batch('tc', ['qdisc add dev eth1 ingress']);
  const config = { filter: { interface: 'eth1' }, probe: { key_file: 'absent' } };
  const before = ['env', 'TUFNET_NO_TCX=1', `XTABLES_LIBDIR=${router.folder}`];
  expect(await faultsOf(router, config, before)).toEqual(
    expect.arrayContaining(
      matching(
        expect,
        /^problem config: .*absent: cannot be read/,
        /^problem kernel: xt_NFQUEUE/,
        /^warning kernel: xt_CT.*conntrack/,
        /^warning dataplane: NFQUEUE.*eth1 has an ingress qdisc; replace it/,
        /^warning signal: eth1 has neither/,
      ),
    ),
  );
});

test('queues, a port and interfaces that are taken or missing are named', async ({
  network,
  expect,
}) => {
  const router = (await network(LINE)).node('router');
  const other = `import { createServer } from 'node:net';
    import { NfQueue } from './dist/kernel/nfqueue/queue.js';
    new NfQueue({ number: 3728, copyBytes: 60, bufferBytes: 65536, onError() {} }, { onPacket: () => true });
    createServer().listen(9464, () => console.log('ready'));`;
  await router.spawn([process.execPath, '--input-type=module', '-e', other]).printed(/ready/);
  await router.run('iptables -A INPUT -j NFQUEUE --queue-num 3730 --queue-bypass'.split(' '));
  await router.batch('ip', ['link set eth1 down']);
  const config = { dataplane: 'nfqueue', filter: STATIC, probe: { respond_on: 'eht0' } };
  expect(await faultsOf(router, config)).toEqual(
    matching(
      expect,
      /^problem queues: queue 3728 is held/,
      /^problem queues: .*-A INPUT.*3730/,
      /^warning metrics-port: .*EADDRINUSE/,
      /^problem interfaces: eth1 is down/,
      /^problem interfaces: there is no eht0/,
    ),
  );
});

test('forwarding, rp_filter, conntrack and the firewall are named, and their fixes work', async ({
  network,
  expect,
}) => {
  const router = (await network(LINE)).node('router');
  const config = { dataplane: 'nfqueue', filter: STATIC };
  sysctl(router, 'ipv4/ip_forward', 0);
  sysctl(router, 'ipv4/conf/eth0/rp_filter', 1);
  await router.run(
    ['iptables-restore', '--wait'],
    '*filter\n:FORWARD DROP\n-A FORWARD -p udp -m conntrack --ctstate NEW -j ACCEPT\nCOMMIT\n',
  );
  const faults = await faultsOf(router, config);
  expect(faults).toEqual(
    matching(
      expect,
      /^problem forwarding: forwarding is off/,
      /^warning rp_filter: on eth0 it drops/,
      /^warning conntrack: .*NEW/,
      /^warning firewall: the FORWARD chain drops/,
    ),
  );
  for (const fault of faults) await router.run(/(sysctl|iptables) [^,]*/.exec(fault)[0].split(' '));
  expect(await faultsOf(router, config)).toEqual([]);
});

test.for(FAMILIES)(
  'neighbours that differ in b0, get no tags, are silent, off the link or ourselves are told apart (%s)',
  async (family, { network, expect }) => {
    const names = ['other-b0', 'no-tags', 'silent', 'misnamed', 'ourselves'];
    const net = await network(
      names.map((to) => ({ from: 'router', to })),
      { family },
    );
    const [otherB0, noTags, silent] = names.map((name) => net.node(name));
    await Promise.all([
      startDaemon(otherB0, { ...RESPONDER, b0: 0.1 }),
      startDaemon(noTags, RESPONDER),
      firewall(noTags, 'ingress device eth0', DROP_TAGGED),
    ]);
    const router = net.node('router');
    const addresses = [otherB0, noTags, silent, otherB0, router.ports[4]].map(
      ({ address }) => address,
    );
    const filter = addresses.map((neighbor, index) => ({ interface: `eth${index}`, neighbor }));
    expect(await faultsOf(router, { filter })).toEqual(
      matching(
        expect,
        /^warning config: .* also the neighbour on eth0/,
        /on eth0 has b0 0.1 and this machine 0.01/,
        /on eth1 drops or strips IP options/,
        /on eth2 does not answer/,
        /on eth3 is in no subnet/,
        /on eth4 is this machine itself/,
      ),
    );
  },
);

test('what NFQUEUE leaves untagged is named, before a start and after', async ({
  network,
  expect,
}) => {
  const router = (await network(LINE)).node('router');
  const config = { dataplane: 'nfqueue', boundary: { interface: 'eth0' } };
  await firewall(router, 'postrouting', 'oifname eth0 masquerade', 'nat');
  const told = expect.stringMatching(/^warning \w+: NFQUEUE leaves untagged.* NAT .*; the eBPF/);
  expect(await faultsOf(router, config)).toEqual([told]);
  await startDaemon(router, config);
  expect((await doctor(router)).faults).toContainEqual(told);
});

test('a released daemon is asked to make way, and nothing is invented', async ({
  network,
  expect,
}) => {
  const source = (await network(LINE)).node('source');
  await startDaemon(source, { tag: { to: GROUPS.ipv4 } }, { command: releasedTufnet() });
  expect(await doctor(source)).toMatchObject({
    status: 0,
    faults: matching(expect, /^warning daemon: .* an older tufnet/),
  });
});
