import { formatAddress, type Address } from '../../wire/ip/address.js';
import type { HopFilter, HopReport } from '../../wire/neighbor/trace.js';

/** A machine that told what it saw. Rates are bit/s of IP packets. */
export interface AnsweredHop {
  answered: true;
  host: string;
  address: string | null;
  /** Towards the source, and towards the receiver. Null at either end of the path. */
  inInterface: string | null;
  outInterface: string | null;
  inBitsPerSecond: number | null;
  outBitsPerSecond: number | null;
  isSource: boolean;
  isTagged: boolean;
  hasJoined: boolean;
  /** The filter on `outInterface`. */
  filter: HopFilter | null;
}

/** A machine on the path that did not answer. */
export interface SilentHop {
  answered: false;
  /** Null if it does not answer traceroute either. */
  address: string | null;
  isSource: boolean;
  /** It probes its neighbour, so tufnet runs there: an earlier release, or one with tracing off. */
  runsTufnet: boolean;
}

export type TraceHop = AnsweredHop | SilentHop;

/** What `tufnet trace` gets from its daemon. */
export interface TraceResult {
  destination: string;
  source: string | null;
  /** From this machine up the tree. */
  hops: TraceHop[];
  /** Why the trace went no further. */
  end: 'source' | 'no-upstream' | 'no-answer' | 'loop' | 'too-many-hops';
}

export const addressText = (address: Address | null): string | null =>
  address === null ? null : formatAddress(address);

export function answeredHop(hop: HopReport): AnsweredHop {
  return {
    answered: true,
    host: hop.hostName,
    address: addressText(hop.address),
    inInterface: hop.inInterface || null,
    outInterface: hop.outInterface || null,
    inBitsPerSecond: hop.isSource ? null : hop.inBitsPerSecond,
    outBitsPerSecond: hop.outInterface ? hop.outBitsPerSecond : null,
    isSource: hop.isSource,
    isTagged: hop.isTagged,
    hasJoined: hop.hasJoined,
    filter: hop.filter,
  };
}
