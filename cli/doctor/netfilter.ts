import { queueNumbers, type Config } from '../../config/schema.js';
import { CHAIN_PREFIX } from '../../kernel/firewall/iptables.js';
import { boundQueues, sysctl } from '../../kernel/host/proc.js';
import { canMakeNamespaces, hasProgram } from '../../lab/host/machine.js';
import { Program, run } from '../../lab/host/program.js';
import {
  isRouter,
  mayQueue,
  ok,
  orElse,
  problem,
  skipped,
  warning,
  type Check,
} from './finding.js';

const NEARLY_FULL = 0.9;

/** A rule that needs each kernel part, and what the daemon loses if it can do without. */
const PARTS = [
  { module: 'xt_NFQUEUE', rule: '-j NFQUEUE --queue-bypass' },
  { module: 'xt_bpf', rule: '-m bpf --bytecode "1,6 0 0 0"' },
  { module: 'xt_owner', rule: '-m owner --socket-exists' },
  { module: 'xt_addrtype', rule: '-m addrtype --src-type LOCAL' },
  { module: 'xt_mark', rule: '-m mark --mark 1' },
  { module: 'xt_recent', rule: '-m recent --set', loss: 'a hung daemon holds up traffic' },
  {
    module: 'xt_CT',
    table: 'raw',
    rule: '-j CT --notrack',
    loss: 'conntrack loses queued multicast',
  },
];

function iptablesTools({ nfqueue: { iptables } }: Config): [save: string, restore: string] {
  const stem = iptables === 'default' ? 'iptables' : `iptables-${iptables}`;
  return [`${stem}-save`, `${stem}-restore`];
}

export const tools: Check = ({ config }) => {
  if (!mayQueue(config)) return [];
  const missing = (names: string[]): string[] => names.filter((name) => !hasProgram(name));
  return orElse(
    [
      ...missing(iptablesTools(config)).map((name) =>
        problem(`${name} is not installed`, 'apt install iptables'),
      ),
      ...missing(['bash', 'base64']).map((name) =>
        warning(
          `${name} is not installed, so packets stay in the queue of a hung daemon`,
          'apt install bash coreutils',
        ),
      ),
    ],
    'iptables is installed',
  );
};

/** Tries each part in a network namespace of its own, which leaves this machine's rules alone. */
export const kernel: Check = async ({ config }) => {
  const [save, restore] = iptablesTools(config);
  if (!mayQueue(config) || ![save, restore].every(hasProgram)) return [];
  if (!(await canMakeNamespaces()))
    return [skipped("trying the kernel's netfilter parts needs root")];
  const trials = PARTS.map(async ({ module, table = 'mangle', rule, loss }) => {
    const input = `*${table}\n-A OUTPUT ${rule}\nCOMMIT\n`;
    const trial = new Program(['unshare', '--net', restore, '--wait=10'], { input });
    if ((await trial.exited) === 0) return [];
    const message = `${module} does not work (${trial.stderr.split('\n')[0].trim()})`;
    const fix = `modprobe ${module}; if it is not found, install the running kernel's modules, or reboot after a kernel upgrade`;
    return loss ? warning(`${message}, so ${loss}`, fix) : problem(message, fix);
  });
  return orElse(
    (await Promise.all(trials)).flat(),
    'NFQUEUE and the matches that the rules use are there',
  );
};

async function rulesOf(config: Config, table: string): Promise<string[]> {
  const [save] = iptablesTools(config);
  const listing = hasProgram(save) ? await run([save, '-t', table]) : '';
  return listing.split('\n');
}

export const queues: Check = async ({ config, daemon, privileged }) => {
  if (!mayQueue(config)) return [];
  if (!privileged) return [skipped('seeing who holds a queue needs root')];
  const wanted = Object.values(queueNumbers(config));
  const range = `${wanted[0]} to ${wanted.at(-1)}`;
  const fix = `set nfqueue.first_queue so that tufnet uses other numbers than ${range}`;
  const held = [...boundQueues()]
    .filter(
      ([queue]) => wanted.includes(queue) && !daemon?.queues.some(({ number }) => number === queue),
    )
    .map(([queue, port]) =>
      problem(
        `queue ${queue} is held by another program (netlink port ${port}, often its pid)`,
        fix,
      ),
    );
  const fed = (
    await Promise.all(['raw', 'mangle', 'filter'].map((table) => rulesOf(config, table)))
  )
    .flat()
    .filter((rule) => !rule.startsWith(`-A ${CHAIN_PREFIX}`))
    .filter((rule) => wanted.includes(Number(/--queue-num (\d+)/.exec(rule)?.[1])))
    .map((rule) => problem(`another program's rule feeds one of tufnet's queues: ${rule}`, fix));
  return orElse([...held, ...fed], `nothing else uses queues ${range}`);
};

export const conntrack: Check = async ({ config, privileged }) => {
  const [count, max] = ['count', 'max'].map((key) => sysctl(`net/netfilter/nf_conntrack_${key}`));
  if (count === undefined || max === undefined) return [ok('not loaded')];
  if (max > 0 && count >= NEARLY_FULL * max) {
    const message = `its table holds ${count} of ${max} flows, and when it is full new ones are dropped`;
    return [problem(message, `sysctl -w net.netfilter.nf_conntrack_max=${4 * max}`)];
  }
  if (privileged && isRouter(config) && mayQueue(config)) {
    const nftables = hasProgram('nft') ? await run(['nft', 'list', 'ruleset']) : '';
    const rules = [...(await rulesOf(config, 'filter')), nftables].join('\n');
    if (/(--ctstate|--state|ct state) .*\bnew\b/i.test(rules) && !/untracked/i.test(rules)) {
      const message =
        'conntrack loses multicast in a queue, so tufnet exempts it; the firewall then no longer sees it as NEW';
      return [
        warning(
          message,
          'iptables -I FORWARD -d 224.0.0.0/4 -m conntrack --ctstate UNTRACKED -j ACCEPT',
        ),
      ];
    }
  }
  return [ok('loaded, with room in its table')];
};

export const firewall: Check = async ({ config, privileged }) => {
  if (!privileged || !isRouter(config)) return [];
  const rules = (await rulesOf(config, 'filter')).join('\n');
  if (!/^:FORWARD DROP/m.test(rules) || /-d 2(2[4-9]|3\d)\..*-j ACCEPT/.test(rules)) return [];
  const message =
    'the FORWARD chain drops by default, as Docker and ufw leave it, and no rule names a group';
  return [warning(message, 'iptables -I FORWARD -d 224.0.0.0/4 -j ACCEPT')];
};
