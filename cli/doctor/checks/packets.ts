/** Multicast that is lost for its TTL or its size. */
import { familyOf, type Family } from '../../../wire/ip/address.js';
import { IP_HEADER_BYTES, UDP_HEADER_BYTES } from '../../../wire/ip/ipv4.js';
import { IP6_HEADER_BYTES } from '../../../wire/ip/ipv6.js';
import { TAG_OPTION_BYTES } from '../../../wire/tag/option.js';
import { networkInterfaces, type Interface } from '../../machine.js';
import { judgedPackets } from '../evidence/activity.js';
import { flowName, type CapturedFlow } from '../evidence/capture.js';
import { filteredLinks, isRouter, transitFlows } from '../evidence/role.js';
import { isStream, type Observations } from '../evidence/observations.js';
import { orElse, problem, skipped, warning, type DoctorCheck, type Finding } from '../finding.js';

const HEADER_BYTES = { ipv4: IP_HEADER_BYTES, ipv6: IP6_HEADER_BYTES };
const RAISE_TTL = 'raise it in the sender: IP_MULTICAST_TTL, ffmpeg ?ttl=16, iperf -T 16';

function shorterPayloads({ mtu }: Interface, family: Family): string {
  const headers = HEADER_BYTES[family] + TAG_OPTION_BYTES + UDP_HEADER_BYTES;
  return `send payloads of at most ${mtu - headers} bytes (ffmpeg: pkt_size)`;
}

function faultsOfOwn(flow: CapturedFlow, observed: Observations): Finding[] {
  const { link, destination } = flow;
  const findings = [];
  // A source that filters its own link may have its receivers on it.
  const filtersIt = filteredLinks(observed).includes(link) && flow.taggedPackets > 0;
  const mayStay = filtersIt && networkInterfaces(observed.machine).length === 1;
  if (flow.highestTtl === 1 && !mayStay) {
    const message = `${flowName(flow)} leaves ${link.name} with TTL 1, so no router will forward it`;
    findings.push(warning(message, RAISE_TTL));
  }
  if (flow.splitByTag) {
    const message = `with its tag, ${flowName(flow)} exceeds the MTU of ${link.name}, so each datagram is split in two`;
    const family = familyOf(destination);
    const inHeader = ", or set don't-fragment in the sender and carrier: auto here";
    findings.push(
      warning(message, shorterPayloads(link, family) + (family === 'ipv4' ? inHeader : '')),
    );
  }
  return findings;
}

function faultsInTransit(flow: CapturedFlow, observed: Observations): Finding[] {
  const { link, destination } = flow;
  if (flow.highestTtl <= 1) {
    const routed = observed.machine.multicastRoutes.some(({ group }) => group === destination);
    // When other streams do cross the router, an untagged one with TTL 1 is probably meant for its
    // own link.
    const meant = routed || flow.taggedPackets > 0 || judgedPackets(observed.activity) === 0;
    const message = `${flowName(flow)} arrives on ${link.name} with TTL 1, so it cannot be forwarded`;
    if (meant) return [problem(message, RAISE_TTL)];
    return isStream(flow.packets, observed) ? [warning(message, RAISE_TTL)] : [];
  }
  // An IPv6 sender is told of the first packet that is too long, and may well heed it.
  if (familyOf(destination) === 'ipv6' && observed.counted.tooLong < 2) return [];
  return filteredLinks(observed)
    .filter((output) => output !== link && output.mtu < flow.rigidBytes)
    .map((narrow) =>
      problem(
        `${flowName(flow)} may not be fragmented and exceeds the MTU of ${narrow.name}, so it is lost there`,
        shorterPayloads(narrow, familyOf(destination)),
      ),
    );
}

export const packets: DoctorCheck = (observed) => {
  const { capture } = observed;
  if (!capture) return [skipped('watching for TTL 1 and oversized packets needs root')];
  if (capture.multicast.length === 0) return [];
  const own = capture.multicast.filter(({ origin }) => origin === 'local');
  const inTransit = isRouter(observed) ? transitFlows(observed) : [];
  const seen = capture.multicast.reduce((sum, flow) => sum + flow.packets, 0);
  return orElse(
    [
      ...own.flatMap((flow) => faultsOfOwn(flow, observed)),
      ...inTransit.flatMap((flow) => faultsInTransit(flow, observed)),
    ],
    `TTL and size are right in ${seen} multicast packets`,
  );
};

export const narrowLinks: DoctorCheck = (observed) => {
  if (!isRouter(observed)) return [];
  const inputs = networkInterfaces(observed.machine).filter(({ up }) => up);
  const losing = isStream(observed.counted.tooLong, observed);
  const findings = filteredLinks(observed).flatMap((output) => {
    const wider = output.up && inputs.find(({ mtu }) => mtu > output.mtu);
    if (!wider) return [];
    return (losing ? problem : warning)(
      `${output.name} has an MTU of ${output.mtu} and ${wider.name} of ${wider.mtu}: multicast ` +
        `that is too long and may not be fragmented ${losing ? 'is being' : 'would be'} lost`,
      `give both the same MTU, or ${shorterPayloads(output, 'ipv4')}; 20 fewer over IPv6`,
    );
  });
  return orElse(findings, 'no filtered link is narrower than the others');
};
