import { inPrefix, type Address } from '../../wire/ip/address.js';
import { SystemError } from '../ffi/libc.js';
import { addressOf, dumpMatching } from './dump.js';
import { attributesOf } from './netlink.js';

const RTM_GETADDR = 22;
const IFADDRMSG_BYTES = 8;
const IFA = { ADDRESS: 1, LOCAL: 2 } as const;

export interface LinkAddress {
  linkIndex: number;
  address: Address;
  /** The prefix length of the subnet. If there is a peer, the subnet is the peer's. */
  length: number;
  peer?: Address;
}

/** Those of one interface, or of all. An interface that is gone has none. */
export function listAddresses(linkIndex = 0): LinkAddress[] {
  return dumpAddresses(linkIndex).flatMap((body) => {
    const attributes = attributesOf(body, IFADDRMSG_BYTES);
    const remote = addressOf(attributes.get(IFA.ADDRESS));
    const address = addressOf(attributes.get(IFA.LOCAL)) ?? remote;
    if (address === undefined) return [];
    const peer = remote === address ? undefined : remote;
    return { linkIndex: body.readUInt32LE(4), address, length: body[1], peer };
  });
}

function dumpAddresses(linkIndex: number): Buffer[] {
  const request = Buffer.alloc(IFADDRMSG_BYTES);
  request.writeUInt32LE(linkIndex, 4);
  try {
    return dumpMatching('list addresses', RTM_GETADDR, request);
  } catch (error) {
    if (error instanceof SystemError && error.code === 'ENODEV') return [];
    throw error;
  }
}

export function inSubnet(other: Address, { address, peer, length }: LinkAddress): boolean {
  return inPrefix(other, { address: peer ?? address, length });
}
