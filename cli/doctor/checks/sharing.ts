/** What the filters do to the traffic, and what more they could do. */
import { neighborsOf, pruneOf } from '../../../config/filter-keys.js';
import { formatRate } from '../../../config/units.js';
import { machinesOn } from '../../../daemon/ceiling/wiring.js';
import { CAUSES } from '../../../daemon/filter/status.js';
import { isWorthPruning, VOUCHED } from '../../status/destinations.js';
import { causeText } from '../../status/limits.js';
import { filteredLinks } from '../evidence/role.js';
import type { Observations } from '../evidence/observations.js';
import { note, warning, type DoctorCheck, type Finding } from '../finding.js';

/** A destination that gets more of its traffic than this is hardly thinned. */
const THINNED_RATIO = 0.95;

/** A daemon's health names no destination, since any user may read it. */
export const thinning: DoctorCheck = ({ activity, config }) =>
  (activity?.filters ?? []).flatMap(({ interface: name, sharing }) => {
    if (!sharing) return [];
    const thinned = CAUSES.flatMap((cause) => {
      const { lowestPassRatio, lowestBitsPerSecond } = sharing.thinning[cause];
      if (lowestPassRatio > THINNED_RATIO || lowestBitsPerSecond === null) return [];
      const gets = `${sharing.observing ? 'would get' : 'gets'} ${Math.round(100 * lowestPassRatio)}%`;
      const limit = cause === 'link' ? "the link's fair rate" : causeText(cause, '');
      return note(
        `on ${name} a destination ${gets} of its traffic, held to ${formatRate(lowestBitsPerSecond)} a flow by ${limit}; sudo tufnet status names it`,
      );
    });
    const isDryRun = config.filter.some((entry) => entry.interface === name && entry.observe);
    const dryRun = `${name} has observe: true, so its filter drops nothing until you remove that`;
    return isDryRun ? [note(dryRun), ...thinned] : thinned;
  });

function missedNow({ activity }: Observations, name: string): Finding[] {
  const sharing = activity?.filters.find((filter) => filter.interface === name)?.sharing;
  if (!sharing) return [];
  const fix = `set prune: always on ${name} if ${VOUCHED}`;
  const unusable = `${name} carries ${formatRate(sharing.prunableBitsPerSecond)} that no neighbour can use, since the router cannot know that nobody else listens`;
  const spared = `a group overruns a host's port behind ${name}, and is not thinned, since a machine without tufnet may listen too`;
  return [
    ...(isWorthPruning(sharing) ? [warning(unusable, fix)] : []),
    ...(sharing.sparedGroups > 0 ? [warning(spared, fix)] : []),
  ];
}

/** By default, a filter obeys ceilings for groups only where it knows all who can listen. */
export const pruning: DoctorCheck = (observed) =>
  filteredLinks(observed).flatMap((link) => {
    const entry = observed.config.filter.find((entry) => entry.interface === link.name);
    if (!entry || pruneOf(entry) !== 'auto' || neighborsOf(entry).length === 0) return [];
    const missed = missedNow(observed, link.name);
    if (missed.length > 0 || machinesOn(link) !== undefined) return missed;
    return note(
      `if ${link.name} leads to another router, prune: always would spare it the multicast that is dropped further on; that is safe if ${VOUCHED}`,
    );
  });
