import { readAddress, type Address } from '../../wire/ip/address.js';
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
