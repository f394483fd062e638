/** What /proc tells of this network namespace. */
import { readFileSync } from 'node:fs';

/** Undefined when the kernel lacks the feature behind the file, or we may not read it. */
function read(path: string): string | undefined {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return undefined;
  }
}

function rowsOf(path: string): string[][] | undefined {
  return read(path)
    ?.split('\n')
    .filter((line) => line !== '')
    .map((line) => line.trim().split(/\s+/));
}

/** `key` is spelled with slashes, since an interface's name may contain a dot. */
export function sysctl(key: string): number | undefined {
  const text = read(`sys/${key}`);
  return text === undefined ? undefined : Number(text);
}

/** By queue number, the netlink port that holds it: the process ID, for its first such socket. */
export function boundQueues(): Map<number, number> {
  const rows = rowsOf('net/netfilter/nfnetlink_queue') ?? [];
  return new Map(rows.map(([queue, port]) => [Number(queue), Number(port)]));
}

/** The interfaces that route multicast; undefined when the kernel cannot. */
export function multicastRoutingInterfaces(): string[] | undefined {
  return rowsOf('net/ip_mr_vif')
    ?.slice(1)
    .map(([, name]) => name);
}

export function hasDefaultRoute(): boolean {
  return (
    rowsOf('net/route')?.some((row) => row[1] === '00000000' && row[7] === '00000000') ?? false
  );
}

export function reversePathDrops(): number {
  const [names, values] = rowsOf('net/netstat')?.filter(([group]) => group === 'TcpExt:') ?? [];
  return Number(values?.[names.indexOf('IPReversePathFilter')] ?? 0);
}
