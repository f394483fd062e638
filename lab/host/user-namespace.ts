import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { TOOL_PATH } from '../../kernel/host/tools.js';
import { succeeds } from './program.js';

// Root of a user namespace can make network namespaces, given a /run of its own for `ip netns`.
const ENTER = [
  ...['unshare', '--user', '--map-root-user', '--net', '--mount'],
  ...['sh', '-ec', 'mount -t tmpfs tmpfs /run; exec setpriv --pdeathsig TERM "$@"', 'sh'],
];

/** Some systems forbid them, and none loads a missing kernel module for them. */
export function userNamespaceWorks(): Promise<boolean> {
  const trial = `ip netns add a; ip netns exec a ip link add type veth
    ip netns exec a iptables -t mangle -A OUTPUT -j NFQUEUE`;
  return succeeds([...ENTER, 'sh', '-ec', trial]);
}

/** Runs this same command again in a user namespace, and resolves with its exit status. */
export async function rerunInUserNamespace(signals: readonly NodeJS.Signals[]): Promise<number> {
  const [program, ...args] = [...ENTER, ...process.argv];
  // In our process group, it would get Ctrl-C twice: from the terminal, and from us.
  const child = spawn(program, args, {
    stdio: 'inherit',
    detached: true,
    env: { ...process.env, PATH: TOOL_PATH },
  });
  for (const signal of signals) process.on(signal, () => child.kill(signal));
  const [status, signal] = (await once(child, 'exit')) as [number, null] | [null, NodeJS.Signals];
  return status ?? 128 + constants.signals[signal];
}
