// The life of the Debian package on a bare Debian 12 router, with traffic crossing it throughout.
//
//   source (namespace) ── in ─ the guest itself ─ out ── sink (namespace)
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { VERSION } from '../../config/version.js';
import { run } from '../../lab/host/program.js';
import { scratchFolder } from '../support/scratch.js';
import { Guest } from './guest.js';

const CONFIG = '/etc/tufnet/tufnet.yaml';
const DROP_INS = '/run/systemd/system/tufnet.service.d';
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

const folder = scratchFolder();
let built: string;
let guest: Guest;

/** The same package, with a later version. */
async function repack(to: string) {
  const root = join(folder, 'unpacked');
  await run(['dpkg-deb', '--raw-extract', built, root]);
  const control = join(root, 'DEBIAN/control');
  writeFileSync(control, readFileSync(control, 'utf8').replace(/^Version: .*/m, '$&+1'));
  await run(['dpkg-deb', '-Znone', '--build', root, to]);
}

beforeAll(async () => {
  built = (await run(['bash', 'scripts/deb.sh'])).trim();
  const [packages, disk] = [join(folder, 'packages'), join(folder, 'packages.raw')];
  mkdirSync(packages);
  await run(['cp', built, join(packages, 'first.deb')]);
  await repack(join(packages, 'next.deb'));
  await run(['mke2fs', '-q', '-t', 'ext4', '-d', packages, disk, '1G']);
  guest = new Guest('router', { folder, disks: [disk] });
  await guest.booted();
  await guest.run(['mount', '/dev/vdc', '/mnt']);
  // An emulated processor can take longer to verify the eBPF than the watchdog allows a reload.
  await guest.write(`${DROP_INS}/emulated.conf`, '[Service]\nWatchdogSec=2min\n');
  await guest.run(['bash', '-ec', NETWORK]);
  await guest.run([
    ...['systemd-run', '--unit=traffic', '--property=RuntimeMaxSec=1h'],
    ...['ip', 'netns', 'exec', 'source', 'bash', '-c', TRAFFIC],
  ]);
});
afterAll(() => guest?.stop());
beforeEach(({ onTestFailed }) =>
  onTestFailed(async () =>
    console.log(await guest.run(['journalctl', '-u', 'tufnet', '-n', '30'])),
  ),
);

const apt = (...args: string[]) =>
  guest.run(['env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-y', ...args]);
const unit = (property: string) =>
  guest.run(['systemctl', 'show', 'tufnet', '--value', '-p', property]);
const status = async () => JSON.parse(await guest.run(['tufnet', 'status', '--json']));
const exists = async (path: string) => (await guest.attempt(['test', '-e', path])).status === 0;

async function packets() {
  const script = 'for end in source sink; do ip netns exec $end nft list table ip t; done';
  const counts = (await guest.run(['sh', '-c', script])).match(/(?<=packets )\d+/g).map(Number);
  return { modest: [counts[0], counts[2]], heavy: [counts[1], counts[3]] };
}

async function heavyFlowDelivered() {
  const before = (await packets()).heavy;
  await guest.run(['sleep', '15']);
  const after = (await packets()).heavy;
  return (after[1] - before[1]) / (after[0] - before[0]);
}

test('lintian reports no error', async () => {
  expect(built).toMatch(/^tufnet_[^_/]+_amd64\.deb$/);
  expect(await run(['lintian', '--allow-root', '--fail-on', 'error', built])).not.toMatch(/^E:/m);
});

test('it installs with no Node and no compiler, and starts a daemon that does nothing', async () => {
  expect((await guest.attempt(['which', 'node', 'cc', 'clang'])).stdout).toBe('');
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
  await guest.write(CONFIG, FILTERING);
  await guest.run(['systemctl', 'reload', 'tufnet']);
  expect(await status()).toMatchObject({ filters: [{ dataplane: 'ebpf' }], warnings: [] });
  expect(await heavyFlowDelivered()).toBeLessThan(0.7);
});

test('an upgrade keeps the config, and a new daemon goes on filtering', async () => {
  const pid = await unit('MainPID');
  await apt('install', '/mnt/next.deb');
  expect(await unit('MainPID')).not.toBeOneOf([pid, '0']);
  expect(await guest.run(['cat', CONFIG])).toBe(FILTERING.trimEnd());
  expect(await heavyFlowDelivered()).toBeLessThan(0.7);
});

test('removal stops the filter, leaves no program attached, and keeps the config', async () => {
  await apt('remove', 'tufnet');
  expect(await unit('ActiveState')).toBe('inactive');
  expect([await exists('/usr/lib/tufnet'), await exists(CONFIG)]).toEqual([false, true]);
  const attached = 'tc filter show dev in ingress; tc filter show dev out egress';
  expect(await guest.run(['sh', '-c', attached])).toBe('');
  expect(await heavyFlowDelivered()).toBeGreaterThan(0.9);
});

test('a purge leaves no file', async () => {
  await guest.run(['rm', '-r', DROP_INS]);
  await apt('purge', 'tufnet');
  const places = ['/etc', '/usr', '/run', '/var/lib'];
  expect(await guest.run(['find', ...places, '-iname', '*tufnet*'])).toBe('');
});

test('the modest flow lost no packet in all that time', async () => {
  await guest.run(['systemctl', 'stop', 'traffic']);
  const [sent, received] = (await packets()).modest;
  console.log(`${received} of ${sent} packets arrived`);
  expect(sent).toBeGreaterThan(100);
  expect(received).toBe(sent);
});
