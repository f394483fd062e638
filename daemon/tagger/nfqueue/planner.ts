import type { KernelLink } from '../../../kernel/netlink/links.js';
import type { FlowTable } from '../../../tagger/flow-table.js';
import { MIN_PIECE_BYTES, type SplitBudget } from '../../../tagger/split-budget.js';
import { ASSUMED_TIGHT_SIZES, HEADER_SIZES } from '../../../tagger/tight-sizes.js';
import type { IpHeaders } from '../../../wire/ip/headers.js';
import { read32 } from '../../../wire/ip/ipv4.js';
import { canCarryHeaderTag, hasHeaderTag } from '../../../wire/tag/header.js';
import { findTag, TAG_OPTION_BYTES } from '../../../wire/tag/option.js';
import {
  bytesOf,
  datagramBytes,
  headerTaggedCopy,
  isOversize,
  plainFragmentCount,
  taggedCopies,
  type Copy,
} from '../../../wire/tag/retag.js';
import type { PathMtus } from '../path-mtus.js';
import type { TagRule } from '../tag-rules.js';
import {
  FragmentTrains,
  MAX_CARRY_BYTES,
  shiftFragment,
  type FragmentTrain,
} from './fragment-trains.js';

/** A UDP packet on its way out. */
export interface OutgoingPacket {
  packet: Buffer;
  headers: IpHeaders;
  out: KernelLink;
  now: number;
}

/** What is to be sent in place of a packet. With no copies, it goes on untagged. */
export interface TagPlan extends Pick<OutgoingPacket, 'packet' | 'headers'> {
  copies: Copy[];
  tag: number;
  port: number;
}

export interface PlannerState {
  flows: FlowTable;
  budget: SplitBudget;
  mtus: Pick<PathMtus, 'tight' | 'toward'>;
}

export function portsOf(packet: Buffer, { fragment, dataAt }: IpHeaders): number {
  return fragment?.offsetBytes ? 0 : read32(packet, dataAt);
}

const sizeOf = ({ start, end }: IpHeaders): number => end - start;
const canBeCut = ({ dataAt, end }: IpHeaders): boolean => end - dataAt >= 2 * MIN_PIECE_BYTES;
const hasOption = ({ packet, headers }: OutgoingPacket): boolean =>
  findTag(packet, headers.start, headers.end) >= 0;
const mayBeCrowded = (headers: IpHeaders): boolean =>
  headers.family === 'ipv4' && ASSUMED_TIGHT_SIZES.has(sizeOf(headers));

/** Decides a packet's tag and where it goes, as kernel/ebpf/tagging/whole.h and fragments.h do. */
export class TagPlanner {
  private readonly trains = new FragmentTrains();

  constructor(
    /** Whether the packets are this machine's own. At a boundary, other options make way for a tag. */
    private readonly isOwn: boolean,
    private readonly state: PlannerState,
  ) {}

  /** Undefined if no rule matches. */
  plan(outgoing: OutgoingPacket, rules: readonly TagRule[]): TagPlan | undefined {
    const { packet, headers, out, now } = outgoing;
    const isLater = Boolean(headers.fragment?.offsetBytes);
    const train = isLater ? this.trains.find(headers, out.index, now) : undefined;
    if (train) return this.planLaterFragment(outgoing, train);
    const port = portsOf(packet, headers) & 0xffff;
    const rule = rules.find((each) => each.matches(headers.destination, port));
    if (!rule) return undefined;
    if (headers.fragment && !isLater) return this.planFirstFragment(outgoing, rule, port);
    const copies = isLater ? this.copiesAlone(outgoing, rule) : this.copiesOfWhole(outgoing, rule);
    // A datagram that goes untagged still uses up its flow's share.
    const tag = this.meter(outgoing, rule, bytesOf(copies) || sizeOf(headers));
    return { packet, headers, copies, tag, port };
  }

