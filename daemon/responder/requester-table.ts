import { formatAddress, isLinkLocal, type Address } from '../../wire/ip/address.js';
import type { HostIdentity } from '../../wire/neighbor/identity.js';
import type { ProbeOutcome, ProberStatus } from '../control/status.js';

/**
 * Answered and refused requesters each have this limit, so that forgeries cannot push a real router
 * out.
 */
const MAX_REQUESTERS = 64;
const FORGET_SECONDS = 10;

export interface RequestRecord {
  interface: string;
  address: Address;
  outcome: ProbeOutcome;
  /** It was sent to all hosts, by a router that looks for responders. */
  discovery: boolean;
  /** A router gives this now and then, and not in each request. */
  identity?: HostIdentity;
}

interface Requester extends RequestRecord {
  requests: number;
  taggedPackets: number | null;
  calledAt: number;
}

/** Who has lately sent requests to the responder, and what became of them. */
export class RequesterTable {
  private readonly answered = new Map<string, Requester>();
  private readonly refused = new Map<string, Requester>();

  /** `taggedPackets` is the running total from that router, if this request was counted. */
  note(call: RequestRecord, now: number, taggedPackets?: number): void {
    const table = call.outcome === 'accepted' ? this.answered : this.refused;
    const key = `${call.interface} ${call.address} ${call.outcome}`;
    const found = table.get(key);
    const earlier = found && isRecent(found, now) ? found : undefined;
    // A Map keeps the order of insertion, so its first key is the longest silent.
    table.delete(key);
    if (table.size === MAX_REQUESTERS) table.delete(table.keys().next().value as string);
    table.set(key, {
      ...call,
      discovery: call.discovery && (earlier?.discovery ?? true),
      identity: call.identity ?? earlier?.identity,
      requests: (earlier?.requests ?? 0) + 1,
      taggedPackets: taggedPackets ?? earlier?.taggedPackets ?? null,
      calledAt: now,
    });
  }

  list(now: number): ProberStatus[] {
    return [...this.answered.values(), ...this.refused.values()]
      .filter((caller) => isRecent(caller, now))
      .map(({ address, identity, calledAt, ...rest }) => ({
        ...rest,
        address: formatAddress(address),
        hostName: identity?.hostName || null,
        knownAddress: formatAddress((isLinkLocal(address) && identity?.addresses.at(0)) || address),
        silentSeconds: now - calledAt,
      }))
      .sort((a, b) => a.interface.localeCompare(b.interface) || a.address.localeCompare(b.address));
  }
}

function isRecent({ calledAt }: Requester, now: number): boolean {
  return now - calledAt < FORGET_SECONDS;
}
