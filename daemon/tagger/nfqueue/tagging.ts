import type { Link } from '../../../kernel/netlink/links.js';
import type { Route } from '../../../kernel/nfqueue/driver.js';
import type { FlowTable } from '../../../tagger/flow-table.js';
import { isMulticast } from '../../../wire/ip/address.js';
import { readHeaders, type IpHeaders } from '../../../wire/ip/headers.js';
import { PROTOCOL_UDP, read32, UDP_HEADER_BYTES } from '../../../wire/ip/ipv4.js';
import { IP6_MIN_MTU, NEXT_HEADER } from '../../../wire/ip/ipv6.js';
import { bytesOf, datagramBytes, plainCopies, taggedCopies } from '../../../wire/tag/retag.js';
import { readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { ICMP_HEADER_BYTES, quotesUdp, readTooBig } from '../../../wire/ip/too-big.js';
import { BOUNDARY_MARKS, OWN_MARK } from '../../firewall/marks.js';
import type { PathMtus } from '../path-mtus.js';
import type { TagRule } from '../tag-rules.js';
import type { TaggingCounts } from '../status.js';
import type { Copier } from './copier.js';
import { FragmentTags } from './fragment-tags.js';
import type { Hazards } from './hazards.js';

/** What all of the NFQUEUE tagger's jobs share. */
export interface Shared {
  flows: FlowTable;
  copier: Copier;
  hazards: Hazards;
  mtus: Pick<PathMtus, 'tight' | 'learn' | 'tellSender'>;
}

export interface Queued {
  packet: Buffer;
  start: number;
  end: number;
  out: Link;
  mark: number;
  /** Whether this machine listens to the packet's group on that interface. */
  heardHere: boolean;
  nowSeconds: number;
}

function portsOf(packet: Buffer, { fragment, dataAt }: IpHeaders): number {
  return fragment?.offsetBytes ? 0 : read32(packet, dataAt);
}

/** Undefined if a copy might take another way than the packet. */
function routeOf(
  queued: Queued,
  headers: IpHeaders,
  hazards: Hazards,
  own: boolean | 'perhaps',
): Route | undefined {
  const { out } = queued;
  const mark =
    own === true
      ? queued.mark
      : (queued.mark & ~(BOUNDARY_MARKS.flow | BOUNDARY_MARKS.source)) >>> 0;
  const routedByMore =
    (own !== false && hazards.ownRoutedByMore) || (own !== true && hazards.forwardedRoutedByMore);
  const routedByMark = hazards.routedByMark && mark !== 0 && !out.pointToPoint;
  if (own && hazards.lateOwnerRules) return undefined;
  if (!isMulticast(headers.destination) && (routedByMore || routedByMark)) return undefined;
  // IPv6 serves local listeners only after POSTROUTING, so theirs must come from the copy.
  const loop = headers.family === 'ipv6' && (own === true || queued.heardHere);
  return { outIndex: out.index, ownSource: own === true, mark, loop };
}

/** Replaces queued UDP packets with tagged copies. */
export class Tagging {
  private readonly fragments = new FragmentTags();

  constructor(
    /** A host's own packets keep a tag that they have, and go untagged rather than be lost. */
    private readonly trusted: boolean,
    public rules: TagRule[],
    private readonly shared: Shared,
    private readonly counts: TaggingCounts,
  ) {}

  /** True when the original is to go on. */
  onPacket(queued: Queued): boolean {
    const { packet, start, end, out, nowSeconds } = queued;
    const { trusted, counts, shared } = this;
    if (trusted && readTag(packet, start, end) !== UNTAGGED) return true;
    const headers = readHeaders(packet, start, end);
    if (headers?.family === 'ipv6' && headers.protocol === NEXT_HEADER.ICMPV6)
      return this.amendTooBig(queued, headers);
    const dataBytes = headers?.fragment?.offsetBytes ? 1 : UDP_HEADER_BYTES;
    if (!headers || headers.dataAt + dataBytes > end) return this.untaggable();
    if (headers.protocol !== PROTOCOL_UDP) return true;
    const route = routeOf(queued, headers, shared.hazards, trusted);
    if (!route) return true;

    const copies = taggedCopies(packet, headers, this.mtuFor(headers, out), !trusted);
    if (copies.length === 0) return this.untaggable();
    // A first fragment that can take no tag. A copy of it would come back here.
    if (copies.length === 1 && copies[0].place && readTag(copies[0].header) === UNTAGGED) {
      if (!trusted) this.tagFor(queued, headers, end - start);
      return true;
    }
    if (copies.length > 1 && this.mayAskForLess(headers, out)) {
      shared.mtus.tellSender(packet.subarray(start, end), out.mtu, 0);
      return this.untaggable();
    }
    const ipBytes = bytesOf(copies);
    const tag = this.tagFor(queued, headers, ipBytes);
    const port = portsOf(packet, headers) & 0xffff;
    if (
      tag === undefined ||
      !shared.copier.send(packet, headers, copies, { route, port, tag }, nowSeconds)
    )
      return true;
    counts.packets++;
    counts.bytes += ipBytes;
    return false;
  }

  private untaggable(): boolean {
    this.counts.untaggablePackets++;
    return this.trusted;
  }

  /** A router does not split an IPv6 datagram whose sender can be told to. */
  private mayAskForLess({ family, fragment, start, end }: IpHeaders, out: Link): boolean {
    const arrivedWhole = !fragment && end - start <= out.mtu;
    return !this.trusted && family === 'ipv6' && arrivedWhole && end - start > IP6_MIN_MTU;
  }

  /** The kernel cuts IPv4 further if the path needs it, but not IPv6. */
  private mtuFor(headers: IpHeaders, out: Link): number {
    if (headers.family === 'ipv4' || this.mayAskForLess(headers, out)) return out.mtu;
    return Math.min(out.mtu, this.shared.mtus.tight.ipv6.lowestMtu);
  }

  /** One tag for a whole datagram: a filter that passed only some fragments would waste them. */
  private tagFor(
    { packet, out, nowSeconds }: Queued,
    headers: IpHeaders,
    ipBytes: number,
  ): number | undefined {
    const { source, destination, fragment, start, dataAt, end } = headers;
    const noted = fragment?.offsetBytes
      ? this.fragments.take(headers, out.index, end - start)
      : undefined;
    if (noted !== undefined) return noted;
    const ports = portsOf(packet, headers);
    const rule = this.rules.find((each) => each.matches(destination, ports & 0xffff));
    if (!rule) return undefined;
    // The other fragments, as if cut like this one. Their headers count, or tiny ones would gain.
    const restBytes = Math.max(0, datagramBytes(packet, headers) - (end - dataAt));
    const others = Math.ceil(restBytes / (end - dataAt));
    const laterBytes = restBytes + others * (dataAt - start);
    const flow = this.shared.flows.find(
      rule.policyFor(out.index),
      source,
      rule.key === 'nothing' ? 0 : destination,
      rule.key === 'ports' ? ports : 0,
    );
    const tag = flow.tag(
      nowSeconds,
      ipBytes + laterBytes + others * (ipBytes - (end - start)),
      rule.layerOf(ports & 0xffff, headers.dscp),
    );
    if (laterBytes > 0) this.fragments.note(headers, out.index, tag, laterBytes);
    return tag;
  }

  /** An error on its way to a sender behind the boundary, who knows nothing of the tag. */
  private amendTooBig({ packet, out }: Queued, { dataAt, end }: IpHeaders): boolean {
    const mtu = readTooBig(packet.subarray(dataAt, end), 'ipv6');
    const quote = packet.subarray(dataAt + ICMP_HEADER_BYTES, end);
    if (mtu === undefined || !quotesUdp(quote)) return true;
    this.shared.mtus.learn('ipv6', mtu);
    return !this.shared.mtus.tellSender(quote, mtu, out.index);
  }
}

/** Replaces a tagged packet with a plain copy. True when the original is to go on. */
export function untag(queued: Queued, { copier, hazards }: Shared, tagsHere: boolean): boolean {
  const { packet, start, end, out, nowSeconds } = queued;
  const headers = readHeaders(packet, start, end);
  const route = headers && routeOf(queued, headers, hazards, 'perhaps');
  if (!headers || !route) return true;
  const copies = plainCopies(packet, headers, out.mtu);
  if (copies.length === 0) return true;
  // Or the copy would be tagged again.
  if (tagsHere) route.mark = (route.mark | OWN_MARK) >>> 0;
  const port = portsOf(packet, headers) & 0xffff;
  return !copier.send(packet, headers, copies, { route, port, tag: 0 }, nowSeconds);
}
