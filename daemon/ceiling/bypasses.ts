import type { Bypasses } from '../../ceiling/reporter.js';
import { DepartureTap, rangesOf } from '../../kernel/capture/departure-tap.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { listMemberships } from '../../kernel/host/multicast-state.js';
import { listAddresses } from '../../kernel/netlink/addresses.js';
import type { Link } from '../../kernel/netlink/links.js';
import { isLinkLocal, isMulticast, type Address } from '../../wire/ip/address.js';
import { unfilteredExits } from './stacking.js';

const JOINED_CACHE_SECONDS = 0.1;

/** Sees what goes round this router's filters, with a tap on each of its other interfaces. */
export class KernelBypasses implements Bypasses {
  private indexes: number[] = [];
  /** Open only while there is something to look for. */
  private readonly taps = new Map<number, DepartureTap>();
  private isBlind = false;
  private joined = { groups: new Set<Address>(), readSeconds: -Infinity };

  follow(filtered: readonly Link[], all: readonly Link[]): void {
    const hasAddress = ({ index }: Link): boolean =>
      listAddresses().some(
        ({ linkIndex, address }) => linkIndex === index && !isLinkLocal(address),
      );
    this.indexes = unfilteredExits(filtered, all, hasAddress).map(({ index }) => index);
  }

  watch(destinations: readonly Address[]): void {
    const { taps } = this;
    const wanted = destinations.length > 0 ? this.indexes : [];
    // It stays so if a tap is refused, and then nothing is reported.
    this.isBlind = true;
    for (const [index, tap] of taps) {
      if (wanted.includes(index)) continue;
      tap.close();
      taps.delete(index);
    }
    const ranges = rangesOf(destinations);
    for (const index of wanted) {
      const tap = taps.get(index) ?? new DepartureTap(index);
      taps.set(index, tap);
      tap.watch(ranges);
    }
    this.isBlind = false;
  }

  take(): { destinations: Set<Address>; complete: boolean } {
    const destinations = new Set<Address>();
    let complete = !this.isBlind;
    for (const tap of this.taps.values()) complete = tap.drain(destinations) && complete;
    return { destinations, complete };
  }

  isJoined(destination: Address): boolean {
    if (!isMulticast(destination)) return false;
    const now = monotonicSeconds();
    if (now - this.joined.readSeconds > JOINED_CACHE_SECONDS) {
      const groups = listMemberships().map(({ group }) => group);
      this.joined = { groups: new Set(groups), readSeconds: now };
    }
    return this.joined.groups.has(destination);
  }
}
