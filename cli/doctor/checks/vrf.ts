import { sysctl } from '../../../kernel/host/proc.js';
import { vrfOf, type Interface } from '../../machine.js';
import type { Observations } from '../evidence/observations.js';
import { problem, type Finding } from '../finding.js';

/**
 * A socket outside a VRF hears nothing that arrives in one, just as if a firewall had dropped it.
 * Since 0.3 the daemon binds a socket to each interface that its config names, so only an earlier
 * one is deaf there. `what` completes "it hears no".
 */
export function deafInVrf(
  link: Interface,
  what: string,
  observed: Observations,
): Finding | undefined {
  const vrf = vrfOf(link, observed.machine);
  const isEarlier = observed.activity !== undefined && observed.activity.queuedJobs === undefined;
  if (!vrf || !isEarlier || sysctl('net/ipv4/udp_l3mdev_accept') === 1) return undefined;
  return problem(
    `${link.name} is in the VRF ${vrf.name}, where this release of the daemon hears no ${what}`,
    'restart it as tufnet 0.3 or later',
  );
}
