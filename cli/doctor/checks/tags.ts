/** Multicast that tufnet should be handling, and is not. */
import { inRanges } from '../../../config/network-fields.js';
import type { Config } from '../../../config/schema.js';
import { formatAddress, inPrefix } from '../../../wire/ip/address.js';
import { bridgePorts, ownsAddress } from '../../machine.js';
import { flowName, type Flow } from '../evidence/capture.js';
import { filteredLinks, handlesTags, isRouter } from '../evidence/role.js';
import { isStream, type Subject } from '../evidence/subject.js';
import { problem, warning, type Check, type Finding } from '../finding.js';

const NOT_FOR_TRANSIT = "tag covers only this machine's own packets";

function covers({ tag }: Config, { destination, port }: Flow): boolean {
  return tag.some(
    ({ to, ports }) => inPrefix(destination, to) && (ports.length === 0 || inRanges(port, ports)),
  );
}

function untaggedFlows({ capture }: Subject): Flow[] {
  return capture?.multicast.filter(({ taggedPackets }) => taggedPackets === 0) ?? [];
}

/** For a flow that was seen, or for one that is only known by a count. */
function howToTag(flow: Flow | undefined, subject: Subject): string {
  const { config, machine } = subject;
  const group = flow ? formatAddress(flow.destination) : 'the group';
  const passesOn = isRouter(subject) || bridgePorts(machine).length > 0;
  const isOwn = flow ? ownsAddress(machine, flow.source) : !passesOn;
  if (isOwn) return `cover ${group} with this machine's tag.to`;
  const input = untaggedFlows(subject).find(
    (other) => other.origin === 'arriving' && other.destination === flow?.destination,
  );
  const source = flow ? formatAddress(flow.source) : 'its source';
  const boundary = `boundary: [{ interface: ${input?.link.name ?? 'INPUT'} }]`;
  const fix = `run tufnet on ${source} with ${group} in tag.to, or tag it here with ${boundary}`;
  const misplaced = flow ? covers(config, flow) : config.tag.length > 0;
  return misplaced ? `${NOT_FOR_TRANSIT}: ${fix}` : fix;
}

function atFilters(subject: Subject): Finding[] {
  return (subject.activity?.filters ?? []).flatMap(({ interface: name, totals }) => {
    const { untaggedPackets, judgedPackets } = totals;
    if (judgedPackets > 0 ? !isStream(untaggedPackets, subject) : untaggedPackets === 0) return [];
    const flow = untaggedFlows(subject).find(
      ({ link, origin }) => link.name === name && origin !== 'arriving',
    );
    const what = `${untaggedPackets} multicast packets${flow ? `, such as ${flowName(flow)},` : ''}`;
    const message = `${what} left ${name} with no tag, so the filter cannot thin them`;
    return problem(message, howToTag(flow, subject));
  });
}

/** What leaves by an interface with no filter to count it. */
function atTagger(subject: Subject): Finding[] {
  const { config, activity, capture, seconds } = subject;
  if (!activity || config.tag.length === 0) return [];
  const idle = activity.totals.hostTagged === 0;
  if (!capture) {
    const sent = subject.counted.multicastOut;
    if (handlesTags(subject) || config.filter.length > 0 || !isStream(sent, subject)) return [];
    const message = `${sent} multicast packets left in ${seconds} s, and the daemon tagged none`;
    const fix = `unless their sender tags them, as tufnet send does, correct tag.to; ${NOT_FOR_TRANSIT}`;
    return [warning(message, fix)];
  }
  return untaggedFlows(subject)
    .filter((flow) => flow.origin !== 'arriving' && isStream(flow.packets, subject))
    .filter(
      ({ link }) => !filteredLinks(subject).includes(link) && !config.untag.includes(link.name),
    )
    .flatMap((flow) => {
      const message = `${flowName(flow)} leaves ${flow.link.name} with no tag`;
      if (flow.origin === 'forwarded') {
        return !handlesTags(subject) && covers(config, flow)
          ? problem(message, howToTag(flow, subject))
          : [];
      }
      if (covers(config, flow)) {
        return problem(`${message}, though tag covers it`, 'sudo tufnet status says why');
      }
      return (idle ? problem : warning)(
        `${message}: no tag entry covers it`,
        howToTag(flow, subject),
      );
    });
}

function fullTable({ activity }: Subject): Finding[] {
  const packets = activity?.totals.overflows ?? 0;
  if (packets === 0) return [];
  return [warning(`${packets} packets found the flow table full`, 'raise flows.max')];
}

export const tags: Check = (subject) =>
  [atFilters, atTagger, fullTable].flatMap((find) => find(subject));
