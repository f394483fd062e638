/** Multicast that tufnet should be handling, and is not. */
import { inRanges } from '../../../config/network-fields.js';
import type { Config } from '../../../config/schema.js';
import { formatAddress, inPrefix } from '../../../wire/ip/address.js';
import { bridgePorts, ownsAddress } from '../../machine.js';
import { flowName, type CapturedFlow } from '../evidence/capture.js';
import { filteredLinks, handlesTags, isRouter } from '../evidence/role.js';
import { isStream, type Observations } from '../evidence/observations.js';
import { problem, warning, type DoctorCheck, type Finding } from '../finding.js';

const NOT_FOR_TRANSIT = "tag covers only this machine's own packets";

function covers({ tag }: Config, { destination, port }: CapturedFlow): boolean {
  return tag.some(
    ({ to, ports }) => inPrefix(destination, to) && (ports.length === 0 || inRanges(port, ports)),
  );
}

function untaggedFlows({ capture }: Observations): CapturedFlow[] {
  return capture?.multicast.filter(({ taggedPackets }) => taggedPackets === 0) ?? [];
}

/**
 * Says how to get a flow tagged. Without privilege only a count is known, and `flow` is undefined.
 */
function howToTag(flow: CapturedFlow | undefined, observed: Observations): string {
  const { config, machine } = observed;
  const group = flow ? formatAddress(flow.destination) : 'the group';
  const passesOn = isRouter(observed) || bridgePorts(machine).length > 0;
  const isOwn = flow ? ownsAddress(machine, flow.source) : !passesOn;
  if (isOwn) return `cover ${group} with this machine's tag.to`;
  const input = untaggedFlows(observed).find(
    (other) => other.origin === 'arriving' && other.destination === flow?.destination,
  );
  const source = flow ? formatAddress(flow.source) : 'its source';
  const boundary = `boundary: [{ interface: ${input?.link.name ?? 'INPUT'} }]`;
  const fix = `run tufnet on ${source} with ${group} in tag.to, or tag it here with ${boundary}`;
  const misplaced = flow ? covers(config, flow) : config.tag.length > 0;
  return misplaced ? `${NOT_FOR_TRANSIT}: ${fix}` : fix;
}

function atFilters(observed: Observations): Finding[] {
  return (observed.activity?.filters ?? []).flatMap(({ interface: name, totals }) => {
    const { untaggedPackets, judgedPackets } = totals;
    if (judgedPackets > 0 ? !isStream(untaggedPackets, observed) : untaggedPackets === 0) return [];
    const flow = untaggedFlows(observed).find(
      ({ link, origin }) => link.name === name && origin !== 'arriving',
    );
    const what = `${untaggedPackets} multicast packets${flow ? `, such as ${flowName(flow)},` : ''}`;
    const message = `${what} left ${name} with no tag, so the filter cannot thin them`;
    return problem(message, howToTag(flow, observed));
  });
}

/**
 * Finds untagged multicast that leaves by an interface with no filter, where the daemon does not
 * count it.
 */
function atTagger(observed: Observations): Finding[] {
  const { config, activity, capture, seconds } = observed;
  if (!activity || config.tag.length === 0) return [];
  const idle = activity.totals.hostTagged === 0;
  if (!capture) {
    const sent = observed.counted.multicastOut;
    if (handlesTags(observed) || config.filter.length > 0 || !isStream(sent, observed)) return [];
    const message = `${sent} multicast packets left in ${seconds} s, and the daemon tagged none`;
    const fix = `unless their sender tags them, as tufnet send does, correct tag.to; ${NOT_FOR_TRANSIT}`;
    return [warning(message, fix)];
  }
  return untaggedFlows(observed)
    .filter((flow) => flow.origin !== 'arriving' && isStream(flow.packets, observed))
    .filter(
      ({ link }) => !filteredLinks(observed).includes(link) && !config.untag.includes(link.name),
    )
    .flatMap((flow) => {
      const message = `${flowName(flow)} leaves ${flow.link.name} with no tag`;
      if (flow.origin === 'forwarded') {
        return !handlesTags(observed) && covers(config, flow)
          ? problem(message, howToTag(flow, observed))
          : [];
      }
      if (covers(config, flow)) {
        return problem(`${message}, though tag covers it`, 'sudo tufnet status says why');
      }
      return (idle ? problem : warning)(
        `${message}: no tag entry covers it`,
        howToTag(flow, observed),
      );
    });
}

function fullTable({ activity }: Observations): Finding[] {
  const packets = activity?.totals.overflows ?? 0;
  if (packets === 0) return [];
  return [warning(`${packets} packets found the flow table full`, 'raise flows.max')];
}

export const tags: DoctorCheck = (observed) =>
  [atFilters, atTagger, fullTable].flatMap((find) => find(observed));
