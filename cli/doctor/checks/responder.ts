/** The far end of the probes. */
import type { ProberStatus } from '../../../daemon/control/status.js';
import { nameText } from '../../../daemon/neighbor-names.js';
import { familyOf, formatAddress, isMulticast } from '../../../wire/ip/address.js';
import { familiesOf, isPort, ownsAddress, vrfOf } from '../../machine.js';
import type { RecentHealth } from '../evidence/activity.js';
import { isRoutableGroup, type CapturedFlow } from '../evidence/capture.js';
import { admitRule, dropsArrivingUdp } from '../evidence/own-firewall.js';
import { handlesTags } from '../evidence/role.js';
import type { Observations } from '../evidence/observations.js';
import { ok, problem, warning, type DoctorCheck, type Finding } from '../finding.js';
import { deafInVrf } from './vrf.js';

/** Fewer requests than this may come from another machine's doctor, or from a port scan. */
const PERSISTENT_REQUESTS = 3;

const listOn = (name: string): string => `add ${name} to probe.respond_on`;

function refusal(prober: ProberStatus, { config }: Observations): [message: string, fix: string] {
  const asks = `${prober.address} ${prober.discovery ? 'looks for responders' : 'probes'} on ${prober.interface}`;
  if (prober.outcome === 'unauthenticated') {
    return [`${asks} with another key, or none`, 'give both machines the same probe.key_file'];
  }
  if (config.probe.respond_on.includes(prober.interface)) {
    return [`${asks} from beyond a router`, 'a neighbor must be on the link of its filter'];
  }
  return [`${asks}, where this machine does not answer`, listOn(prober.interface)];
}

/** For requests that were on the wire, and that the daemon knows nothing of. */
function undelivered({ source, link, port }: CapturedFlow, observed: Observations): Finding {
  const { config, machine } = observed;
  const vrf = vrfOf(link, machine);
  const probes = `${formatAddress(source)} probes on ${link.name}`;
  if (vrf && !config.probe.respond_on.includes(link.name)) {
    const message = `${probes}, which is in the VRF ${vrf.name}, and where this machine does not answer`;
    return problem(message, `${listOn(link.name)}: the VRF's own name does not cover it`);
  }
  if (config.probe.respond_on.length === 0) {
    return problem(`${probes}, where this machine does not answer`, listOn(link.name));
  }
  if (port !== config.probe.port) {
    const message = `${probes} at port ${port}, and probe.port is ${config.probe.port}`;
    return problem(message, 'give both machines the same probe.port');
  }
  const admit = admitRule(link, familyOf(source), `--dport ${port}`);
  const blocked = problem(`${probes}, but this machine's firewall drops the probes`, admit);
  return deafInVrf(link, 'probes', observed) ?? blocked;
}

function faultsOnTheWire(
  observed: Observations,
  { probers }: RecentHealth,
  needsProber: boolean,
): Finding[] {
  const { capture, machine } = observed;
  const requests = (capture?.requests ?? []).filter(
    ({ origin, link, destination }) =>
      origin === 'arriving' &&
      !isPort(link, machine) &&
      (isMulticast(destination) ? needsProber : ownsAddress(machine, destination)),
  );
  return requests.flatMap((flow) => {
    const { source, link, packets, destination } = flow;
    const known = probers.filter(({ address }) => address === formatAddress(source));
    if (known.length === 0) {
      return isMulticast(destination) || packets > 1 ? undelivered(flow, observed) : [];
    }
    // The daemon remembers a router for some seconds after its requests have stopped reaching it.
    const hasLapsed = known.every(({ silentSeconds }) => silentSeconds > observed.seconds);
    if (hasLapsed && packets >= PERSISTENT_REQUESTS) return undelivered(flow, observed);
    const answered = known.some(({ outcome }) => outcome === 'accepted');
    const replied = capture?.replies.some((reply) => reply.destination === source);
    if (!answered || replied || !capture?.complete || packets < PERSISTENT_REQUESTS) return [];
    const message = `${formatAddress(source)} probes on ${link.name}, but this machine's firewall drops the replies`;
    return problem(message, `let UDP from port ${flow.port} out`);
  });
}

async function nobodyProbes(observed: Observations): Promise<Finding> {
  const { config, machine, capture } = observed;
  const { respond_on: names, port } = config.probe;
  for (const link of capture ? [] : machine.interfaces.filter(({ name }) => names.includes(name))) {
    const [family = 'ipv4'] = familiesOf([link]);
    const deaf = deafInVrf(link, 'probes', observed);
    if (deaf) return deaf;
    if (!(await dropsArrivingUdp(link, family))) continue;
    const message = `no probe gets in, and this machine's firewall drops UDP that arrives on ${link.name}`;
    return problem(message, admitRule(link, family, `--dport ${port}`));
  }
  return problem(
    `no probe arrives on ${names.join(', ')}`,
    'run tufnet doctor on the router upstream: it needs a filter on this link, with neighbor: auto',
  );
}

/**
 * Whether the machine is there only to receive. It should then be probed, which a source or router
 * need not be.
 */
function isReceiver(observed: Observations): boolean {
  const { config, machine } = observed;
  if (config.probe.respond_on.length === 0 || handlesTags(observed)) return false;
  if (config.filter.length + config.boundary.length > 0) return false;
  return config.tag.length === 0 || machine.memberships.some(({ group }) => isRoutableGroup(group));
}

export const responder: DoctorCheck = async (observed) => {
  const { config, activity } = observed;
  if (!activity) return [];
  const answered = activity.probers.filter(({ outcome }) => outcome === 'accepted');
  const unasked = answered.length === 0 && config.probe.respond_on.length > 0;
  const needsProber = unasked && isReceiver(observed);
  // A router with `neighbor: auto` asks every machine, also those that have no need to answer.
  const refusals = activity.probers
    .filter(({ outcome, requests }) => outcome !== 'accepted' && requests >= PERSISTENT_REQUESTS)
    .filter(({ discovery, outcome }) => !discovery || unasked || outcome === 'unauthenticated')
    .map((prober) =>
      (prober.discovery && !needsProber ? warning : problem)(...refusal(prober, observed)),
    );
  const faults = [...refusals, ...faultsOnTheWire(observed, activity, needsProber)];
  if (faults.length > 0) return faults;
  if (needsProber) return [await nobodyProbes(observed)];
  if (unasked) return [ok('no router probes this machine')];
  return answered.map((prober) => ok(`${nameText(prober)} probes on ${prober.interface}`));
};
