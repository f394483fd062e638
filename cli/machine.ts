import { DETOUR_INTERFACES } from '../daemon/tagger/ebpf/detour.js';
import { listMemberships, type Membership } from '../kernel/host/multicast-state.js';
import { multicastRoutingInterfaces, sysctl } from '../kernel/host/proc.js';
import { listAddresses, type LinkAddress } from '../kernel/netlink/addresses.js';
import { Links, type KernelLink } from '../kernel/netlink/links.js';
import { Qdiscs } from '../kernel/netlink/qdiscs.js';
import { listRoutes, type MulticastRoute, type UnicastRoute } from '../kernel/netlink/routes.js';
import { familyOf, isLinkLocal, type Address, type Family } from '../wire/ip/address.js';

export interface Interface extends KernelLink {
  addresses: LinkAddress[];
  /** The kind of its root qdisc, such as `fq_codel`. */
  qdisc: string;
  /** It has an `fq` qdisc, at its root or below. */
  hasFq: boolean;
}

/** The network state that `init` and `doctor` go by. Reading it needs no privilege. */
export interface Machine {
  interfaces: Interface[];
  routes: UnicastRoute[];
  multicastRoutes: MulticastRoute[];
  memberships: Membership[];
  forwards: Record<Family, boolean>;
  /** The interfaces that a multicast routing daemon has enabled; undefined if the kernel cannot. */
  multicastRouting: Record<Family, string[] | undefined>;
}

const FORWARDING_SYSCTL = {
  ipv4: 'net/ipv4/ip_forward',
  ipv6: 'net/ipv6/conf/all/forwarding',
} as const;

export function forwardingCommand(family: Family): string {
  return `sysctl -w ${FORWARDING_SYSCTL[family].replaceAll('/', '.')}=1`;
}

export const FAMILY_NAME = { ipv4: 'IPv4', ipv6: 'IPv6' } as const;

function byFamily<T>(read: (family: Family) => T): Record<Family, T> {
  return { ipv4: read('ipv4'), ipv6: read('ipv6') };
}

export function surveyMachine(): Machine {
  const netlink = new Links();
  const links = netlink.list();
  netlink.close();
  const qdiscs = new Qdiscs();
  const qdiscKinds = new Map(links.map(({ index }) => [index, qdiscs.root(index)?.kind]));
  const withFq = links.filter(({ index }) =>
    qdiscs.tree(index)?.leaves.some(({ path }) => path.includes('fq')),
  );
  qdiscs.close();
  const addresses = listAddresses();
  const { unicast, multicast } = listRoutes();
  return {
    interfaces: links
      .filter(({ name }) => !DETOUR_INTERFACES.includes(name))
      .map((link) => ({
        ...link,
        addresses: addresses.filter(({ linkIndex }) => linkIndex === link.index),
        qdisc: qdiscKinds.get(link.index) ?? 'noqueue',
        hasFq: withFq.includes(link),
      })),
    routes: unicast,
    multicastRoutes: multicast,
    memberships: listMemberships(),
    forwards: byFamily((family) => sysctl(FORWARDING_SYSCTL[family]) === 1),
    multicastRouting: byFamily(multicastRoutingInterfaces),
  };
}

/**
 * The bridges of Docker and its like. They turn forwarding on, but a host with one is no router.
 */
const GUEST_BRIDGE = /^(docker\d+|br-[\da-f]{12}|(virbr|lxcbr|lxdbr|podman|cni)\d+)$/;

export function ownsAddress({ interfaces }: Machine, address: Address): boolean {
  return interfaces.some(({ addresses }) => addresses.some((own) => own.address === address));
}

export function routesMulticast({ multicastRouting }: Machine): boolean {
  return Object.values(multicastRouting).some((names) => names?.length);
}

/** A port of a bridge or bond has at most a link-local address, which is of no use there. */
export function isPort({ master }: Interface, { interfaces }: Machine): boolean {
  return interfaces.some(({ index, kind }) => index === master && kind !== 'vrf');
}

export function vrfOf({ master }: Interface, { interfaces }: Machine): Interface | undefined {
  return interfaces.find(({ index, kind }) => index === master && kind === 'vrf');
}

/** The interfaces by which this machine itself speaks IP to others. */
export function networkInterfaces(machine: Machine): Interface[] {
  return machine.interfaces.filter(
    (link) =>
      !link.loopback &&
      !isPort(link, machine) &&
      link.addresses.length > 0 &&
      !GUEST_BRIDGE.test(link.name),
  );
}

/** The ports of the bridges that join two links or more. A guest's tap is no link. */
export function bridgePorts({ interfaces }: Machine): Interface[] {
  return interfaces
    .filter(({ kind, name }) => kind === 'bridge' && !GUEST_BRIDGE.test(name))
    .map(({ index }) => interfaces.filter(({ master, kind }) => master === index && kind !== 'tun'))
    .filter((ports) => ports.length > 1)
    .flat();
}

/**
 * Nearly every interface has an IPv6 link-local address, so one counts only if there is no other.
 */
export function familiesOf(interfaces: Interface[]): Family[] {
  const all = interfaces.flatMap(({ addresses }) => addresses.map(({ address }) => address));
  const routable = all.filter((address) => familyOf(address) === 'ipv4' || !isLinkLocal(address));
  return [...new Set((routable.length > 0 ? routable : all).map(familyOf))].sort();
}
