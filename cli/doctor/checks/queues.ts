import { messageOf } from '../../../config/errors.js';
import { queueNumbers } from '../../../config/schema.js';
import { CHAIN_PREFIX } from '../../../kernel/firewall/iptables.js';
import { boundQueues } from '../../../kernel/host/proc.js';
import { canMakeNamespaces, hasProgram, runTool } from '../../../kernel/host/tools.js';
import { iptablesTools, rulesOf } from '../evidence/rules.js';
import { usesQueues } from './dataplane.js';
import { ok, orElse, problem, skipped, warning, type DoctorCheck } from '../finding.js';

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

export const tools: DoctorCheck = (observed) => {
  if (!usesQueues(observed)) return [];
  const missing = (names: string[]): string[] => names.filter((name) => !hasProgram(name));
  return orElse(
    [
      ...missing(iptablesTools(observed.config)).map((name) =>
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
export const kernel: DoctorCheck = async (observed) => {
  const [save, restore] = iptablesTools(observed.config);
  if (!usesQueues(observed) || ![save, restore].every(hasProgram)) return [];
  if (observed.activity?.firewallOk) return [ok("the daemon's rules are in force")];
  if (!(await canMakeNamespaces()))
    return [skipped("trying the kernel's netfilter parts needs root")];
  const trials = PARTS.map(async ({ module, table = 'mangle', rule, loss }) => {
    const input = `*${table}\n-A OUTPUT ${rule}\nCOMMIT\n`;
    const trial = runTool(['unshare', '--net', restore, '--wait=10'], input);
    const failure = await trial.then(() => undefined, messageOf);
    if (failure === undefined) return [];
    const message = `${module} does not work (${failure})`;
    const fix = `modprobe ${module}; if it is not found, install the running kernel's modules, or reboot after a kernel upgrade`;
    return loss ? warning(`${message}, so ${loss}`, fix) : problem(message, fix);
  });
  return orElse(
    (await Promise.all(trials)).flat(),
    'NFQUEUE and the matches that the rules use are there',
  );
};

export const queues: DoctorCheck = async (observed) => {
  const { config, daemon, activity, privileged } = observed;
  // A daemon of the first release does not say which queues are its own.
  if (!usesQueues(observed) || (daemon && !activity)) return [];
  if (!privileged) return [skipped('seeing who holds a queue needs root')];
  const wanted = Object.values(queueNumbers(config));
  const range = `${wanted[0]} to ${wanted.at(-1)}`;
  const fix = `set nfqueue.first_queue so that tufnet uses other numbers than ${range}`;
  const held = [...boundQueues()]
    .filter(([queue]) => wanted.includes(queue) && !activity?.queues.includes(queue))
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
