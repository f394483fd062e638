import { judgedPackets, taggedPackets } from '../evidence/activity.js';
import { handlesTags } from '../evidence/role.js';
import { isStream, type Observations } from '../evidence/observations.js';
import { ok, warning, type DoctorCheck } from '../finding.js';

const WHILE_SENDING = 'run doctor again while a sender runs; if one does,';

/**
 * Whether a stream arrives. It may do so with no tags counted, after an `untag` or with no filter
 * upstream.
 */
function receives(observed: Observations): boolean {
  const { activity, capture } = observed;
  return (
    (activity?.probers.some((prober) => prober.taggedPackets) ?? false) ||
    (capture?.multicast.some(({ origin }) => origin === 'arriving') ?? false) ||
    isStream(observed.counted.multicastIn, observed)
  );
}

/** Warns when tufnet sees no traffic at all, since a clean result would then prove nothing. */
export const idle: DoctorCheck = (observed) => {
  const { activity, config, seconds } = observed;
  if (!activity) return [];
  const [judged, tagged] = [judgedPackets(activity), taggedPackets(activity)];
  if (activity.filters.length > 0 && judged === 0) {
    const fix = `${WHILE_SENDING} look for TTL 1, a missing multicast route, or a filter on the wrong interface`;
    return [warning(`no tagged packet met a filter in ${seconds} s`, fix)];
  }
  if (handlesTags(observed))
    return [ok(`in ${seconds} s, ${tagged} packets tagged and ${judged} judged`)];
  const responds = config.probe.respond_on.length > 0 && config.boundary.length === 0;
  if (responds && receives(observed)) return [ok('traffic arrives')];
  const fix = `${WHILE_SENDING} run it on each machine from the source on, and see that a switch that snoops has a querier`;
  return [warning(`nothing was tagged or received in ${seconds} s`, fix)];
};
