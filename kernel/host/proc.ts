/** What /proc tells of this network namespace. */
import { readFileSync } from 'node:fs';
import type { Family } from '../../wire/ip/address.js';

/** Undefined when the kernel lacks the feature behind the file, or we may not read it. */
export function readProc(path: string): string | undefined {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return undefined;
  }
}

function rowsOf(path: string): string[][] | undefined {
  return readProc(path)
    ?.split('\n')
    .filter((line) => line !== '')
    .map((line) => line.trim().split(/\s+/));
}

/** `key` is spelled with slashes, since an interface's name may contain a dot. */
export function sysctl(key: string): number | undefined {
  const text = readProc(`sys/${key}`);
  return text === undefined ? undefined : Number(text);
}

/** By queue number, the netlink port that holds it: the process ID, for its first such socket. */
export function boundQueues(): Map<number, number> {
  const rows = rowsOf('net/netfilter/nfnetlink_queue') ?? [];
  return new Map(rows.map(([queue, port]) => [Number(queue), Number(port)]));
}

/** The names of the abstract Unix sockets, less the zero bytes that pad them. */
export function abstractSockets(): Set<string> {
  const paths = rowsOf('net/unix')?.map((row) => row[7] ?? '') ?? [];
  return new Set(paths.flatMap((path) => /^@([^@]+)@*$/.exec(path)?.[1] ?? []));
}

/** The interfaces that route multicast; undefined when the kernel cannot. */
export function multicastRoutingInterfaces(family: Family = 'ipv4'): string[] | undefined {
  return rowsOf(family === 'ipv4' ? 'net/ip_mr_vif' : 'net/ip6_mr_vif')
    ?.slice(1)
    .map(([, name]) => name);
}

/** The IP stack's counters, by nstat's names: IpFragFails, Ip6InMcastPkts, … */
export function ipCounters(): Map<string, number> {
  const counters = new Map(rowsOf('net/snmp6')?.map(([name, value]) => [name, Number(value)]));
  const rows = ['net/snmp', 'net/netstat'].flatMap((path) => rowsOf(path) ?? []);
  // A line of names, then a line of values, both headed by "Group:".
  for (let row = 0; row + 1 < rows.length; row += 2) {
    const [group, ...names] = rows[row];
    names.forEach((name, i) =>
      counters.set(group.slice(0, -1) + name, Number(rows[row + 1][i + 1])),
    );
  }
  return counters;
}
