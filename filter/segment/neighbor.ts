import { CeilingPoller } from '../../ceiling/poller.js';
import { Prober } from '../../probe/prober.js';
import type { Address } from '../../wire/ip/address.js';
import type { HostIdentity } from '../../wire/neighbor/identity.js';
import type { Liveness } from '../bottleneck.js';
import { IdentityQuery } from './identity-query.js';

const QUICK_ANSWER_SECONDS = 0.2;

/** One machine at the far end of a filtered link. */
export class Neighbor {
  readonly prober: Prober;
  readonly poller: CeilingPoller;
  readonly identityQuery: IdentityQuery;
  /** When it last answered discovery, and the id that it gave, if any. */
  foundAt = -Infinity;
  responderId = 0;
  /** The delays of the search that found it. That may have left before any queue had built up. */
  firstDelay = { rttSeconds: Infinity, transitSeconds: Infinity };
  lastTurn = 0;

  constructor(
    readonly address: Address,
    intervalSeconds: number,
    readonly addedAt: number,
    random32: () => number,
  ) {
    this.prober = new Prober(intervalSeconds, addedAt, random32);
    this.poller = new CeilingPoller(random32);
    this.identityQuery = new IdentityQuery(random32);
  }

  /** Undefined until it has said who it is, which releases before 0.3 never do. */
  get identity(): HostIdentity | undefined {
    return this.identityQuery.identity;
  }

  /** The address by which it is probed, and those that it has named. */
  get addresses(): Address[] {
    return [this.address, ...(this.identity?.addresses ?? [])];
  }

  isUp(now: number): boolean {
    return this.prober.state(now) === 'up';
  }
}

/** A quick answer to a search also shows that a probe's reply is not merely still on its way. */
function hasAnswered({ prober, firstDelay }: Neighbor): boolean {
  return prober.hasAnswered || firstDelay.rttSeconds < QUICK_ANSWER_SECONDS;
}

/** A bottleneck is measured for as long as one of the neighbours behind it answers. */
export function livenessOf(neighbors: readonly Neighbor[], now: number): Liveness | undefined {
  if (neighbors.length === 0) return undefined;
  const probers = neighbors.map(({ prober }) => prober);
  return {
    silent: probers.every((prober) => prober.isSilent(now)),
    hasLeft: probers.every((prober) => prober.hasLeft),
    hasNeverAnswered: !neighbors.some(hasAnswered),
    unansweredSeconds: Math.min(...probers.map((prober) => prober.unansweredSeconds(now))),
  };
}
