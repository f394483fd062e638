// Runs the commands of the walk-through as they stand, in three namespaces with bare cables.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parseRate } from '../../../config/units.js';
import { hasMulticastRouting } from '../../../lab/host/machine.js';
import { kernelTest, TUFNET } from '../../support/kernel.js';

const MACHINES = ['source', 'router', 'receiver'];
const BLOCKS = [
  ...readFileSync('docs/guide/first-link.md', 'utf8').matchAll(
    /```sh\n# on (?:the )?(.*)\n([^`]*)```/g,
  ),
].map(([, where, script]) => ({ on: where === 'all three' ? MACHINES : [where], script }));

/**
 * A namespace has no packages and no systemd, so these stand in for apt and systemctl, and each
 * machine has a folder for /etc. Where the kernel cannot route multicast, an nftables dup rule
 * that is made from the page's mroute line stands in for smcroute.
 */
const STAND_INS = String.raw`
  set -e -o pipefail
  sudo() { "$@"; }
  tufnet() { "$NODE" "$MAIN" "$@"; }
  timeout() { command timeout "$@" || [ $? = 124 ]; }
  background() { "$@" </dev/null >>log 2>&1 & }
  apt() {
    case $2 in
    ./tufnet_*.deb)
      { cat "$STARTER"; echo "control: { socket: $PWD/control.sock }"; } >etc/tufnet/tufnet.yaml
      background tufnet run "$PWD/etc/tufnet/tufnet.yaml"
      until [ -S control.sock ]; do kill -0 $!; sleep 0.05; done ;;
    smcroute) command -v smcrouted ;;
    *) command -v "$2" ;;
    esac
  }
  systemctl() {
    case "$* $KERNEL_ROUTES" in
    'reload tufnet '*)
      echo "control: { socket: $PWD/control.sock }" >>etc/tufnet/tufnet.yaml
      tufnet reload ;;
    'restart smcroute true') background smcrouted -n -f "$PWD/etc/smcroute.conf" -P "$PWD/pid" -u "$PWD/smc" ;;
    'restart smcroute false')
      read -r _ _ from _ source _ groups _ to < <(grep ^mroute etc/smcroute.conf)
      nft "table ip routes { chain dup_all { type filter hook prerouting priority 1000;
        iifname $from ip saddr $source ip daddr $groups ip ttl > 1 dup to 224.0.0.1 device $to; }; }" ;;
    *) return 1 ;;
    esac
  }
`;

async function bareMachines(network) {
  const net = await network([], { nodes: MACHINES, family: 'ipv4' });
  const [source, router, receiver] = MACHINES.map((name) => net.node(name));
  await router.batch('ip', [
    `link add eth1 type veth peer eth1 netns ${source.namespace}`,
    `link add eth2 type veth peer eth1 netns ${receiver.namespace}`,
  ]);
  for (const node of [source, router, receiver]) {
    node.inside(() => writeFileSync('/proc/sys/net/ipv4/ip_forward', '0'));
    mkdirSync(join(node.folder, 'etc/tufnet'), { recursive: true });
  }
  return net;
}

function runOn(node, script: string) {
  const env = {
    NODE: TUFNET[0],
    MAIN: TUFNET[1],
    STARTER: resolve('systemd/starter.yaml'),
    KERNEL_ROUTES: String(hasMulticastRouting()),
  };
  // What the page starts in the background must not hold the shell's output open.
  const text = `exec 2>>log\n${STAND_INS}${script.replaceAll('/etc/', 'etc/')}`;
  const shell = node.spawn(['bash', '--norc', '-c', text], { cwd: node.folder, env, input: '' });
  return shell.output().catch((cause) => {
    const log = readFileSync(join(node.folder, 'log'), 'utf8');
    throw new Error(`on the ${node.name}:\n${script}\n${shell.stdout}${log}`, { cause });
  });
}

/** Of iperf's last whole seconds. The first counts all that was sent before it listened as lost. */
function lossRatio(report: string) {
  const seconds = [...report.matchAll(/ (\d+)\/ *(\d+) +\(/g)].slice(1, 4);
  const total = (column: number) => seconds.reduce((sum, row) => sum + Number(row[column]), 0);
  return total(1) / total(2);
}

kernelTest(
  'the walk-through leads from three machines to a fair link',
  ({ network, measure, expect }) =>
    measure(async () => {
      const net = await bareMachines(network);
      const printed: [script: string, output: string][] = [];
      for (const { on, script } of BLOCKS) {
        const outputs = await Promise.all(on.map((name) => runOn(net.node(name), script)));
        printed.push(...outputs.map((output): [string, string] => [script, output]));
      }
      const by = (command: string) =>
        printed.flatMap(([script, text]) => (script.includes(command) ? text : []));

      expect(by('tufnet doctor')).toEqual(
        MACHINES.map(() => expect.stringContaining('\n0 problems, 0 warnings')),
      );
      const [without, withTufnet] = by('iperf -s').map(lossRatio);
      expect(without).toBeGreaterThan(0.2);
      expect(withTufnet).toBeLessThan(0.02);
      const [, fair] = /^filter eth2.*?fair rate +(\S+ \S+)/ms.exec(by('tufnet status')[0]) ?? [];
      expect(parseRate(fair)).toBeGreaterThan(6.5e6);
      expect(parseRate(fair)).toBeLessThan(8.5e6);
      expect(by('tufnet status')[0]).toMatch(
        /dropped$.*239.1.1.2 .*and lose [56]\d%.*239.1.1.1 .*would get all/ms,
      );
      expect(by('tufnet trace')[0]).toMatch(/is limited by eth2 of \S+ \(10.0.2.1\)/);
    }),
);