  private copiesOfWhole(outgoing: OutgoingPacket, rule: TagRule): Copy[] {
    const { packet, headers } = outgoing;
    const [size, mtu] = [sizeOf(headers), this.mtuFor(outgoing)];
    if (size > mtu) return this.copiesOfLarge(outgoing, rule, mtu);
    const isCrowded = this.isCrowded(outgoing, mtu);
    const copies = taggedCopies(packet, headers, isCrowded ? size : mtu, !this.isOwn);
    const fits = copies.length === 1;
    if (headers.family === 'ipv4' && canCarryHeaderTag(packet, headers.start)) {
      const { carrier } = rule.entry;
      // A tag that a boundary finds in the header stays there, unless the option is sure to fit.
      const stays =
        hasHeaderTag(packet, headers.start) &&
        !hasOption(outgoing) &&
        (!fits || mayBeCrowded(headers));
      const isSafe = fits && (hasOption(outgoing) || !HEADER_SIZES.has(size));
      if (carrier === 'header' || (carrier === 'auto' && !isSafe) || stays)
        return [headerTaggedCopy(packet, headers)];
    }
    if (fits) return copies;
    return copies.length === 2 && canBeCut(headers) && this.spend(rule, 1, outgoing) ? copies : [];
  }

  /** The kernel would cut this datagram after the queue, so cutting it costs nothing. */
  private copiesOfLarge(outgoing: OutgoingPacket, rule: TagRule, mtu: number): Copy[] {
    const { packet, headers } = outgoing;
    const copies = taggedCopies(packet, headers, mtu, !this.isOwn);
    const gainsTooMany = copies.length > plainFragmentCount(headers, mtu) + 1;
    if (gainsTooMany && rule.entry.split !== 'always') return [];
    return isOversize(packet, headers) && !this.spend(rule, 2, outgoing) ? [] : copies;
  }

  /** Tags a fragment without regard to its neighbours. */
  private copiesAlone(outgoing: OutgoingPacket, rule: TagRule): Copy[] {
    const { packet, headers, out } = outgoing;
    if (!this.isCrowded(outgoing, out.mtu))
      return taggedCopies(packet, headers, out.mtu, !this.isOwn);
    const splits = rule.entry.split === 'always' && canBeCut(headers);
    const mtu = Math.min(out.mtu, sizeOf(headers));
    return splits ? taggedCopies(packet, headers, mtu, !this.isOwn) : [];
  }

  /** Meters the whole datagram, as if the other fragments were cut like this one. */
  private planFirstFragment(outgoing: OutgoingPacket, rule: TagRule, port: number): TagPlan {
    const { packet, headers, out, now } = outgoing;
    const dataBytes = headers.end - headers.dataAt;
    const restBytes = Math.max(0, datagramBytes(packet, headers) - dataBytes);
    const others = Math.ceil(restBytes / dataBytes);
    // Their headers count, or tiny fragments would gain.
    const bytesLeft = restBytes + others * (headers.dataAt - headers.start);
    const growth = hasOption(outgoing) ? 0 : (others + 1) * TAG_OPTION_BYTES;

    const isCrowded = this.isCrowded(outgoing, out.mtu);
    const cutsAnew =
      (isCrowded || (growth > 0 && mayBeCrowded(headers))) &&
      others > 0 &&
      canBeCut(headers) &&
      growth <= Math.min(MAX_CARRY_BYTES, dataBytes - TAG_OPTION_BYTES) &&
      (headers.family === 'ipv4' || headers.fragment?.at === headers.dataAt - 8) &&
      taggedCopies(packet, headers, Infinity, !this.isOwn).length > 0 &&
      !this.trains.isLate(headers, out.index, now);
    const hasPlainHead = isOversize(packet, headers);
    const goesPlain =
      (isCrowded && !cutsAnew && rule.entry.split !== 'always') ||
      (hasPlainHead && !this.spend(rule, 2, outgoing));
    const train: FragmentTrain = {
      ...{ rule, port, bytesLeft, goesPlain, isDisordered: false, carry: Buffer.alloc(0) },
      tag: this.meter(outgoing, rule, sizeOf(headers) + bytesLeft + growth),
      limitBytes: cutsAnew ? sizeOf(headers) : 0,
      nextOffset: hasPlainHead ? dataBytes : 0,
    };
    this.trains.begin(headers, out.index, train);
    if (hasPlainHead) return { packet, headers, copies: [], tag: train.tag, port };
    return this.planInTrain(outgoing, train, train.tag);
  }

