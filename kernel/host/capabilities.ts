import { readFileSync } from 'node:fs';

const BITS = { CAP_NET_ADMIN: 12n, CAP_NET_RAW: 13n, CAP_BPF: 39n } as const;
export type Capability = keyof typeof BITS;

export function hasCapability(name: Capability): boolean {
  const effective = /^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1];
  return ((BigInt(`0x${effective ?? 0}`) >> BITS[name]) & 1n) === 1n;
}
