import { readAddress, type Address } from '../../wire/ip/address.js';
import { setOption } from '../sockets/socket.js';
import { NETLINK_ROUTE, NLM_F, withNetlink } from './netlink.js';

const SOL_NETLINK = 270;
const NETLINK_GET_STRICT_CHK = 12;

/** Every object of one kind in this network namespace, of all address families. */
export function dumpAll(action: string, type: number, headerBytes: number): Buffer[] {
  return withNetlink(NETLINK_ROUTE, (netlink) =>
    netlink.request(action, type, NLM_F.DUMP, Buffer.alloc(headerBytes)),
  );
}

/** Only the objects that match the request. The kernel picks them, so the others cost nothing. */
export function dumpMatching(action: string, type: number, ...request: Buffer[]): Buffer[] {
  return withNetlink(NETLINK_ROUTE, (netlink) => {
    setOption(netlink.fd, SOL_NETLINK, NETLINK_GET_STRICT_CHK, 1);
    return netlink.request(action, type, NLM_F.DUMP, ...request);
  });
}

/** An attribute's length tells its family. */
export function addressOf(attribute: Buffer | undefined): Address | undefined {
  if (attribute?.length === 4) return readAddress(attribute, 0, 'ipv4');
  return attribute?.length === 16 ? readAddress(attribute, 0, 'ipv6') : undefined;
}