  private planLaterFragment(outgoing: OutgoingPacket, train: FragmentTrain): TagPlan {
    const size = sizeOf(outgoing.headers);
    const isPaid = train.bytesLeft >= size;
    train.bytesLeft = isPaid ? train.bytesLeft - size : 0;
    const tag = isPaid ? train.tag : this.meter(outgoing, train.rule, size + TAG_OPTION_BYTES);
    return this.planInTrain(outgoing, train, tag);
  }

  private planInTrain(outgoing: OutgoingPacket, train: FragmentTrain, tag: number): TagPlan {
    const { packet, headers } = outgoing;
    const { port } = train;
    if (train.goesPlain && !hasOption(outgoing)) return { packet, headers, copies: [], tag, port };
    // A duplicate of the last fragment must end where that one did: an overlap voids the datagram.
    const { dataAt, end, fragment } = headers;
    const trimmed = { ...headers, end: end - train.carry.length };
    const isDuplicate = (fragment?.offsetBytes ?? 0) + end - dataAt === train.nextOffset;
    if (isDuplicate && trimmed.end < end && trimmed.end > dataAt) {
      const copies = this.copiesAlone({ ...outgoing, headers: trimmed }, train.rule);
      return { packet, headers: trimmed, copies, tag, port };
    }
    // Once the order is broken, only what has been handed on already is still delivered.
    const isCutAnew = train.limitBytes > 0 && (train.carry.length > 0 || !train.isDisordered);
    if (!isCutAnew || fragment?.offsetBytes !== train.nextOffset) {
      train.isDisordered = true;
      return { packet, headers, copies: this.copiesAlone(outgoing, train.rule), tag, port };
    }
    const limit = Math.max(train.limitBytes, sizeOf(headers));
    const shifted = shiftFragment(packet, headers, train, limit);
    const shiftedHeaders = { ...headers, ...shifted.headers };
    const copies = taggedCopies(shifted.packet, shiftedHeaders, limit, !this.isOwn);
    return { packet: shifted.packet, headers: shiftedHeaders, copies, tag, port };
  }

  /** Whether a new option would take the packet over this MTU, or over that of a known path. */
  private isCrowded(outgoing: OutgoingPacket, mtu: number): boolean {
    const size = sizeOf(outgoing.headers);
    const tight = this.state.mtus.tight[outgoing.headers.family];
    return (size + TAG_OPTION_BYTES > mtu || tight.sizes.has(size)) && !hasOption(outgoing);
  }

  /** The size at which the packet would be cut without tufnet. */
  private mtuFor({ headers, out }: OutgoingPacket): number {
    const { mtus } = this.state;
    const { lowestMtu } = mtus.tight[headers.family];
    if (sizeOf(headers) <= lowestMtu) return out.mtu;
    if (this.isOwn) return Math.min(out.mtu, mtus.toward(headers.destination, out.index));
    // Connection tracking has put it together, and no router further on will cut IPv6 again.
    const isReassembled = headers.family === 'ipv6' && sizeOf(headers) > out.mtu;
    return isReassembled ? Math.min(out.mtu, lowestMtu) : out.mtu;
  }

  /** False if the budget for splits is used up. A plain first fragment costs two: see fragments.h. */
  private spend(rule: TagRule, splits: number, { now }: OutgoingPacket): boolean {
    const { budget } = this.state;
    if (rule.entry.split === 'always') return true;
    if (!budget.allows(now)) return false;
    budget.spend(splits, now);
    return true;
  }

  /** Charges `bytes` to the packet's flow, and returns its tag. */
  private meter(
    { packet, headers, out, now }: OutgoingPacket,
    rule: TagRule,
    bytes: number,
  ): number {
    const ports = portsOf(packet, headers);
    const flow = this.state.flows.find(
      rule.policyFor(out.index),
      headers.source,
      rule.key === 'nothing' ? 0 : headers.destination,
      rule.key === 'ports' ? ports : 0,
    );
    return flow.tag(now, bytes, rule.layerOf(ports & 0xffff, headers.dscp));
  }
}
