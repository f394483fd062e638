import { machinesOn } from '../../daemon/ceiling/wiring.js';
import { familyOf, inPrefix, isMulticast, parsePrefix } from '../../wire/ip/address.js';
import type { Family, Prefix } from '../../wire/ip/address.js';
import {
  bridgePorts,
  familiesOf,
  networkInterfaces,
  routesMulticast,
  type Interface,
  type Machine,
} from '../machine.js';

export const ROLES = ['router', 'bridge', 'host'] as const;
export type Role = (typeof ROLES)[number];

/** The ranges that networks choose their groups from: RFC 2365 and 4607, and RFC 4291 and 3306. */
const USUAL_GROUPS: Record<Family, string[]> = {
  ipv4: ['239.0.0.0/8', '232.0.0.0/8'],
  ipv6: ['ff10::/12', 'ff30::/12'],
};
/** A route for all of multicast says nothing of which groups are in use, so it adds none. */
const ALL_GROUPS_LENGTH = { ipv4: 4, ipv6: 8 } as const;

export interface InitPlan {
  role: Role;
  interfaces: Interface[];
  /** The ports of its bridges. */
  ports: Interface[];
  /** The families that it has addresses in, and does not forward. */
  unforwarded: Family[];
  routesMulticast: boolean;
  /** The interfaces that multicast can leave a router by. */
  egress: Interface[];
  /** Those of them that may have listeners without tufnet, so that no group is pruned by default. */
  unpruned: Interface[];
  /** Its filters are to drop nothing yet. */
  observe?: boolean;
  /** Where its default route leads. */
  uplink: Interface | undefined;
  /** What its programs may send to. */
  groups: Prefix[];
}

function egressOf(machine: Machine, interfaces: Interface[]): Interface[] {
  const enabled = Object.values(machine.multicastRouting).flatMap((names) => names ?? []);
  const inputs = machine.multicastRoutes.map(({ input }) => input);
  const outputs = machine.multicastRoutes.flatMap((route) => route.outputs);
  const egress = interfaces.filter(
    ({ name, index }) =>
      outputs.includes(index) ||
      (!inputs.includes(index) && (enabled.length === 0 || enabled.includes(name))),
  );
  return egress.length > 0 ? egress : interfaces;
}

function groupsOf({ routes }: Machine, families: Family[]): Prefix[] {
  const usual = families
    .flatMap((family) => USUAL_GROUPS[family])
    .flatMap((text) => parsePrefix(text) ?? []);
  const routed = routes
    .map(({ to }) => to)
    .filter((to) => isMulticast(to.address) && to.length > ALL_GROUPS_LENGTH[familyOf(to.address)])
    .sort((a, b) => a.length - b.length);
  const groups = [...usual];
  for (const to of routed) {
    const covered = groups.some(
      (wider) => wider.length <= to.length && inPrefix(to.address, wider),
    );
    if (!covered) groups.push(to);
  }
  return groups;
}

/** `nameable` leaves out the interfaces that a config cannot name. */
export function planFor(
  machine: Machine,
  nameable: (links: Interface[]) => Interface[],
  role?: Role,
): InitPlan {
  const interfaces = nameable(networkInterfaces(machine));
  const ports = nameable(bridgePorts(machine));
  const families = familiesOf(interfaces);
  const unforwarded = families.filter((family) => !machine.forwards[family]);
  const forwards = routesMulticast(machine) || unforwarded.length < families.length;
  const otherwise = ports.length > 0 ? 'bridge' : 'host';
  const defaults = machine.routes.flatMap(({ to, outputs }) => (to.length === 0 ? outputs : []));
  const egress = egressOf(machine, interfaces);
  return {
    role: role ?? (forwards && interfaces.length > 1 ? 'router' : otherwise),
    interfaces,
    ports,
    uplink: interfaces.find(({ index }) => defaults.includes(index)),
    unforwarded,
    routesMulticast: routesMulticast(machine),
    egress,
    unpruned: egress.filter((link) => machinesOn(link) !== 1),
    groups: groupsOf(machine, families),
  };
}
