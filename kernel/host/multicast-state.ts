import { readFileSync } from 'node:fs';

function readProc(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** The routable groups that this machine has joined, by interface index. */
export function joinedGroups(): Map<number, Set<number>> {
  const joined = new Map<number, Set<number>>();
  let index = 0;
  for (const line of readProc('/proc/self/net/igmp').split('\n')) {
    if (/^\d/.test(line)) index = parseInt(line);
    const hex = /^\t+([0-9A-F]{8})/.exec(line)?.[1];
    const group = hex ? Buffer.from(hex, 'hex').readUInt32LE() : 0;
    if (hex && group >>> 8 !== 0xe0_0000) {
      joined.set(index, (joined.get(index) ?? new Set<number>()).add(group));
    }
  }
  return joined;
}

/** True while a program such as smcroute drives the kernel's multicast routing. */
export function routesMulticast(): boolean {
  return parseInt(readProc('/proc/sys/net/ipv4/conf/all/mc_forwarding')) > 0;
}
