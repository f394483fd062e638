import { readAddress, type Address } from '../../wire/ip/address.js';
import { Netlink, NETLINK_ROUTE, NLM_F } from './netlink.js';

/** Every object of one kind in this network namespace, of all address families. */
export function dumpAll(action: string, type: number, headerBytes: number): Buffer[] {
  const netlink = new Netlink(NETLINK_ROUTE);
  try {
    return netlink.request(action, type, NLM_F.DUMP, Buffer.alloc(headerBytes));
  } finally {
    netlink.close();
  }
}

/** An attribute's length tells its family. */
export function addressOf(attribute: Buffer | undefined): Address | undefined {
  if (attribute?.length === 4) return readAddress(attribute, 0, 'ipv4');
  return attribute?.length === 16 ? readAddress(attribute, 0, 'ipv6') : undefined;
}
