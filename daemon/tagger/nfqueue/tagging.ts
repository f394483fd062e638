import type { RawSender } from '../../../kernel/nfqueue/driver.js';
import type { Link } from '../../../kernel/netlink/links.js';
import type { FlowTable } from '../../../tagger/flow-table.js';
import {
  headerBytes,
  IP,
  IP_HEADER_BYTES,
  IP_MORE_FRAGMENTS,
  IP_OFFSET_MASK,
  read16,
  read32,
  UDP_HEADER_BYTES,
} from '../../../wire/ipv4.js';
import { Retagger } from '../../../wire/retag.js';
import { readTag, UNTAGGED } from '../../../wire/tag-option.js';
import { FragmentTags } from './fragment-tags.js';
import { BOUNDARY_MARKS } from '../../firewall/marks.js';
import type { TaggingCounts } from '../status.js';
import type { TagRule } from '../tag-rules.js';

/** The other fragments of a datagram, if cut like its first. Headers count, or tiny ones would gain. */
function laterIpBytes(udpBytes: number, firstPayload: number, firstIpBytes: number): number {
  const rest = Math.max(0, udpBytes - firstPayload);
  return rest + Math.ceil(rest / firstPayload) * (firstIpBytes - firstPayload);
}

/** Replaces queued UDP packets with tagged copies: current kernels drop one rewritten in a verdict. */
export class Tagging {
  private readonly retagger: Retagger;
  private readonly fragments = new FragmentTags();

  constructor(
    /** A host's own packets keep a tag that they have, and go untagged rather than be lost. */
    private readonly trusted: boolean,
    public rules: TagRule[],
    private readonly flows: FlowTable,
    private readonly sender: RawSender,
    private readonly counts: TaggingCounts,
  ) {
    this.retagger = new Retagger(sender);
  }

  /** True when the original is to go on; otherwise its copy has been written. */
  onPacket(
    packet: Buffer,
    start: number,
    end: number,
    out: Link,
    mark: number,
    now: number,
  ): boolean {
    const { trusted, counts } = this;
    if (trusted && readTag(packet, start, end) !== UNTAGGED) return true;
    const udp = start + headerBytes(packet, start);
    const fragment = read16(packet, start + IP.FRAGMENT);
    const isFirst = (fragment & IP_OFFSET_MASK) === 0;
    const whole =
      udp >= start + IP_HEADER_BYTES &&
      start + read16(packet, start + IP.TOTAL_LENGTH) === end &&
      udp + (isFirst ? UDP_HEADER_BYTES : 1) <= end;
    const ipBytes = whole ? this.retagger.measure(packet, start, out.mtu, !trusted) : 0;
    if (ipBytes === 0) {
      counts.untaggablePackets++;
      return trusted;
    }

    const source = read32(packet, start + IP.SOURCE);
    let tag = isFirst ? undefined : this.fragments.take(packet, start, out.index, ipBytes);
    if (tag === undefined) {
      const destination = read32(packet, start + IP.DESTINATION);
      const ports = isFirst ? read32(packet, udp) : 0;
      const rule = this.ruleFor(destination, ports & 0xffff);
      if (!rule) return true;
      // One tag for a whole datagram: a filter that passed only some fragments would waste them.
      const continues = isFirst && (fragment & IP_MORE_FRAGMENTS) !== 0;
      const laterBytes = continues ? laterIpBytes(read16(packet, udp + 4), end - udp, ipBytes) : 0;
      const flow = this.flows.find(
        rule.policyFor(out.index),
        source,
        rule.key === 'nothing' ? 0 : destination,
        rule.key === 'ports' ? ports : 0,
      );
      const layer = rule.layerOf(ports & 0xffff, packet[start + IP.TOS] >> 2);
      tag = flow.tag(now, ipBytes + laterBytes, layer);
      if (continues) this.fragments.note(packet, start, out.index, tag, laterBytes);
    }

    // Naming lo would hide the local route; a forwarded packet's source is not ours to name.
    const ownMark = trusted ? mark : (mark & ~(BOUNDARY_MARKS.flow | BOUNDARY_MARKS.source)) >>> 0;
    this.sender.route(out.loopback ? 0 : out.index, trusted ? source : 0, ownMark);
    this.retagger.write(packet, start, out.mtu, tag);
    counts.packets++;
    counts.bytes += ipBytes;
    return false;
  }

  private ruleFor(destination: number, port: number): TagRule | undefined {
    for (const rule of this.rules) if (rule.matches(destination, port)) return rule;
    return undefined;
  }
}
