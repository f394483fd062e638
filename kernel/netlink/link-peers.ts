// Follows veth pairs and bridges into other namespaces of this kernel. That is the one kind of
// Ethernet on which a router can list every machine, even those that never send anything.
import { isLinkLocal } from '../../wire/ip/address.js';
import { SystemError } from '../ffi/libc.js';
import { addressOf, dumpMatching } from './dump.js';
import { attribute, attributesOf, NETLINK_ROUTE, stringOf, withNetlink } from './netlink.js';
import type { Netlink } from './netlink.js';

const RTM = { GETLINK: 18, GETADDR: 22 } as const;
const IFINFOMSG_BYTES = 16;
const IFADDRMSG_BYTES = 8;
const IFLA = {
  ADDRESS: 1,
  LINK: 5,
  MASTER: 10,
  LINKINFO: 18,
  PROMISCUITY: 30,
  LINK_NETNSID: 37,
  TARGET_NETNSID: 46,
} as const;
const IFLA_INFO_KIND = 1;
const IFA = { ADDRESS: 1, TARGET_NETNSID: 10 } as const;
const IFF_LOWER_UP = 0x10000;
const MAX_DEVICES = 1024;

/** `namespace` is the id by which our own knows the device's, and undefined for our own. */
interface DevicePlace {
  namespace: number | undefined;
  index: number;
}

interface VirtualDevice extends DevicePlace {
  kind: string;
  hardwareAddress: string;
  hasCarrier: boolean;
  master: number | undefined;
  /** A macvlan makes its lower device promiscuous, even when it has moved to another namespace. */
  isPromiscuous: boolean;
  peer: DevicePlace;
}

function numberAttribute(type: number, value: number | undefined): Buffer[] {
  return value === undefined ? [] : [attribute(type, new Uint8Array(Int32Array.of(value).buffer))];
}

function deviceOf(body: Buffer, namespace: number | undefined): VirtualDevice {
  const attributes = attributesOf(body, IFINFOMSG_BYTES);
  const number = (type: number): number | undefined => attributes.get(type)?.readInt32LE(0);
  const info = attributesOf(attributes.get(IFLA.LINKINFO) ?? Buffer.alloc(0));
  return {
    namespace,
    index: body.readInt32LE(4),
    kind: stringOf(info.get(IFLA_INFO_KIND)),
    hardwareAddress: attributes.get(IFLA.ADDRESS)?.toString('hex') ?? '',
    hasCarrier: (body.readUInt32LE(8) & IFF_LOWER_UP) !== 0,
    master: number(IFLA.MASTER),
    isPromiscuous: (number(IFLA.PROMISCUITY) ?? 0) > 0,
    peer: { namespace: number(IFLA.LINK_NETNSID) ?? namespace, index: number(IFLA.LINK) ?? 0 },
  };
}

function readDevice(netlink: Netlink, { namespace, index }: DevicePlace): VirtualDevice {
  const header = Buffer.alloc(IFINFOMSG_BYTES);
  header.writeInt32LE(index, 4);
  const target = numberAttribute(IFLA.TARGET_NETNSID, namespace);
  const [body] = netlink.request('read an interface', RTM.GETLINK, 0, header, ...target);
  return deviceOf(body, namespace);
}

function portsOf({ namespace, index }: DevicePlace): VirtualDevice[] {
  const request = [
    Buffer.alloc(IFINFOMSG_BYTES),
    ...numberAttribute(IFLA.TARGET_NETNSID, namespace),
    ...numberAttribute(IFLA.MASTER, index),
  ];
  const bodies = dumpMatching("list a bridge's ports", RTM.GETLINK, ...request);
  return bodies.map((body) => deviceOf(body, namespace));
}

function hasOwnAddress({ namespace, index }: DevicePlace): boolean {
  const header = Buffer.alloc(IFADDRMSG_BYTES);
  header.writeUInt32LE(index, 4);
  const target = numberAttribute(IFA.TARGET_NETNSID, namespace);
  return dumpMatching('list addresses', RTM.GETADDR, header, ...target).some((body) => {
    const address = addressOf(attributesOf(body, IFADDRMSG_BYTES).get(IFA.ADDRESS));
    return address !== undefined && !isLinkLocal(address);
  });
}

/** One search from an interface to the far ends of its link. */
class LinkWalk {
  readonly hardwareAddresses: string[] = [];
  private devices = 0;

  constructor(private readonly netlink: Netlink) {}

  /** Follows a frame that a device sends. False if it goes where we cannot see. */
  sendBy(device: VirtualDevice): boolean {
    // The limit also ends the walk on a network with a loop.
    if (++this.devices > MAX_DEVICES) return false;
    if (device.kind === 'bridge') return this.flood(device);
    return device.kind === 'veth' && this.receiveBy(readDevice(this.netlink, device.peer));
  }

  private receiveBy(device: VirtualDevice): boolean {
    const { namespace, master: index } = device;
    const master = index === undefined ? undefined : readDevice(this.netlink, { namespace, index });
    if (master?.kind === 'bridge') {
      if (hasOwnAddress(master)) this.hardwareAddresses.push(master.hardwareAddress);
      return !master.isPromiscuous && this.flood(master, device.index);
    }
    this.hardwareAddresses.push(device.hardwareAddress);
    return !device.isPromiscuous && (!master || master.kind === 'vrf');
  }

  private flood(bridge: VirtualDevice, exceptIndex?: number): boolean {
    const ports = portsOf(bridge).filter((port) => port.hasCarrier && port.index !== exceptIndex);
    return ports.every((port) => this.sendBy(port));
  }
}

/**
 * The hardware addresses, in hexadecimal, of all the machines that an interface's frames can reach.
 * Undefined unless the link is made of veth pairs and bridges alone, and we may look at them all.
 */
export function listLinkPeers(linkIndex: number): string[] | undefined {
  try {
    return withNetlink(NETLINK_ROUTE, (netlink) => {
      const walk = new LinkWalk(netlink);
      const start = readDevice(netlink, { namespace: undefined, index: linkIndex });
      return walk.sendBy(start) ? walk.hardwareAddresses : undefined;
    });
  } catch (error) {
    // A device has just gone, or its namespace belongs to another user.
    if (error instanceof SystemError) return undefined;
    throw error;
  }
}
