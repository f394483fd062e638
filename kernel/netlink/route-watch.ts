import type { Address, Prefix } from '../../wire/ip/address.js';
import { addressOf, dumpAll } from './dump.js';
import { attributesOf, NLMSG_HEADER_BYTES, watchGroups } from './netlink.js';
import { outputsOf } from './routes.js';

const RTM = { NEWROUTE: 24, GETROUTE: 26 } as const;
const RTMGRP = { IPV4_MROUTE: 0x20, IPV4_ROUTE: 0x40, IPV6_MROUTE: 0x200, IPV6_ROUTE: 0x400 };
const RTMSG_BYTES = 12;
const RTA = { DST: 1, METRICS: 8 } as const;
const RTAX_MTU = 2;
/** By AF_INET and AF_INET6, and their multicast routing tables. */
const ANY_ADDRESS = new Map<number, Address>([
  [2, 0],
  [10, 0n],
  [128, 0],
  [129, 0n],
]);

/** A route of any table and type. Each of the machine's own addresses has one too. */
export interface SeenRoute {
  to: Prefix;
  /** Interface indexes. */
  outputs: number[];
  mtu: number | undefined;
}

/** Tells of each route, now and as routes come. Returns what stops it. */
export function watchRoutes(onRoute: (route: SeenRoute) => void): () => void {
  const onBody = (body: Buffer): void => {
    const anyAddress = ANY_ADDRESS.get(body[0]);
    if (anyAddress === undefined) return;
    const attributes = attributesOf(body, RTMSG_BYTES);
    const metrics = attributes.get(RTA.METRICS);
    onRoute({
      to: { address: addressOf(attributes.get(RTA.DST)) ?? anyAddress, length: body[1] },
      outputs: outputsOf(attributes),
      mtu: metrics && attributesOf(metrics).get(RTAX_MTU)?.readUInt32LE(),
    });
  };
  const readAll = (): void => dumpAll('list routes', RTM.GETROUTE, RTMSG_BYTES).forEach(onBody);
  const groups = Object.values(RTMGRP).reduce((all, group) => all | group);
  const unwatch = watchGroups(groups, 'watch routes', (messages, isComplete) => {
    for (const message of messages) {
      if (message.readUInt16LE(4) === RTM.NEWROUTE) onBody(message.subarray(NLMSG_HEADER_BYTES));
    }
    if (!isComplete) readAll();
  });
  readAll();
  return unwatch;
}
