//  source ── router ── receiver        Each test breaks several things at once, to save time.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { kernelTest, Program, startDaemon, TUFNET } from '../../support/kernel.js';

const GROUP = '239.1.1.1';
const LINKS = [
  { from: 'source', to: 'router' },
  { from: 'router', to: 'receiver' },
];
const ROUTER = { dataplane: 'nfqueue', filter: [{ interface: 'eth1', neighbor: '10.0.2.2' }] };
const RESPONDER = { probe: { respond_on: ['eth0'] } };
const test = kernelTest.concurrent;

/** Its exit status, and its faults as "level check: message". `before` wraps the command. */
async function doctor(node, config?: object, before: string[] = []) {
  const file = join(node.folder, 'doctor.yaml');
  writeFileSync(file, stringify(config ?? {}));
  const args = ['doctor', '--json', '--listen', '1s', ...(config ? ['--config', file] : [])];
  const program: Program = node.spawn([...before, ...TUFNET, ...args]);
  const status = await program.exited;
  if (program.stdout === '') throw program.failure();
  const { findings } = JSON.parse(program.stdout);
  // Whether the kernel routes multicast depends on the machine; the VM test covers that check.
  const faults = findings.filter(({ fix, check }) => fix && check !== 'multicast-routing');
  return {
    status,
    faults: faults.map(({ level, check, message }) => `${level} ${check}: ${message}`),
    fixes: faults.map(({ fix }) => fix),
    passed: findings.filter(({ level }) => level === 'ok').map(({ check }) => check),
  };
}

function sysctl(node, key: string, value: number) {
  node.inside(() => writeFileSync(`/proc/sys/net/ipv4/${key}`, String(value)));
}

/** Sends until the network closes. */
function stream(node, { ttl = 8, bytes = 1000, group = GROUP } = {}) {
  const socket = node.socket();
  socket.setMulticastTTL(ttl);
  const timer = setInterval(() => socket.send(Buffer.alloc(bytes), 5000, group), 20);
  socket.on('close', () => clearInterval(timer));
}

const matching = (expect, ...patterns: RegExp[]) =>
  patterns.map((pattern) => expect.stringMatching(pattern));

test('a sound router with a running daemon has no fault', async ({ network, expect }) => {
  const net = await network(LINKS);
  await Promise.all([
    startDaemon(net.node('router'), ROUTER),
    startDaemon(net.node('receiver'), RESPONDER),
  ]);
  stream(net.node('source'));
  const { status, faults, passed } = await doctor(net.node('router'));
  expect({ status, faults }).toEqual({ status: 0, faults: [] });
  expect(passed).toEqual(
    expect.arrayContaining([
      'daemon',
      'kernel',
      'queues',
      'forwarding',
      'mtu',
      'traffic',
      'neighbors',
    ]),
  );
});

test('missing capabilities and tools are named', async ({ network, expect }) => {
  const router = (await network(LINKS)).node('router');
  const hide = 'mount --bind /dev/null "$(realpath "$(command -v iptables-restore)")" && exec "$@"';
  const before = [
    'unshare',
    '--mount',
    'sh',
    '-c',
    hide,
    'sh',
    'setpriv',
    '--bounding-set=-net_admin',
    '--inh-caps=-all',
  ];
  const { status, faults } = await doctor(router, ROUTER, before);
  expect(faults).toEqual(
    matching(
      expect,
      /^problem capabilities: .* CAP_NET_ADMIN:/,
      /^problem tools: iptables-save/,
      /^problem tools: iptables-restore/,
    ),
  );
  expect(status).toBe(1);
});

test('netfilter parts that do not work are named, and what blocks eBPF', async ({
  network,
  expect,
}) => {
  const router = (await network(LINKS)).node('router');
  await router.batch('tc', ['qdisc add dev eth1 ingress']);
  const config = { dataplane: 'ebpf', filter: [{ interface: 'eth1' }], tag: [{ to: GROUP }] };
  const { faults } = await doctor(router, config, [
    'env',
    'TUFNET_NO_TCX=1',
    `XTABLES_LIBDIR=${router.folder}`,
  ]);
  expect(faults).toEqual(
    expect.arrayContaining(
      matching(
        expect,
        /^problem kernel: xt_NFQUEUE/,
        /^warning kernel: xt_CT.*conntrack/,
        /^problem dataplane: eBPF cannot be used/,
        /^warning signal: eth1 has neither/,
      ),
    ),
  );
});

