import type { Follow, Prune } from '../config/filter-keys.js';
import type { Address } from '../wire/ip/address.js';
import type { HostIdentity } from '../wire/neighbor/identity.js';
import type { BottleneckSettings } from './bottleneck.js';

export interface LinkSettings extends BottleneckSettings {
  /** With none, the egress qdisc is the signal. */
  neighbors: readonly Address[] | 'auto';
  prune: Prune;
  follow: Follow;
  intervalSeconds: number;
}

/** A silent machine on a switch leaves no trace, so the answer is often 'unknown'. */
export type OtherMachines = 'none' | 'some' | 'unknown';

/** What the machine's own tables say of a link. */
export interface LinkFacts {
  /** Whether there are machines on the link other than these, each given by its addresses. */
  othersThan(neighbors: readonly (readonly Address[])[]): OtherMachines;
  /** Whether all that is sent to this unicast destination goes to that neighbour's machine. */
  isNextHop(destination: Address, neighbor: Address): boolean;
  /** What this machine tells its neighbours of itself. */
  ownIdentity?(): HostIdentity;
}
