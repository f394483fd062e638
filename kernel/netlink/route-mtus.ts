import type { Family } from '../../wire/ip/address.js';
import { AF_INET6 } from '../sockets/socket.js';
import { dumpAll } from './dump.js';
import { attributesOf, NLMSG_HEADER_BYTES, watchGroups } from './netlink.js';

const RTM = { NEWROUTE: 24, GETROUTE: 26 } as const;
const RTMGRP = { IPV4_ROUTE: 0x40, IPV6_ROUTE: 0x400 } as const;
const RTMSG_BYTES = 12;
const RTA_METRICS = 8;
const RTAX_MTU = 2;

/** Tells of the MTU of each route that has one, now and as routes come. Returns what stops it. */
export function watchRouteMtus(onMtu: (family: Family, mtu: number) => void): () => void {
  const onRoute = (body: Buffer): void => {
    const metrics = attributesOf(body, RTMSG_BYTES).get(RTA_METRICS);
    const mtu = metrics && attributesOf(metrics).get(RTAX_MTU)?.readUInt32LE();
    if (mtu) onMtu(body[0] === AF_INET6 ? 'ipv6' : 'ipv4', mtu);
  };
  const unwatch = watchGroups(RTMGRP.IPV4_ROUTE | RTMGRP.IPV6_ROUTE, 'watch routes', (messages) => {
    for (const message of messages) {
      if (message.readUInt16LE(4) === RTM.NEWROUTE) onRoute(message.subarray(NLMSG_HEADER_BYTES));
    }
  });
  dumpAll('list routes', RTM.GETROUTE, RTMSG_BYTES).forEach(onRoute);
  return unwatch;
}
