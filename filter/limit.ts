import type { Address } from '../wire/ip/address.js';

/** The tag above which a filter drops a destination's packets, and what asked for that. */
export interface DestinationLimit {
  /**
   * - `link`: the threshold K of the whole interface.
   * - `queue`: one of several queues of the link, such as a class.
   * - `port`: a switch's port that leads to one neighbour.
   * - `shared-link`: a link between switches that several neighbours are behind.
   * - `ceiling`: a router further on.
   */
  by: 'link' | 'queue' | 'port' | 'shared-link' | 'ceiling';
  tag: number;
  /** Who is behind that port or shared link, or who reported that ceiling. */
  neighbors: Address[];
}
