import type { Competition } from '../../probe/flow-sketch.js';
import { destinationId } from '../../wire/neighbor/buckets.js';
import type { Address } from '../../wire/ip/address.js';
import type { DestinationDemand } from '../demand.js';
import { smoothedRate, type LeafMonitor } from './egress.js';
import { matchLeaves } from './leaf-match.js';

/** A sender that has slowed to less than this many bit/s is forgotten. */
const LEAST_RATE = 1000;
/** The mean rates need this long to settle before they are compared. */
const SETTLE_SECONDS = 0.4;

/** Follows the rates of an interface's senders, to match each to the leaf qdisc that it goes to. */
export class LeafSenders {
  /** Destinations go by their id, and untagged flows by their bin's number below zero. */
  private rates = new Map<number, number>();
  private matched = new Map<number, string>();
  private leafRates = new Map<string, number>();
  private ageSeconds = 0;

  get isSettled(): boolean {
    return this.ageSeconds > SETTLE_SECONDS;
  }

  /** The ids of the tagged destinations. */
  get destinations(): number[] {
    return [...this.rates.keys()].filter((key) => key >= 0);
  }

  leafOfDestination(id: number): string | undefined {
    return this.matched.get(id);
  }

  leafOfFlow(bin: number): string | undefined {
    return this.matched.get(-1 - bin);
  }

  rateOf(id: number): number {
    return this.rates.get(id) ?? 0;
  }

  update(
    loads: ReadonlyMap<Address, DestinationDemand>,
    untagged: Competition | undefined,
    leaves: LeafMonitor[],
    seconds: number,
  ): void {
    const bytes = new Map<number, number>();
    for (const key of this.rates.keys()) bytes.set(key, 0);
    for (const [to, { passedBytes }] of loads) bytes.set(destinationId(to), passedBytes);
    for (const flow of untagged?.flows ?? []) bytes.set(-1 - flow.id, flow.bytes);
    const rates = new Map<number, number>();
    for (const [key, amount] of bytes) {
      const rate = smoothedRate(this.rateOf(key), amount, seconds);
      if (rate > LEAST_RATE) rates.set(key, rate);
    }
    this.rates = rates;
    // The leaves' own means began earlier, and would not be comparable with these.
    this.leafRates = new Map(
      leaves.map(({ qdisc: { id }, offeredBytes }) => [
        id,
        smoothedRate(this.leafRates.get(id) ?? 0, offeredBytes, seconds),
      ]),
    );
    this.ageSeconds += seconds;
    if (this.isSettled) this.matched = matchLeaves(rates, this.leafRates, this.matched);
  }
}
