// The life of the Debian package on a bare Debian 12 router, with traffic crossing it throughout.
//
//   source (namespace) ── in ─ the router itself ─ out ── sink (namespace)
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { VERSION } from '../../config/version.js';
import { Machine } from './machine.js';

const CONFIG = '/etc/tufnet/tufnet.yaml';
const FILTERING = `boundary: [{ interface: in }]
filter: [{ interface: out, strategy: static, rate: 64kbit }]
`;
const NETWORK = `
  join() {
    ip netns add $1; ip link add $2 up type veth peer eth0 netns $1
    ip address add 10.9.$3.1/24 dev $2
    ip -n $1 address add 10.9.$3.2/24 dev eth0; ip -n $1 link set eth0 up
    ip -n $1 route add default via 10.9.$3.1
    ip netns exec $1 nft "add table ip t; add chain ip t c { type filter hook $4 priority 0; }
      add rule ip t c udp dport 1 counter $5; add rule ip t c udp dport 2 counter $5"
  }
  join source in 1 output accept; join sink out 2 input drop
  sysctl -qw net.ipv4.ip_forward=1`;
/** Port 1 gets some 4 kbit/s, and port 2 some 400. */
const TRAFFIC = `exec 3>/dev/udp/10.9.2.2/1 4>/dev/udp/10.9.2.2/2
  while sleep 0.1; do printf %20s >&3; for _ in 1 2 3 4 5; do printf %1000s >&4; done; done`;

const router = new Machine('router');

beforeAll(async () => {
  await router.boot();
  await router.run(['bash', '-ec', NETWORK]);
  await router.run([
    ...['systemd-run', '--unit=traffic', '--property=RuntimeMaxSec=1h'],
    ...['ip', 'netns', 'exec', 'source', 'bash', '-c', TRAFFIC],
  ]);
});
afterAll(() => router.stop());
beforeEach(({ onTestFailed }) =>
  onTestFailed(async () =>
    console.log(await router.run(['journalctl', '-u', 'tufnet', '-n', '30'])),
  ),
);

const apt = (...args: string[]) =>
  router.run(['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-y', ...args]);
const unit = (property: string) =>
  router.run(['systemctl', 'show', 'tufnet', '--value', '-p', property]);
const status = async () => JSON.parse(await router.run(['tufnet', 'status', '--json']));
const exists = async (path: string) => (await router.attempt(['test', '-e', path])).status === 0;

async function packets() {
  const script = 'for end in source sink; do ip netns exec $end nft list table ip t; done';
  const counts = (await router.run(['sh', '-c', script])).match(/(?<=packets )\d+/g).map(Number);
  return { modest: [counts[0], counts[2]], heavy: [counts[1], counts[3]] };
}

async function heavyFlowDelivered() {
  const before = (await packets()).heavy;
  await router.run(['sleep', '15']);
  const after = (await packets()).heavy;
  return (after[1] - before[1]) / (after[0] - before[0]);
}

test('it installs with no Node and no compiler, and starts a daemon that does nothing', async () => {
  expect((await router.attempt(['which', 'node', 'cc', 'clang'])).stdout).toBe('');
  await apt('install', '/mnt/first.deb');
  expect([await unit('ActiveState'), await unit('UnitFileState')]).toEqual(['active', 'enabled']);
  expect(await status()).toMatchObject({ version: VERSION, filters: [] });
  for (const path of [
    'man/man1/tufnet.1.gz',
    'man/man5/tufnet.yaml.5.gz',
    'man/man5/tufnet-scenario.5.gz',
    'bash-completion/completions/tufnet',
    'zsh/vendor-completions/_tufnet',
  ]) {
    expect(await exists(`/usr/share/${path}`), path).toBe(true);
  }
  expect(await heavyFlowDelivered()).toBeGreaterThan(0.9);
});

test('with a config it tags and filters in eBPF, and needs no iptables', async () => {
  await apt('purge', 'iptables');
  await router.write(CONFIG, FILTERING);
  await router.run(['systemctl', 'reload', 'tufnet']);
  expect(await status()).toMatchObject({ filters: [{ dataplane: 'ebpf' }], warnings: [] });
  expect(await heavyFlowDelivered()).toBeLessThan(0.7);
});

test('an upgrade keeps the config, and a new daemon goes on filtering', async () => {
  const pid = await unit('MainPID');
  await apt('install', '/mnt/next.deb');
  expect(await unit('MainPID')).not.toBeOneOf([pid, '0']);
  expect(await router.run(['cat', CONFIG])).toBe(FILTERING.trimEnd());
  expect(await heavyFlowDelivered()).toBeLessThan(0.7);
});

test('removal stops the filter, leaves no program attached, and keeps the config', async () => {
  await apt('remove', 'tufnet');
  expect(await unit('ActiveState')).toBe('inactive');
  expect([await exists('/usr/lib/tufnet'), await exists(CONFIG)]).toEqual([false, true]);
  const attached = 'tc filter show dev in ingress; tc filter show dev out egress';
  expect(await router.run(['sh', '-c', attached])).toBe('');
  expect(await heavyFlowDelivered()).toBeGreaterThan(0.9);
});

test('a purge leaves no file', async () => {
  await apt('purge', 'tufnet');
  const places = ['/etc', '/usr', '/run', '/var/lib'];
  expect(await router.run(['find', ...places, '-iname', '*tufnet*'])).toBe('');
});

test('the modest flow lost no packet in all that time', async () => {
  await router.run(['systemctl', 'stop', 'traffic']);
  const [sent, received] = (await packets()).modest;
  console.log(`${received} of ${sent} packets arrived`);
  expect(sent).toBeGreaterThan(100);
  expect(received).toBe(sent);
});
