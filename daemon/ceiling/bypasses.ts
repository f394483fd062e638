import type { Bypasses } from '../../ceiling/reporter.js';
import { DepartureTap, rangesOf } from '../../kernel/capture/departure-tap.js';
import { JoinedGroups } from '../../kernel/host/multicast-state.js';
import { listAddresses } from '../../kernel/netlink/addresses.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { isLinkLocal, isMulticast, type Address } from '../../wire/ip/address.js';
import { unfilteredExits } from './stacking.js';

/** Sees what goes round this router's filters, with one tap on all of its other interfaces. */
export class KernelBypasses implements Bypasses {
  /** The indexes of the interfaces on which a packet is no sign of a way round the filters. */
  private ignored: number[] = [];
  /** Open only while there is something to look for. */
  private tap: DepartureTap | undefined;
  private isBlind = false;
  private readonly joined = new JoinedGroups();

  follow(filtered: readonly KernelLink[], all: readonly KernelLink[]): void {
    const hasAddress = ({ index }: KernelLink): boolean =>
      listAddresses(index).some(({ address }) => !isLinkLocal(address));
    const exits = new Set(unfilteredExits(filtered, all, hasAddress));
    const others = all.filter((link) => link.up && !exits.has(link));
    const busiestFirst = [...filtered, ...others.sort((a, b) => b.txBytes - a.txBytes)];
    this.ignored = [...new Set(busiestFirst.map(({ index }) => index))];
  }

  watch(destinations: readonly Address[]): void {
    // If the kernel refuses the tap, this flag stays set, and no ceiling is reported.
    this.isBlind = true;
    if (destinations.length > 0) {
      (this.tap ??= new DepartureTap()).watch(rangesOf(destinations), this.ignored);
    } else {
      this.tap?.close();
      this.tap = undefined;
    }
    this.isBlind = false;
  }

  take(): { destinations: Set<Address>; sources: Map<Address, Set<Address>>; complete: boolean } {
    const sources = new Map<Address, Set<Address>>();
    const sawAll = this.tap?.drain(sources) ?? true;
    return { destinations: new Set(sources.keys()), sources, complete: sawAll && !this.isBlind };
  }

  isJoined(destination: Address): boolean {
    return isMulticast(destination) && this.joined.has(destination);
  }
}
