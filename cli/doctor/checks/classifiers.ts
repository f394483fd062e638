/** tc rules that read a packet at fixed offsets, and so misread one that carries the tag option. */
import { listU32Rules, type U32Key, type U32Rule } from '../../../kernel/netlink/u32-rules.js';
import { familyOf, type Family } from '../../../wire/ip/address.js';
import { IP_HEADER_BYTES, PROTOCOL_UDP } from '../../../wire/ip/ipv4.js';
import { IP6_HEADER_BYTES } from '../../../wire/ip/ipv6.js';
import type { Interface } from '../../machine.js';
import { flowName, type CapturedFlow } from '../evidence/capture.js';
import type { Observations } from '../evidence/observations.js';
import { problem, warning, type DoctorCheck, type Finding } from '../finding.js';

const ETH_P_IPV6 = 0x86dd;
const ETH_P = { ipv4: 0x0800, all: 3 } as const;
/** Where the ports are without an option, and the byte that names the protocol. */
const LAYOUT = {
  ipv4: { portsAt: IP_HEADER_BYTES, protocol: { offset: 8, shift: 16 } },
  ipv6: { portsAt: IP6_HEADER_BYTES, protocol: { offset: 4, shift: 8 } },
} as const;
/** Ports below this belong to services such as DNS and SSH, which nobody tags. */
const FIRST_STREAM_PORT = 1024;

function familyOfRule({ protocol }: U32Rule): Family | undefined {
  if (protocol === ETH_P_IPV6) return 'ipv6';
  return protocol === ETH_P.ipv4 || protocol === ETH_P.all ? 'ipv4' : undefined;
}

function protocolWanted({ keys }: U32Rule, family: Family): number | undefined {
  const { offset, shift } = LAYOUT[family].protocol;
  const key = keys.find((key) => key.offset === offset && ((key.mask >>> shift) & 0xff) === 0xff);
  return key && (key.value >>> shift) & 0xff;
}

function portWanted(key: U32Key | undefined): number | undefined {
  if (!key) return undefined;
  return key.mask & 0xffff ? key.value & 0xffff : key.value >>> 16;
}

function matches({ keys }: U32Rule, packet: Buffer): boolean {
  return keys.every(
    ({ offset, mask, value }) =>
      offset >= 0 &&
      offset + 4 <= packet.length &&
      ((packet.readUInt32BE(offset) ^ value) & mask) === 0,
  );
}

function cure(family: Family, port: number | undefined): string {
  const flower = `flower ip_proto udp${port ? ` dst_port ${port}` : ''}`;
  const replace = `match with ${flower}, which finds the ports, or by address or DSCP`;
  return family === 'ipv4'
    ? `${replace}; or set carrier: header where the stream is tagged`
    : replace;
}

function judge(rule: U32Rule, link: Interface, { capture, config }: Observations): Finding[] {
  const family = familyOfRule(rule);
  if (!family || (rule.direction === 'egress' && config.untag.includes(link.name))) return [];
  const protocol = protocolWanted(rule, family);
  const moved = rule.keys.filter((key) => !key.isRelative && key.offset >= LAYOUT[family].portsAt);
  // In IPv6 the tag's header also takes the place of UDP as the next header.
  const isDefeated = moved.length > 0 || (family === 'ipv6' && protocol !== undefined);
  if (!isDefeated || (protocol ?? PROTOCOL_UDP) !== PROTOCOL_UDP) return [];

  const port = portWanted(moved.find(({ offset }) => offset === LAYOUT[family].portsAt));
  const what =
    port === undefined ? 'reads a fixed offset' : `matches port ${port} at a fixed offset`;
  const named = `the u32 rule ${rule.handle} (priority ${rule.priority}) at the ${rule.direction} of ${link.name} ${what}`;
  const crosses = (flow: CapturedFlow): boolean =>
    flow.link === link &&
    (flow.origin === 'arriving') === (rule.direction === 'ingress') &&
    familyOf(flow.destination) === family &&
    flow.taggedPackets > 0;
  const tagged = [...(capture?.multicast ?? []), ...(capture?.taggedUnicast ?? [])].filter(crosses);
  const missed = tagged.find(({ withoutOption }) => withoutOption && matches(rule, withoutOption));
  if (missed) {
    const message = `${named}, which the tag option moves, so it misses ${flowName(missed)}`;
    return [problem(message, cure(family, port))];
  }
  const allInHeader = tagged.length > 0 && tagged.every(({ withoutOption }) => !withoutOption);
  if (allInHeader || (port ?? FIRST_STREAM_PORT) < FIRST_STREAM_PORT) return [];
  const message = `${named}, which the tag option moves, so it would miss a tagged stream`;
  return [warning(message, cure(family, port))];
}

export const classifiers: DoctorCheck = (observed) =>
  listU32Rules().flatMap((rule) => {
    const link = observed.machine.interfaces.find(({ index }) => index === rule.linkIndex);
    return link && !link.loopback ? judge(rule, link, observed) : [];
  });
