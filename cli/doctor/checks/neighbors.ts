/** The filter's end of the probes. */
import type { FilterEntry } from '../../../config/schema.js';
import { nameText } from '../../../daemon/neighbor-names.js';
import { inSubnet } from '../../../kernel/netlink/addresses.js';
import { familyOf, isLinkLocal, parseAddress } from '../../../wire/ip/address.js';
import { isPort, ownsAddress, type Interface } from '../../machine.js';
import { ask, type NeighborAnswer } from '../evidence/ask.js';
import { filteredLinks } from '../evidence/role.js';
import type { Observations } from '../evidence/observations.js';
import { ok, problem, skipped, warning, type DoctorCheck, type Finding } from '../finding.js';
import { shapeCommand } from './interfaces.js';
import { faultHere } from './silence.js';

const MAX_SOURCES_ASKED = 16;
const SAME_B0 = 'give every machine of the network the same b0';

function otherB0(
  { address, interface: name, b0 }: NeighborAnswer,
  { config }: Observations,
): Finding[] {
  if (b0 === null || b0 === config.b0) return [];
  const message = `${address} on ${name} has b0 ${b0} and this machine ${config.b0}, so a tag means another rate there`;
  return [problem(message, SAME_B0)];
}

async function explainSilence(
  answer: NeighborAnswer,
  link: Interface,
  observed: Observations,
): Promise<Finding> {
  const who = `${nameText(answer)} on ${link.name}`;
  const address = parseAddress(answer.address) ?? 0;
  const onLink = isLinkLocal(address) || link.addresses.some((own) => inSubnet(address, own));
  const local = await faultHere(link, address, observed);
  if (local) return local;
  if (!onLink && link.addresses.length > 0) {
    const fix = 'set neighbor to the machine at the far end of the link, or to auto';
    return problem(`${who} is in no subnet of that interface`, fix);
  }
  const filter = observed.activity?.filters.find((filter) => filter.interface === link.name);
  const floor = filter?.atFloor ? ', which holds every flow to a trickle' : '';
  const fix = `run tufnet doctor there: it needs a daemon with that link in probe.respond_on, the same probe.key_file, and UDP port ${observed.config.probe.port} let in`;
  // A neighbour that was discovered, and not named in the config, may just have been switched off.
  return (filter?.discovers ? warning : problem)(`${who} does not answer probes${floor}`, fix);
}

async function judge(
  answer: NeighborAnswer,
  link: Interface,
  observed: Observations,
): Promise<Finding[]> {
  const who = `${nameText(answer)} on ${link.name}`;
  const address = parseAddress(answer.address) ?? 0;
  if (ownsAddress(observed.machine, address) && !isLinkLocal(address)) {
    return [problem(`${who} is this machine itself`, 'name the far end of the link, or auto')];
  }
  if (answer.state === 'down') return [await explainSilence(answer, link, observed)];
  const findings = otherB0(answer, observed);
  if (answer.state === 'options-dropped') {
    const option = familyOf(address) === 'ipv4' ? 'IP option 158' : 'hop-by-hop headers';
    const inHeader =
      familyOf(address) === 'ipv4'
        ? '; or tag with carrier: header, and leave out neighbor, whose probes need the option'
        : '';
    const fix = `let ${option} through the switch or firewall between the two, or tunnel the link (GRE, VXLAN)${inHeader}`;
    findings.push(problem(`the path to ${who} drops or strips IP options, and so the tag`, fix));
  }
  return findings.length > 0 ? findings : [ok(`${who} answers, gets the tag and has the same b0`)];
}

async function nobodyFound(
  link: Interface,
  entry: FilterEntry,
  observed: Observations,
): Promise<Finding> {
  const totals = observed.activity?.filters.find((f) => f.interface === link.name)?.totals;
  const message = `no responder is found on ${link.name}`;
  if (!totals?.judgedPackets || entry.strategy === 'static')
    return ok(`${message}, which needs none now`);
  const local = await faultHere(link, undefined, observed);
  if (local) return local;
  const fix = 'run tufnet doctor on the machines of that link';
  if (link.qdisc === 'noqueue' && entry.capacity === undefined) {
    const blind = `${message}, and it has no queue, so congestion goes unseen`;
    return problem(blind, `${fix}, or shape it: ${shapeCommand(link)}`);
  }
  return warning(`${message}, so loss beyond this machine's own queue goes unseen`, fix);
}

async function examineLink(link: Interface, observed: Observations): Promise<Finding[]> {
  const { config, activity, answers = [] } = observed;
  const entry = config.filter.find((entry) => entry.interface === link.name);
  if (entry?.neighbor !== undefined && isPort(link, observed.machine)) {
    const fix =
      'leave out neighbor and give the port a queue, or filter routed traffic on its master';
    return [problem(`${link.name} is a port of a bridge or bond, so no reply comes in by it`, fix)];
  }
  const filter = activity?.filters.find((filter) => filter.interface === link.name);
  const known =
    filter?.neighbors.map((neighbor) => ({ ...neighbor, interface: link.name })) ??
    answers.filter((answer) => answer.interface === link.name);
  if (entry && filter?.discovers && known.length === 0)
    return [await nobodyFound(link, entry, observed)];
  return (await Promise.all(known.map((answer) => judge(answer, link, observed)))).flat();
}

/**
 * Asks the sources for their b0. No filter probes a source, but its b0 decides what its tags mean.
 */
async function sourcesWithOtherB0(observed: Observations): Promise<Finding[]> {
  const { capture, config, key } = observed;
  if (config.filter.length === 0 || key instanceof Error) return [];
  const sources = (capture?.multicast ?? [])
    .filter(({ origin, taggedPackets }) => origin === 'arriving' && taggedPackets > 0)
    .filter(({ link, source }) => link.addresses.some((own) => inSubnet(source, own)));
  const targets = [
    ...new Map(sources.map(({ link, source }) => [source, { link, address: source }])).values(),
  ];
  if (targets.length === 0) return [];
  const asking = { port: config.probe.port, key, thorough: false };
  const answers = await ask(targets.slice(0, MAX_SOURCES_ASKED), asking);
  return answers.flatMap((answer) => otherB0(answer, observed));
}

export const neighbors: DoctorCheck = async (observed) => {
  const { config, activity, answers } = observed;
  if (!activity && !answers && config.filter.some((entry) => entry.neighbor !== undefined)) {
    return [skipped('with no daemon to ask, probing needs root, and the key if there is one')];
  }
  const links = filteredLinks(observed).filter(({ up }) => up);
  const findings = [
    ...links.map((link) => examineLink(link, observed)),
    sourcesWithOtherB0(observed),
  ];
  return (await Promise.all(findings)).flat();
};