test('queues, a port and interfaces that are taken or missing are named', async ({
  network,
  expect,
}) => {
  const router = (await network(LINKS)).node('router');
  const other = `import { createServer } from 'node:net';
    import { NfQueue } from './dist/kernel/nfqueue/queue.js';
    new NfQueue({ number: 3728, copyBytes: 60, bufferBytes: 65536, onError() {} }, { onPacket: () => true });
    createServer().listen(9464, () => console.log('ready'));`;
  await router.spawn([process.execPath, '--input-type=module', '-e', other]).printed(/ready/);
  await router.run([
    'iptables',
    '-A',
    'INPUT',
    '-j',
    'NFQUEUE',
    '--queue-num',
    '3730',
    '--queue-bypass',
  ]);
  await router.batch('ip', ['link set eth1 down']);
  const { faults } = await doctor(router, { ...ROUTER, probe: { respond_on: ['eht0'] } });
  expect(faults).toEqual(
    matching(
      expect,
      /^problem queues: queue 3728 is held/,
      /^problem queues: .*-A INPUT.*3730/,
      /^problem metrics-port: .*EADDRINUSE/,
      /^problem interfaces: eth1 is down/,
      /^problem interfaces: there is no eht0/,
    ),
  );
});

test('forwarding, rp_filter, conntrack and the firewall are named, and their fixes work', async ({
  network,
  expect,
}) => {
  const net = await network(LINKS);
  const router = net.node('router');
  const config = {
    dataplane: 'nfqueue',
    filter: [{ interface: 'eth1', strategy: 'static', rate: '1mbit' }],
  };
  sysctl(router, 'ip_forward', 0);
  sysctl(router, 'conf/eth0/rp_filter', 1);
  await router.batch('ip', ['route del 10.0.1.0/24']);
  router.socket(5000).addMembership(GROUP, router.address);
  await router.run(
    ['iptables-restore', '--wait'],
    '*filter\n:FORWARD DROP\n-A FORWARD -p udp -m conntrack --ctstate NEW -j ACCEPT\nCOMMIT\n',
  );
  stream(net.node('source'));

  const { faults, fixes } = await doctor(router, config);
  expect(faults).toEqual(
    matching(
      expect,
      /^problem forwarding: forwarding is off/,
      /^problem rp_filter: it dropped \d+ packets/,
      /^warning conntrack: .*NEW/,
      /^warning firewall: the FORWARD chain drops/,
    ),
  );
  for (const fix of fixes) await router.run(/(sysctl|iptables) [^,]*/.exec(fix)[0].split(' '));
  expect((await doctor(router, config)).faults).toEqual([]);
});

test('TTL 1 and each MTU fault are found in the traffic', async ({ network, expect }) => {
  const net = await network(LINKS);
  const [source, router] = [net.node('source'), net.node('router')];
  await router.batch('ip', ['link set eth1 mtu 1400']);
  await startDaemon(source, { tag: [{ to: '239.1.1.3' }] });
  stream(source, { ttl: 1 });
  stream(source, { bytes: 1400, group: '239.1.1.2' });
  stream(source, { bytes: 1472, group: '239.1.1.3' });
  const config = {
    dataplane: 'nfqueue',
    filter: [{ interface: 'eth1', strategy: 'static', rate: '1mbit' }],
  };
  const [atSource, atRouter] = await Promise.all([doctor(source), doctor(router, config)]);
  expect(atSource.faults.sort()).toEqual(
    matching(
      expect,
      /^warning traffic: 10.0.1.1 to 239.1.1.1 leaves eth0 with TTL 1/,
      /^warning traffic: with its tag, .*239.1.1.3 exceeds the MTU/,
    ),
  );
  expect(atSource.fixes.join()).toContain('at most 1464 bytes');
  expect(atRouter.faults.sort()).toEqual(
    matching(
      expect,
      /^problem traffic: .*239.1.1.1 arrives on eth0 with TTL 1/,
      /^problem traffic: .*239.1.1.2 says Don't Fragment/,
      /^warning mtu: eth1 has an MTU of 1400/,
    ),
  );
});

test('neighbours that differ in b0, get no options, are silent or off the link are told apart', async ({
  network,
  expect,
}) => {
  const names = ['other-b0', 'no-options', 'silent', 'misnamed'];
  const net = await network(names.map((to) => ({ from: 'router', to })));
  await Promise.all([
    startDaemon(net.node('other-b0'), { ...RESPONDER, b0: 0.1 }),
    startDaemon(net.node('no-options'), RESPONDER),
  ]);
  const rule = 'type filter hook ingress device eth0 priority 0; ip hdrlength > 5 drop;';
  await net
    .node('no-options')
    .run(['nft', '-f', '-'], `table netdev switch { chain in { ${rule} }; }\n`);
  const neighbors = ['10.0.1.2', '10.0.2.2', '10.0.3.2', '10.0.1.2'];
  const filter = neighbors.map((neighbor, index) => ({ interface: `eth${index}`, neighbor }));
  expect((await doctor(net.node('router'), { dataplane: 'nfqueue', filter })).faults).toEqual(
    matching(
      expect,
      /10.0.1.2 on eth0 has b0 0.1 and this machine 0.01/,
      /the path to 10.0.2.2 on eth1 drops or strips IP options/,
      /10.0.3.2 on eth2 does not answer/,
      /10.0.1.2 on eth3 is in no subnet/,
    ),
  );
});
