import type { KernelLink } from '../../kernel/netlink/links.js';

/** These put nothing on a wire themselves: each packet shows again on an interface below. */
const PASS_THROUGH = ['bridge', 'bond', 'team', 'vlan'];

/**
 * The interfaces on which a packet that has met no filter can be seen leaving. A doubtful one is
 * included: at worst a ceiling is then not reported, and nobody is cut off. `hasAddress` tells
 * which interfaces packets can be routed to directly.
 */
export function unfilteredExits(
  filtered: readonly KernelLink[],
  all: readonly KernelLink[],
  hasAddress: (link: KernelLink) => boolean,
): KernelLink[] {
  const lower = (link: KernelLink): KernelLink[] =>
    PASS_THROUGH.includes(link.kind)
      ? all.filter(({ index, master }) => master === link.index || index === link.parent)
      : [];
  const below = (link: KernelLink): KernelLink[] =>
    lower(link).flatMap((each) => [each, ...below(each)]);
  const isFiltered = ({ index }: KernelLink): boolean =>
    filtered.some((link) => link.index === index);
  // Filtered packets also show on the interfaces below the filter, where they look like any others.
  const hidden = new Set(filtered.flatMap(below).filter((link) => !hasAddress(link)));
  const showsBelow = (link: KernelLink): boolean =>
    lower(link).length > 0 && !below(link).some((each) => hidden.has(each));
  return all.filter(
    (link) =>
      link.up && !link.loopback && !isFiltered(link) && !hidden.has(link) && !showsBelow(link),
  );
}
