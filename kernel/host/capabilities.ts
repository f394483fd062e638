import { readProc } from './proc.js';

const BITS = { CAP_NET_ADMIN: 12n, CAP_NET_RAW: 13n, CAP_BPF: 39n } as const;
export type Capability = keyof typeof BITS;

function holds(status: string, set: 'CapEff' | 'CapAmb', name: Capability): boolean {
  const mask = new RegExp(`^${set}:\\s*(\\w+)`, 'm').exec(status)?.[1];
  return ((BigInt(`0x${mask ?? 0}`) >> BITS[name]) & 1n) === 1n;
}

export function hasCapability(name: Capability): boolean {
  return holds(readProc('self/status') ?? '', 'CapEff', name);
}

/**
 * Whether root handed the capability to this process of this user, as systemd does. Anyone can
 * come by one in two other ways: in a user namespace of their own, or by running ping.
 */
export function wasGranted({ pid, uid }: { pid: number; uid: number }, name: Capability): boolean {
  const status = readProc(`${pid}/status`) ?? '';
  return (
    /^Uid:\s+\d+\s+(\d+)/m.exec(status)?.[1] === String(uid) &&
    readProc(`${pid}/uid_map`) === readProc('self/uid_map') &&
    holds(status, 'CapAmb', name)
  );
}
