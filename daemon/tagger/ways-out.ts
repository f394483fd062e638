import type { Config } from '../../config/schema.js';
import type { SeenRoute } from '../../kernel/netlink/route-watch.js';
import { familyOf, inPrefix, parsePrefix, type Prefix } from '../../wire/ip/address.js';

const prefixes = (...texts: string[]): Prefix[] => texts.flatMap((text) => parsePrefix(text) ?? []);
const GROUPS = prefixes('224.0.0.0/4', 'ff00::/8');
const EVERYTHING = prefixes('0.0.0.0/0', '::/0');
const LINK_SCOPE = prefixes('fe80::/10', 'ff02::/16');
const [LINK_LOCAL, ALL_IPV6_GROUPS] = prefixes('fe80::/10', 'ff00::/8');

const within = (inner: Prefix, outer: Prefix): boolean =>
  inner.length >= outer.length && inPrefix(inner.address, outer);
const overlap = (a: Prefix, b: Prefix): boolean => within(a, b) || within(b, a);

/** IPv6 gives these routes to every interface that is up, so they do not show that it is in use. */
const isAutomatic = (to: Prefix): boolean =>
  within(to, LINK_LOCAL) || (to.length === ALL_IPV6_GROUPS.length && within(to, ALL_IPV6_GROUPS));

/**
 * The interfaces by which a packet that is to be tagged can leave. Only these need the eBPF program.
 * Before Linux 6.6 it needs a `clsact` qdisc, which keeps others from adding an `ingress` one.
 */
export class WaysOut {
  /** An interface stays in it when its route goes, until the next reload. */
  readonly indexes = new Set<number>();
  private readonly destinations: Prefix[];

  constructor({ tag, boundary }: Pick<Config, 'tag' | 'boundary'>) {
    this.destinations = [...tag, ...boundary].flatMap(({ to }) => to ?? EVERYTHING);
  }

  /** True if the route adds an interface. */
  onRoute({ to, outputs }: SeenRoute): boolean {
    const added = outputs.filter((index) => !this.indexes.has(index));
    if (added.length === 0 || !this.destinations.some((each) => leadsTo(to, each))) return false;
    for (const index of added) this.indexes.add(index);
    return true;
  }
}

function leadsTo(route: Prefix, destination: Prefix): boolean {
  if (familyOf(route.address) !== familyOf(destination.address)) return false;
  if (isAutomatic(route)) return LINK_SCOPE.some((scope) => within(destination, scope));
  // A program may send to a group by any interface that is in use, whatever the routes say.
  return overlap(route, destination) || GROUPS.some((groups) => overlap(groups, destination));
}
