import { stringify } from 'yaml';
import { formatEndpoint, formatPrefix, isLinkLocal } from '../../wire/address.js';
import { FAMILY_NAME, FORWARDING_SYSCTL, type Interface } from '../machine.js';
import type { Plan } from './plan.js';

const METRICS_PORT = 9464;

/** In quotes where YAML would read a number or a flag. */
const scalar = (text: string): string => stringify(text).trim();
const commentedOut = (lines: string[]): string[] => lines.map((line) => `#${line}`);

function describe({ addresses, up }: Interface): string {
  const routable = addresses.filter(({ address }) => !isLinkLocal(address));
  const shown = (routable.length > 0 ? routable : addresses).slice(0, 2).map(formatPrefix);
  return [...shown, ...(up ? [] : ['now down'])].join(', ');
}

function filterEntry(link: Interface): string[] {
  return [`  - interface: ${scalar(link.name)} # ${describe(link)}`, '    neighbor: auto'];
}

function routerSections({ interfaces, egress, unforwarded, routesMulticast }: Plan): string[][] {
  const others = interfaces.filter((link) => !egress.includes(link));
  return [
    [
      '# tufnet on a router.',
      ...unforwarded.map(
        (family) =>
          `# It forwards no ${FAMILY_NAME[family]} yet: sysctl -w ${FORWARDING_SYSCTL[family].replaceAll('/', '.')}=1`,
      ),
      ...(routesMulticast
        ? []
        : ['# Routing multicast is left to smcroute or a PIM daemon, and neither runs now.']),
    ],
    [
      '# Share these links fairly. "auto" finds the machines on each that run tufnet, which report',
      '# what reached them. A link that is not congested loses nothing.',
      'filter:',
      ...egress.flatMap(filterEntry),
      ...(others.length > 0 ? ['  # No multicast is routed out of these:'] : []),
      ...commentedOut(others.flatMap(filterEntry)),
    ],
    [
      '# For senders that run no tufnet, or whose tags are not trusted: tag their UDP here.',
      ...commentedOut(['boundary:', `  - interface: ${scalar((others[0] ?? interfaces[0]).name)}`]),
    ],
  ];
}

function hostSections({ interfaces, groups }: Plan): string[][] {
  return [
    [
      '# tufnet on a host, which may send and receive.',
      ...(interfaces.length > 1
        ? ['# If it is to forward between its interfaces: tufnet init --role router']
        : []),
    ],
    [
      "# Tag the UDP that this machine's programs send to these addresses. Unicast may be added.",
      'tag:',
      ...groups.map((prefix) => `  - to: ${scalar(formatPrefix(prefix))}`),
    ],
    [
      '# For a source whose own link can be congested.',
      ...commentedOut(['filter:', ...interfaces.flatMap(filterEntry)]),
    ],
  ];
}

function commonSections({ interfaces }: Plan): string[][] {
  const own = interfaces
    .flatMap(({ addresses }) => addresses)
    .find(({ address }) => !isLinkLocal(address));
  const listen = own ? formatEndpoint(own.address, METRICS_PORT) : `[::]:${METRICS_PORT}`;
  return [
    [
      '# Tell the routers on these links what arrives from them.',
      'probe:',
      `  respond_on: [${interfaces.map(({ name }) => scalar(name)).join(', ')}]`,
    ],
    [
      '# The metrics are served on loopback. For a Prometheus on another machine:',
      ...commentedOut(['metrics:', `  listen: ${scalar(listen)}`]),
    ],
  ];
}

/** The plan must have an interface. */
export function configText(plan: Plan): string {
  const own = plan.role === 'router' ? routerSections(plan) : hostSections(plan);
  return [...own, ...commonSections(plan)].map((lines) => lines.join('\n')).join('\n\n');
}
