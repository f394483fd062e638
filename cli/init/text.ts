import { stringify } from 'yaml';
import { DEFAULT_PROBE_PORT } from '../../config/schema.js';
import { formatEndpoint, formatPrefix, isLinkLocal } from '../../wire/ip/address.js';
import { FAMILY_NAME, forwardingCommand, type Interface } from '../machine.js';
import type { InitPlan, Role } from './plan.js';

const METRICS_PORT = 9464;

/** The lines of one section. A `false` stands for a line that is left out. */
type Section = (string | false)[];

/** In quotes where YAML would read a number or a flag. */
const scalar = (text: string): string => stringify(text).trim();
const commentedOut = (lines: string[]): string[] => lines.map((line) => `#${line}`);

function describe({ addresses, up }: Interface): string {
  const routable = addresses.filter(({ address }) => !isLinkLocal(address));
  const shown = (routable.length > 0 ? routable : addresses).slice(0, 2).map(formatPrefix);
  return [...shown, ...(up ? [] : ['now down'])].join(', ');
}

const OBSERVE = '    observe: true # a dry run: see tufnet status, then remove this line';

function filterEntry(link: Interface, { observe, unpruned }: InitPlan): string[] {
  return [
    `  - interface: ${scalar(link.name)} # ${describe(link)}`,
    '    neighbor: auto',
    ...(observe ? [OBSERVE] : []),
    ...(unpruned.includes(link) ? ['    #prune: always'] : []),
  ];
}

function portEntry({ name, qdisc }: Interface, { observe }: InitPlan): string[] {
  const queue = qdisc === 'noqueue' ? 'no queue yet' : qdisc;
  return [`  - interface: ${scalar(name)} # ${queue}`, ...(observe ? [OBSERVE] : [])];
}

const PRUNING_HINT = [
  '# "prune: always" keeps multicast off a link when the routers beyond it would drop it anyway,',
  '# which leaves the room to other flows. Set it if every machine on that link that listens to a',
  '# group runs tufnet: any other would get only what they can use. tufnet status shows the gain.',
];

function routerSections(plan: InitPlan): Section[] {
  const { interfaces, egress, uplink } = plan;
  const others = interfaces.filter((link) => !egress.includes(link));
  const outside = scalar((others[0] ?? uplink ?? interfaces[0]).name);
  return [
    [
      '# tufnet on a router.',
      ...plan.unforwarded.map(
        (family) => `# It forwards no ${FAMILY_NAME[family]} yet: ${forwardingCommand(family)}`,
      ),
      !plan.routesMulticast &&
        '# Routing multicast is left to smcroute or a PIM daemon, and neither runs now.',
    ],
    [
      '# Share these links fairly. "auto" finds the machines on each that run tufnet, which report',
      `# what reached them; a firewall here must let in their answers, from UDP port ${DEFAULT_PROBE_PORT}.`,
      ...(plan.unpruned.length > 0 ? PRUNING_HINT : []),
      'filter:',
      ...egress.flatMap((link) => filterEntry(link, plan)),
      others.length > 0 && '  # No multicast is routed out of these:',
      ...commentedOut(others.flatMap((link) => filterEntry(link, plan))),
    ],
    [
      '# For senders that run no tufnet, or whose tags are not trusted: tag their UDP here.',
      ...commentedOut(['boundary:', `  - interface: ${outside}`]),
    ],
  ];
}

function bridgeSections(plan: InitPlan): Section[] {
  return [
    ['# tufnet on a bridge.'],
    [
      '# Share these ports fairly, by the drops of their queues. A port that has none, or that is',
      '# faster than the link beyond it, needs one:',
      '#   tc qdisc add dev PORT root tbf rate RATE burst 16k latency 50ms',
      'filter:',
      ...plan.ports.flatMap((port) => portEntry(port, plan)),
    ],
  ];
}

function hostSections(plan: InitPlan): Section[] {
  const { interfaces } = plan;
  return [
    [
      '# tufnet on a host, which may send and receive.',
      interfaces.length > 1 &&
        '# If it is to forward between its interfaces: tufnet init --role router',
    ],
    [
      '# For a source whose own link can be congested.',
      ...commentedOut([
        'filter:',
        ...interfaces.flatMap((link) => filterEntry(link, { ...plan, unpruned: [] })),
      ]),
    ],
  ];
}

/** Any machine with an address may send, and be at the far end of a filtered link. */
function commonSections({ interfaces, groups }: InitPlan): Section[] {
  if (interfaces.length === 0) return [];
  const own = interfaces
    .flatMap(({ addresses }) => addresses)
    .find(({ address }) => !isLinkLocal(address));
  const listen = own ? formatEndpoint(own.address, METRICS_PORT) : `[::]:${METRICS_PORT}`;
  return [
    [
      "# Tag the UDP that this machine's own programs send to these addresses. Unicast may be added.",
      '# The groups of SSDP, SLP and other service discovery are left out, even within these.',
      'tag:',
      ...groups.map((prefix) => `  - to: ${scalar(formatPrefix(prefix))}`),
    ],
    [
      `# Tell the routers on these links what arrives from them. They ask at UDP port ${DEFAULT_PROBE_PORT}.`,
      'probe:',
      `  respond_on: [${interfaces.map(({ name }) => scalar(name)).join(', ')}]`,
    ],
    [
      '# The metrics are served on loopback. For a Prometheus on another machine:',
      ...commentedOut(['metrics:', `  listen: ${scalar(listen)}`]),
    ],
  ];
}

const SECTIONS: Record<Role, (plan: InitPlan) => Section[]> = {
  router: routerSections,
  bridge: bridgeSections,
  host: hostSections,
};

/** The plan must have a port if it is a bridge's, and otherwise an interface. */
export function configText(plan: InitPlan): string {
  return [...SECTIONS[plan.role](plan), ...commonSections(plan)]
    .map((lines) => lines.filter((line) => line !== false).join('\n'))
    .join('\n\n');
}
