/** Faults that only the packets themselves show. */
import { networkInterfaces } from 'node:os';
import type { Link } from '../../kernel/netlink/links.js';
import { samplePackets } from '../../kernel/capture/packet-sample.js';
import {
  formatAddress,
  headerBytes,
  IP,
  IP_DONT_FRAGMENT,
  IP_MORE_FRAGMENTS,
  IP_OFFSET_MASK,
  isMulticast,
  PROTOCOL_UDP,
  read16,
  read32,
  UDP_HEADER_BYTES,
} from '../../wire/ipv4.js';
import { readTag, TAG_OPTION_BYTES } from '../../wire/tag-option.js';
import {
  isRouter,
  ok,
  problem,
  skipped,
  warning,
  type Check,
  type Finding,
  type Subject,
} from './finding.js';
import { shorterPayloads } from './interfaces.js';

const MAX_FINDINGS = 8;
/** 224.0.0.0/24 and SSDP are meant to stay on their link. */
const isLinkLocal = (group: number): boolean => group >>> 8 === 0xe0_0000 || group === 0xefff_fffa;

/** The first or only fragment of a UDP multicast datagram. */
interface Datagram {
  headers: Buffer;
  link: Link;
  /** 'forwarded' packets were judged as they arrived. */
  origin: 'local' | 'arriving' | 'forwarded';
  flow: string;
}

type Inspection = (datagram: Datagram, subject: Subject) => Finding | undefined;

const lowTtl: Inspection = ({ headers, link, origin, flow }, { config }) => {
  if (headers[IP.TTL] > 1) return undefined;
  const fix = 'raise the TTL in the sender: IP_MULTICAST_TTL, ffmpeg ?ttl=16, iperf -T 16';
  if (origin === 'local') {
    return warning(`${flow} leaves ${link.name} with TTL 1, so no router will forward it`, fix);
  }
  if (origin === 'forwarded' || !isRouter(config)) return undefined;
  return problem(`${flow} arrives on ${link.name} with TTL 1, so it cannot be forwarded`, fix);
};

const splitByTag: Inspection = ({ headers, link, origin, flow }) => {
  const split = origin === 'local' && read16(headers, IP.FRAGMENT) & IP_MORE_FRAGMENTS;
  if (!split || readTag(headers) < 0) return undefined;
  const udp = headerBytes(headers, 0);
  if (udp + read16(headers, udp + 4) - TAG_OPTION_BYTES > link.mtu) return undefined;
  const message = `with its tag, ${flow} exceeds the MTU of ${link.name}, so each datagram is split in two`;
  return warning(message, shorterPayloads(link.mtu));
};

const tooLongToForward: Inspection = ({ headers, link, origin, flow }, { config, links }) => {
  if (origin !== 'arriving' || !(read16(headers, IP.FRAGMENT) & IP_DONT_FRAGMENT)) return undefined;
  const narrow = links.find(
    ({ name, mtu }) =>
      name !== link.name &&
      mtu < read16(headers, IP.TOTAL_LENGTH) &&
      config.filter.some((entry) => entry.interface === name),
  );
  if (!narrow) return undefined;
  const message = `${flow} says Don't Fragment and exceeds the MTU of ${narrow.name}, so it is lost there`;
  return problem(message, shorterPayloads(narrow.mtu));
};

export const traffic: Check = async (subject) => {
  const { links, listenSeconds, privileged } = subject;
  if (!privileged) return [skipped('watching for TTL 1 and oversized packets needs root')];
  const own = new Set(
    Object.values(networkInterfaces()).flatMap((list = []) => list.map((a) => a.address)),
  );
  const findings = new Map<string, Finding>();
  let seen = 0;
  await samplePackets(listenSeconds, ({ headers, linkIndex, outgoing }) => {
    const link = links.find(({ index, loopback }) => index === linkIndex && !loopback);
    const group = read32(headers, IP.DESTINATION);
    if (!link || !startsDatagram(headers) || !isMulticast(group) || isLinkLocal(group)) return;
    seen++;
    const source = formatAddress(read32(headers, IP.SOURCE));
    const origin = !outgoing ? 'arriving' : own.has(source) ? 'local' : 'forwarded';
    const flow = `${source} to ${formatAddress(group)}`;
    for (const inspect of [lowTtl, splitByTag, tooLongToForward]) {
      const finding = inspect({ headers, link, origin, flow }, subject);
      if (finding && findings.size < MAX_FINDINGS) findings.set(finding.message, finding);
    }
  });
  if (findings.size > 0) return [...findings.values()];
  if (seen === 0)
    return [skipped(`no multicast in ${listenSeconds} s: run again while a sender runs`)];
  return [ok(`TTL and size are right in ${seen} multicast packets`)];
};

function startsDatagram(headers: Buffer): boolean {
  return (
    headers[IP.PROTOCOL] === PROTOCOL_UDP &&
    headers.length >= headerBytes(headers, 0) + UDP_HEADER_BYTES &&
    (read16(headers, IP.FRAGMENT) & IP_OFFSET_MASK) === 0
  );
}
