import { inPrefix, type Address } from '../../wire/ip/address.js';
import { addressOf, dumpAll } from './dump.js';
import { attributesOf } from './netlink.js';

const RTM_GETADDR = 22;
const IFADDRMSG_BYTES = 8;
const IFA = { ADDRESS: 1, LOCAL: 2 } as const;

export interface LinkAddress {
  linkIndex: number;
  address: Address;
  /** Of the subnet, which is around the peer if there is one. */
  length: number;
  peer?: Address;
}

export function listAddresses(): LinkAddress[] {
  return dumpAll('list addresses', RTM_GETADDR, IFADDRMSG_BYTES).flatMap((body) => {
    const attributes = attributesOf(body, IFADDRMSG_BYTES);
    const remote = addressOf(attributes.get(IFA.ADDRESS));
    const address = addressOf(attributes.get(IFA.LOCAL)) ?? remote;
    if (address === undefined) return [];
    const peer = remote === address ? undefined : remote;
    return { linkIndex: body.readUInt32LE(4), address, length: body[1], peer };
  });
}

export function inSubnet(other: Address, { address, peer, length }: LinkAddress): boolean {
  return inPrefix(other, { address: peer ?? address, length });
}
