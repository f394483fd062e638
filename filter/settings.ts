import type { Follow, Prune } from '../config/filter-keys.js';
import type { Address } from '../wire/ip/address.js';
import type { BottleneckSettings } from './bottleneck.js';

export interface LinkSettings extends BottleneckSettings {
  /** With none, the egress qdisc is the signal. */
  neighbors: readonly Address[] | 'auto';
  prune: Prune;
  follow: Follow;
  intervalSeconds: number;
}

/** What the machine's own tables say of a link. */
export interface Wiring {
  /** Nobody but one neighbour can be listening. */
  readonly pointToPoint: boolean;
  /** Whether all that is sent to this unicast destination goes to that neighbour's machine. */
  isNextHop(destination: Address, neighbor: Address): boolean;
}
