import type { KernelLink } from '../../../kernel/netlink/links.js';
import type { Route } from '../../../kernel/nfqueue/driver.js';
import { isMulticast } from '../../../wire/ip/address.js';
import { readFirstHeaders, readHeaders, type IpHeaders } from '../../../wire/ip/headers.js';
import { PROTOCOL_UDP, UDP_HEADER_BYTES } from '../../../wire/ip/ipv4.js';
import { ICMP, readTooBig } from '../../../wire/ip/too-big.js';
import { readTag, UNTAGGED } from '../../../wire/tag/option.js';
import { bytesOf, plainCopies, plainFragmentCount, taggedCopies } from '../../../wire/tag/retag.js';
import { TAG_INFINITY } from '../../../wire/tag/units.js';
import { OWN_MARK } from '../../firewall/marks.js';
import type { PathMtus } from '../path-mtus.js';
import type { TaggingCounts } from '../status.js';
import type { TagRule } from '../tag-rules.js';
import type { Copier } from './copier.js';
import type { Hazards } from './hazards.js';
import { portsOf, TagPlanner, type PlannerState, type TagPlan } from './planner.js';

/** What all of the NFQUEUE tagger's jobs share. */
export interface TaggingContext extends PlannerState {
  copier: Copier;
  hazards: Hazards;
  mtus: Pick<PathMtus, 'tight' | 'toward' | 'learn'>;
  /** The bits of a packet's mark that say by which boundary it came. */
  boundaryMask: number;
}

export interface Queued {
  packet: Buffer;
  start: number;
  end: number;
  out: KernelLink;
  mark: number;
  /** Whether this machine listens to the packet's group on that interface. */
  heardHere: boolean;
  now: number;
  /** Lets the packet go on after all, when its copy turns out to be refused. */
  keep: () => void;
}

/** Undefined if a copy might take another way than the packet. */
function routeOf(
  queued: Queued,
  headers: IpHeaders,
  { hazards, boundaryMask }: TaggingContext,
  own: boolean | 'perhaps',
): Route | undefined {
  const { out } = queued;
  const mark = own === true ? queued.mark : (queued.mark & ~boundaryMask) >>> 0;
  const routedByMore =
    (own !== false && hazards.ownRoutedByMore) || (own !== true && hazards.forwardedRoutedByMore);
  const routedByMark = hazards.routedByMark && mark !== 0 && !out.pointToPoint;
  if (own && hazards.lateOwnerRules) return undefined;
  if (!isMulticast(headers.destination) && (routedByMore || routedByMark)) return undefined;
  // IPv6 delivers multicast to local listeners only after POSTROUTING. The original is dropped
  // there, so they must get the copy.
  const loop = headers.family === 'ipv6' && (own === true || queued.heardHere);
  return { outIndex: out.index, ownSource: own === true, mark, loop };
}

/** Replaces queued UDP packets with tagged copies. One that cannot be tagged goes on as it came. */
export class Tagging {
  private readonly planner: TagPlanner;

  constructor(
    /** Whether the packets are this machine's own, which keep a tag that they have. */
    private readonly isOwn: boolean,
    private readonly shared: TaggingContext,
    private readonly counts: TaggingCounts,
  ) {
    this.planner = new TagPlanner(isOwn, shared);
  }

  /** True when the original is to go on. */
  onPacket(queued: Queued, rules: readonly TagRule[]): boolean {
    const { packet, start, end, out, now } = queued;
    if (this.isOwn && readTag(packet, start, end) !== UNTAGGED) return true;
    const headers = readHeaders(packet, start, end);
    if (!headers) return this.onUnreadable(queued);
    const { family, protocol, dataAt, fragment } = headers;
    if (protocol === ICMP[family].protocol) {
      // An error on its way to a sender behind the boundary.
      this.shared.mtus.learn(family, readTooBig(packet.subarray(dataAt, end), family) ?? 0);
    }
    if (protocol !== PROTOCOL_UDP) return true;
    if (dataAt + (fragment?.offsetBytes ? 1 : UDP_HEADER_BYTES) > end) return this.leave();
    const route = routeOf(queued, headers, this.shared, this.isOwn);
    const plan = route && this.planner.plan({ packet, headers, out, now }, rules);
    return !route || !plan || this.send(plan, route, queued);
  }

  /** A chain of IPv6 headers that is too long to read may hide UDP, so a boundary tags it ∞. */
  private onUnreadable(queued: Queued): boolean {
    const { packet, start, end, out } = queued;
    const headers = this.isOwn ? undefined : readFirstHeaders(packet, start, end);
    const route = headers && routeOf(queued, headers, this.shared, false);
    const copies = headers ? taggedCopies(packet, headers, out.mtu, true) : [];
    if (!headers || !route || copies.length !== 1) return this.leave();
    return this.send({ packet, headers, copies, tag: TAG_INFINITY, port: 0 }, route, queued);
  }

  private send(plan: TagPlan, route: Route, { out, now, keep }: Queued): boolean {
    const { packet, headers, copies, tag, port } = plan;
    const { counts } = this;
    if (copies.length === 0) return this.leave();
    const [{ header, inHeader }] = copies;
    // The first fragment of the very largest datagrams has no tag, and must not come back here.
    if (copies.length > 1 && readTag(header) === UNTAGGED)
      route.mark = (route.mark | OWN_MARK) >>> 0;
    const isLarge = !headers.fragment && headers.end - headers.start > out.mtu;
    const isSplit = copies.length > (isLarge ? plainFragmentCount(headers, out.mtu) : 1);
    const count = (packets: 1 | -1): void => {
      counts.packets += packets;
      counts.bytes += packets * bytesOf(copies);
      if (inHeader) counts.headerPackets += packets;
      if (isSplit) counts.splitPackets += packets;
    };
    const onRefused = (): void => {
      count(-1);
      keep();
    };
    const order = { route, port, tag, onRefused };
    if (!this.shared.copier.send(packet, headers, copies, order, now)) return true;
    count(1);
    return false;
  }

  private leave(): true {
    this.counts.untaggablePackets++;
    return true;
  }
}

/** Replaces a tagged packet with a plain copy. True when the original is to go on. */
export function untag(queued: Queued, shared: TaggingContext, tagsHere: boolean): boolean {
  const { packet, start, end, out, now } = queued;
  const headers = readHeaders(packet, start, end);
  const route = headers && routeOf(queued, headers, shared, 'perhaps');
  if (!headers || !route) return true;
  const copies = plainCopies(packet, headers, out.mtu);
  if (copies.length === 0) return true;
  // Without the mark, this machine's own tagger would tag the plain copy again.
  if (tagsHere) route.mark = (route.mark | OWN_MARK) >>> 0;
  const port = portsOf(packet, headers) & 0xffff;
  return !shared.copier.send(
    packet,
    headers,
    copies,
    { route, port, tag: 0, onRefused: queued.keep },
    now,
  );
}
