import { SystemError } from '../ffi/libc.js';
import {
  attributesOf,
  Netlink,
  NETLINK_ROUTE,
  NLM_F,
  NLMSG_HEADER_BYTES,
  stringOf,
  watchGroups,
} from './netlink.js';

const RTMGRP_LINK = 1;
const RTM_GETLINK = 18;
const IFINFOMSG_BYTES = 16;
const IFLA = {
  IFNAME: 3,
  MTU: 4,
  LINK: 5,
  MASTER: 10,
  LINKINFO: 18,
  STATS64: 23,
  LINK_NETNSID: 37,
} as const;
const IFLA_INFO_KIND = 1;
const IFF = { UP: 1, LOOPBACK: 8, POINTOPOINT: 0x10, LOWER_UP: 0x10000 } as const;

export interface KernelLink {
  name: string;
  index: number;
  mtu: number;
  /** Up, and with a carrier. */
  up: boolean;
  loopback: boolean;
  /** As tunnels and PPP are. */
  pointToPoint: boolean;
  /** Such as `bridge` or `veth`; empty for hardware. */
  kind: string;
  /** The index of the bridge or bond that it is a port of. */
  master: number | undefined;
  /** The index of the interface that it is stacked on, as a VLAN is. */
  parent: number | undefined;
  /** ARPHRD_…; 1 is Ethernet. */
  hardwareType: number;
  txBytes: number;
}

/** This network namespace's interfaces, by rtnetlink: /sys may show those of another. */
export class Links {
  private readonly netlink = new Netlink(NETLINK_ROUTE);

  list(): KernelLink[] {
    const request = Buffer.alloc(IFINFOMSG_BYTES);
    return this.netlink.request('list interfaces', RTM_GETLINK, NLM_F.DUMP, request).map(linkOf);
  }

  get(index: number): KernelLink | undefined {
    const request = Buffer.alloc(IFINFOMSG_BYTES);
    request.writeInt32LE(index, 4);
    try {
      return this.netlink.request('read an interface', RTM_GETLINK, 0, request).map(linkOf).at(0);
    } catch (error) {
      if (error instanceof SystemError && error.code === 'ENODEV') return undefined;
      throw error;
    }
  }

  close(): void {
    this.netlink.close();
  }
}

/**
 * Calls `onChange` with the indexes of the interfaces that came, went or changed, or with undefined
 * when news was lost and any may have. Returns what stops it.
 */
export function watchLinks(onChange: (indexes: Set<number> | undefined) => void): () => void {
  return watchGroups(RTMGRP_LINK, 'watch interfaces', (messages, isComplete) => {
    const indexes = messages.map((message) => message.readInt32LE(NLMSG_HEADER_BYTES + 4));
    onChange(isComplete ? new Set(indexes) : undefined);
  });
}

function linkOf(body: Buffer): KernelLink {
  const attributes = attributesOf(body, IFINFOMSG_BYTES);
  const flags = body.readUInt32LE(8);
  const kind = stringOf(
    attributesOf(attributes.get(IFLA.LINKINFO) ?? Buffer.alloc(0)).get(IFLA_INFO_KIND),
  );
  // For a veth, IFLA_LINK is the other end.
  const stacked = kind !== 'veth' && !attributes.has(IFLA.LINK_NETNSID);
  return {
    name: stringOf(attributes.get(IFLA.IFNAME)),
    index: body.readInt32LE(4),
    mtu: attributes.get(IFLA.MTU)?.readUInt32LE(0) ?? 1500,
    up: (flags & IFF.UP) !== 0 && (flags & IFF.LOWER_UP) !== 0,
    loopback: (flags & IFF.LOOPBACK) !== 0,
    pointToPoint: (flags & IFF.POINTOPOINT) !== 0,
    kind,
    master: attributes.get(IFLA.MASTER)?.readUInt32LE(0),
    parent: (stacked && attributes.get(IFLA.LINK)?.readUInt32LE(0)) || undefined,
    hardwareType: body.readUInt16LE(2),
    txBytes: Number(attributes.get(IFLA.STATS64)?.readBigUInt64LE(24) ?? 0),
  };
}
