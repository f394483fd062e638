import { accessSync, constants, existsSync } from 'node:fs';
import { hasProgram } from '../../kernel/host/tools.js';
import { succeeds } from './program.js';

// What this machine offers the lab.

export { canMakeNamespaces, hasProgram } from '../../kernel/host/tools.js';

function permits(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

const qdiscs = new Map<string, Promise<boolean>>();

/** Whether the kernel has this qdisc, built in or as a module. */
export function hasQdisc(kind: string): Promise<boolean> {
  const add = ['tc', 'qdisc', 'add', 'dev', 'lo', 'root', kind];
  const found = qdiscs.get(kind) ?? succeeds(['unshare', '--net', ...add]);
  qdiscs.set(kind, found);
  return found;
}

export function hasNetem(): Promise<boolean> {
  return hasQdisc('netem');
}

export function hasIpv6(): boolean {
  return existsSync('/proc/net/if_inet6');
}

export function hasTun(): boolean {
  return permits('/dev/net/tun', constants.R_OK | constants.W_OK);
}

export function hasWirefilter(): boolean {
  return hasTun() && hasProgram('wirefilter');
}

export function hasMulticastRouting(): boolean {
  return existsSync('/proc/net/ip_mr_vif') && hasProgram('smcrouted');
}
