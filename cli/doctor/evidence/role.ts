/**
 * A config does not say whether its machine is a router, so doctor judges by the machine and its
 * traffic.
 */
import { FAMILIES, familyOf, type Family } from '../../../wire/ip/address.js';
import {
  familiesOf,
  isPort,
  networkInterfaces,
  routesMulticast,
  type Interface,
} from '../../machine.js';
import { judgedPackets, taggedPackets } from './activity.js';
import type { CapturedFlow } from './capture.js';
import type { Observations } from './observations.js';

export function filteredLinks({ config, machine }: Observations): Interface[] {
  return machine.interfaces.filter(({ name }) =>
    config.filter.some((entry) => entry.interface === name),
  );
}

/** Multicast that arrives, and is not for a program here. */
export function transitFlows({ capture, machine }: Observations): CapturedFlow[] {
  // A routing daemon joins groups in order to forward them.
  const joined = new Set(routesMulticast(machine) ? [] : machine.memberships.map((m) => m.group));
  return (capture?.multicast ?? []).filter(
    ({ origin, destination }) => origin === 'arriving' && !joined.has(destination),
  );
}

function sendsTags({ activity, capture }: Observations): boolean {
  const flows = [...(capture?.multicast ?? []), ...(capture?.taggedUnicast ?? [])];
  return (
    (activity?.totals.hostTagged ?? 0) > 0 ||
    flows.some((flow) => flow.origin === 'local' && flow.taggedPackets > 0)
  );
}

/** Whether the machine tags, filters or untags any packet, or sends one that a program has tagged. */
export function handlesTags(observed: Observations): boolean {
  const { activity } = observed;
  const untagged = activity?.totals.tagsRemoved ?? 0;
  return judgedPackets(activity) + taggedPackets(activity) + untagged > 0 || sendsTags(observed);
}

/** Whether its config only makes sense if it forwards IP. A source may filter its own uplink. */
export function isRouter(observed: Observations): boolean {
  const { config, machine } = observed;
  const routed = (name: string): boolean =>
    !machine.interfaces.some((link) => link.name === name && isPort(link, machine));
  const filtered = config.filter.map((entry) => entry.interface).filter(routed);
  if (config.boundary.some((entry) => routed(entry.interface))) return true;
  if (filtered.length === 0 || networkInterfaces(machine).length < 2) return false;

  const { respond_on: upstream } = config.probe;
  const passesOn = upstream.length > 0 && !upstream.some((name) => filtered.includes(name));
  const transit = transitFlows(observed).length > 0;
  if (routesMulticast(machine) || (passesOn && transit)) return true;
  const forwards = Object.values(machine.forwards).includes(true);
  return !sendsTags(observed) && (config.tag.length === 0 || passesOn || transit || forwards);
}

/**
 * The families of the multicast that arrives. If none does, the first family that two of its links
 * share.
 */
export function routedFamilies(observed: Observations): Family[] {
  const seen = new Set(transitFlows(observed).map(({ destination }) => familyOf(destination)));
  if (seen.size > 0) return [...seen].sort();
  const had = networkInterfaces(observed.machine).flatMap((link) => familiesOf([link]));
  return FAMILIES.filter((family) => had.indexOf(family) !== had.lastIndexOf(family)).slice(0, 1);
}
