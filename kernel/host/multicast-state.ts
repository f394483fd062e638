import { readAddress, type Address } from '../../wire/ip/address.js';
import { monotonicSeconds } from './clock.js';
import { readProc } from './proc.js';

export interface Membership {
  linkIndex: number;
  group: Address;
}

function ipv4Memberships(): Membership[] {
  let linkIndex = 0;
  return (readProc('net/igmp') ?? '').split('\n').flatMap((line) => {
    if (/^\d/.test(line)) linkIndex = parseInt(line);
    const hex = /^\t+([0-9A-F]{8})/.exec(line)?.[1];
    return hex ? { linkIndex, group: Buffer.from(hex, 'hex').readUInt32LE() } : [];
  });
}

function ipv6Memberships(): Membership[] {
  const rows = (readProc('net/igmp6') ?? '').matchAll(/^(\d+)\s+\S+\s+([\da-f]{32})/gm);
  return [...rows].map(([, index, hex]) => ({
    linkIndex: Number(index),
    group: readAddress(Buffer.from(hex, 'hex'), 0, 'ipv6'),
  }));
}

/** The groups of both families that this machine has joined, those of the kernel itself included. */
export function listMemberships(): Membership[] {
  return [...ipv4Memberships(), ...ipv6Memberships()];
}

/** A list of up to this many rows is kept for this long, and a longer one in proportion. */
const CACHE = { rows: 100, seconds: 0.1, mostSeconds: 5 };

/**
 * The machine's memberships, as of a moment ago. The kernel lists them only for all interfaces at
 * once, so a longer list is read less often, and the cost stays the same.
 */
export class JoinedGroups {
  private memberships: Membership[] = [];
  private groups = new Set<Address>();
  private staleAt = -Infinity;

  list(): Membership[] {
    const now = monotonicSeconds();
    if (now < this.staleAt) return this.memberships;
    this.memberships = listMemberships();
    this.groups = new Set(this.memberships.map(({ group }) => group));
    const length = Math.max(1, this.memberships.length / CACHE.rows);
    this.staleAt = now + Math.min(CACHE.mostSeconds, length * CACHE.seconds);
    return this.memberships;
  }

  has(group: Address): boolean {
    this.list();
    return this.groups.has(group);
  }
}
