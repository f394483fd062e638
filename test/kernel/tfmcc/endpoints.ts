import { readFileSync } from 'node:fs';
import { tufnet, TUFNET, waitFor } from '../../support/kernel.js';

export const GROUP = '239.46.54.1';
export const PORT = 4654;
export const WHERE = ['--group', `${GROUP}:${PORT}`, '--interface', 'eth0'];
/** Links here are short, and the default of 500 ms would add two seconds to every test. */
export const QUICK = ['--initial-rtt', '50ms'];
export const PAIR = [{ from: 'source', to: 'sink' }];

export const send = (node, flags, options?) =>
  tufnet(node, ['send', ...WHERE, ...QUICK, ...flags], options);

export const recv = (node, flags, count = 1) =>
  joined(node, tufnet(node, ['recv', ...WHERE, ...flags]), count);

/** Resolves once `count` sockets of the node have joined the group. */
export async function joined(node, program, count = 1) {
  const groups = () => node.inside(() => readFileSync('/proc/thread-self/net/igmp', 'utf8'));
  await waitFor(
    'the join',
    () => !program.running || new RegExp(`01362EEF +${count} `).test(groups()),
  );
  return program;
}

/** What `--json` has printed so far. */
export const linesOf = (program) =>
  program.stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));
export const latest = (program) => linesOf(program).at(-1);

export async function summaryOf(program) {
  await program.output();
  return latest(program);
}

/** Adds an nftables rule for the stream's arriving packets, and returns how to read its counter. */
export async function rule(node, match, action = '') {
  const table = `t${Math.random().toString(36).slice(2)}`;
  const hook = 'type filter hook prerouting priority -450';
  await node.run(
    ['nft', '-f', '-'],
    `table ip ${table} { chain c { ${hook}; ip daddr ${GROUP} ${match} counter ${action}; }; }`,
  );
  return async () =>
    Number(/packets (\d+)/.exec(await node.run(['nft', 'list', 'table', 'ip', table]))[1]);
}

/** nftables matches for the tag option, and for a packet of one type. */
export const TAGGED = 'ip hdrlength 7 @nh,160,16 0x9e08';
export const ofType = (type) => `udp dport ${PORT} @th,72,8 ${type}`;

/** Runs a script of bash, in which `send` and `recv` are the commands on the usual group. */
export function shell(node, script, ...args) {
  const command = (name) =>
    `${name}() { ${[...TUFNET, name, ...WHERE].map((word) => `'${word}'`).join(' ')} "$@"; }`;
  const whole = [command('send'), command('recv'), script].join('\n');
  return node.spawn(['bash', '-o', 'pipefail', '-c', whole, 'bash', ...args]);
}
