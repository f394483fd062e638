import { sysctl } from '../../../kernel/host/proc.js';
import { formatAddress, type Family } from '../../../wire/ip/address.js';
import {
  FAMILY_NAME,
  forwardingCommand,
  networkInterfaces,
  routesMulticast,
} from '../../machine.js';
import { judgedPackets } from '../evidence/activity.js';
import { flowName, type CapturedFlow } from '../evidence/capture.js';
import {
  filteredLinks,
  handlesTags,
  isRouter,
  routedFamilies,
  transitFlows,
} from '../evidence/role.js';
import { isStream, type Observations } from '../evidence/observations.js';
import { ok, orElse, problem, warning, type DoctorCheck, type Finding } from '../finding.js';

const KEEP = 'and keep it in /etc/sysctl.d/';

export const forwarding: DoctorCheck = (observed) => {
  if (!isRouter(observed) || routedFamilies(observed).length === 0) return [];
  const { machine } = observed;
  const findings = routedFamilies(observed).flatMap((family) => {
    if (!machine.forwards[family]) {
      const message = `forwarding is off, so no ${FAMILY_NAME[family]} unicast, such as TFMCC feedback, crosses this router`;
      return problem(message, `${forwardingCommand(family)}, ${KEEP}`);
    }
    // In IPv6 an interface's own setting does not decide.
    return (family === 'ipv4' ? networkInterfaces(machine) : [])
      .map(({ name, up }) => ({ name, up, key: `net/ipv4/conf/${name}/forwarding` }))
      .filter(({ up, key }) => up && sysctl(key) === 0)
      .map(({ name, key }) =>
        warning(`what arrives on ${name} is not forwarded`, `sysctl -w ${key}=1, ${KEEP}`),
      );
  });
  return orElse(findings, 'forwarding is on');
};

/** Where a stream that meets no filter goes instead. */
function stray(flow: CapturedFlow, observed: Observations): Finding {
  const { machine, capture } = observed;
  const arrives = `${flowName(flow)} arrives on ${flow.link.name}`;
  const exit = capture?.multicast.find(
    ({ origin, destination }) => origin !== 'arriving' && destination === flow.destination,
  );
  if (exit) {
    const fix = `a filter acts on what leaves its interface: filter: [{ interface: ${exit.link.name}, neighbor: auto }]`;
    return problem(`${arrives} and leaves by ${exit.link.name}, which has no filter`, fix);
  }
  const route = machine.multicastRoutes.find(({ group }) => group === flow.destination);
  if (route?.outputs.length && route.input === flow.link.index) {
    return problem(`${arrives} and has a route, but does not leave`, 'look at the firewall');
  }
  const output = filteredLinks(observed).find((link) => link !== flow.link)?.name ?? 'OUTPUT';
  const line = `mroute from ${flow.link.name} group ${formatAddress(flow.destination)} to ${output}`;
  // PIM rightly forwards nothing while nobody listens.
  const level = routesMulticast(machine) ? warning : problem;
  return level(`${arrives}, and is routed nowhere`, `run a PIM daemon, or smcroute with: ${line}`);
}

function missingRoutes(observed: Observations, family: Family): Finding[] {
  const routed = observed.machine.multicastRouting[family];
  const multicast = `${FAMILY_NAME[family]} multicast`;
  if (!routed) {
    const option = family === 'ipv4' ? 'CONFIG_IP_MROUTE' : 'CONFIG_IPV6_MROUTE';
    const fix = `boot a kernel with ${option}, or copy groups with nftables' dup statement`;
    return [warning(`this kernel cannot route ${multicast}`, fix)];
  }
  if (routed.length === 0) {
    const fix = 'run smcroute with an mroute line for each group, or a PIM daemon';
    return [warning(`nothing routes ${multicast} here, and tufnet only filters`, fix)];
  }
  const fix = 'enable it in the multicast routing daemon, or restart that if the interface is new';
  return filteredLinks(observed)
    .filter(({ name }) => !routed.includes(name))
    .map(({ name }) => warning(`no ${multicast} can be routed to ${name}`, fix));
}

/** Linux leaves a routed multicast packet its time of arrival, which fq takes for a time to send it. */
function fqHazards({ machine }: Observations): Finding[] {
  const routed = Object.values(machine.multicastRouting).flat();
  return machine.interfaces
    .filter(({ name, hasFq }) => hasFq && routed.includes(name))
    .map(({ name }) =>
      warning(
        `${name} has an fq qdisc, which drops all routed multicast while any program here asks for packet timestamps, as tcpdump, chrony and tufnet's own receivers do`,
        `use fq_codel on ${name}`,
      ),
    );
}

export const multicastRouting: DoctorCheck = (observed) => [
  ...fqHazards(observed),
  ...routesOfStreams(observed),
];

function routesOfStreams(observed: Observations): Finding[] {
  if (!isRouter(observed)) return [];
  const { activity, capture, config } = observed;
  const filtered = filteredLinks(observed);
  const exits = capture?.multicast.filter(({ origin }) => origin !== 'arriving') ?? [];
  const crosses =
    judgedPackets(activity) > 0 ||
    activity?.filters.some(({ totals }) => totals.untaggedPackets > 0) ||
    exits.some(({ link }) => filtered.includes(link) || config.filter.length === 0);
  if (crosses) return [ok('traffic crosses this router')];
  const { tooLong, noReversePath } = observed.counted;
  // The checks of the MTU and of rp_filter explain what becomes of those packets.
  if (isStream(tooLong + noReversePath, observed)) return [];
  const streams = transitFlows(observed).filter(
    (flow) => flow.highestTtl > 1 && isStream(flow.packets, observed),
  );
  if (streams.length > 0) return streams.map((flow) => stray(flow, observed));
  const findings = routedFamilies(observed).flatMap((family) => missingRoutes(observed, family));
  return orElse(findings, 'multicast can be routed to every filtered link');
}

export const reversePath: DoctorCheck = (observed) => {
  const { machine, seconds } = observed;
  const modeOf = (name: string): number => sysctl(`net/ipv4/conf/${name}/rp_filter`) ?? 0;
  const up = networkInterfaces(machine).flatMap(({ up, name }) => (up ? name : []));
  // The higher of the two settings holds: 1 is strict, 2 is loose.
  const modes = new Map(up.map((name) => [name, Math.max(modeOf('all'), modeOf(name))]));
  const filtering = up.filter((name) => modes.get(name) !== 0);
  if (filtering.length === 0) return [ok('off')];

  const fix = (names: string[]): string =>
    'add a route to each source by the interface on which it arrives, or: sysctl -w ' +
    ['all', ...names].map((name) => `net/ipv4/conf/${name}/rp_filter=0`).join(' ');
  const dropped = observed.counted.noReversePath;
  if (isStream(dropped, observed)) {
    return [problem(`it dropped ${dropped} packets in ${seconds} s`, fix(filtering))];
  }
  if (handlesTags(observed) || observed.activity?.probers.some((p) => p.taggedPackets)) {
    return [ok('on, and it drops no stream')];
  }
  // A default route satisfies the loose filter, and the strict one when there is only one way in.
  const hasDefault = machine.routes.some(({ to }) => to.address === 0 && to.length === 0);
  const risky = filtering.filter((name) => !hasDefault || (modes.get(name) === 1 && up.length > 1));
  if (risky.length === 0) return [ok('on, but the default route satisfies it')];
  const message = `on ${risky.join(', ')} it drops multicast from any source with no route back`;
  return [warning(message, fix(risky))];
};
