import { familyOf, inPrefix, isMulticast, parsePrefix } from '../../wire/address.js';
import type { Family, Prefix } from '../../wire/address.js';
import { familiesOf, networkInterfaces, type Interface, type Machine } from '../machine.js';

export const ROLES = ['router', 'host'] as const;
export type Role = (typeof ROLES)[number];

/** The ranges that networks choose their groups from: RFC 2365 and 4607, and RFC 4291 and 3306. */
const USUAL_GROUPS: Record<Family, string[]> = {
  ipv4: ['239.0.0.0/8', '232.0.0.0/8'],
  ipv6: ['ff10::/12', 'ff30::/12'],
};
/** A route for all groups says where they go, and not which are used. */
const ALL_GROUPS_LENGTH = { ipv4: 4, ipv6: 8 } as const;

export interface Plan {
  role: Role;
  interfaces: Interface[];
  /** The families that it has addresses in, and does not forward. */
  unforwarded: Family[];
  routesMulticast: boolean;
  /** The interfaces that multicast can leave a router by. */
  egress: Interface[];
  /** What a host may send to. */
  groups: Prefix[];
}

function egressOf(machine: Machine, interfaces: Interface[]): Interface[] {
  const enabled = Object.values(machine.multicastRouting).flatMap((names) => names ?? []);
  const inputs = machine.multicastRoutes.map(({ input }) => input);
  const outputs = machine.multicastRoutes.flatMap((route) => route.outputs);
  return interfaces.filter(
    ({ name, index }) =>
      outputs.includes(index) ||
      (!inputs.includes(index) && (enabled.length === 0 || enabled.includes(name))),
  );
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

export function planFor(machine: Machine, role?: Role): Plan {
  const interfaces = networkInterfaces(machine);
  const families = familiesOf(interfaces);
  const unforwarded = families.filter((family) => !machine.forwards[family]);
  const routesMulticast = Object.values(machine.multicastRouting).some((names) => names?.length);
  const forwards = routesMulticast || unforwarded.length < families.length;
  return {
    role: role ?? (forwards && interfaces.length > 1 ? 'router' : 'host'),
    interfaces,
    unforwarded,
    routesMulticast,
    egress: egressOf(machine, interfaces),
    groups: groupsOf(machine, families),
  };
}
