import { hostname } from 'node:os';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { listAddresses } from '../../kernel/netlink/addresses.js';
import { FAMILIES, familyOf, isLinkLocal } from '../../wire/ip/address.js';
import type { HostIdentity } from '../../wire/neighbor/identity.js';

/** However many requests come, the kernel is asked only this often. */
const CACHE_SECONDS = 1;

/** This machine's host name, and the addresses by which people know it on each interface. */
export class OwnIdentity {
  private readonly byInterface = new Map<number, HostIdentity>();
  private cachedAt = -Infinity;

  on(linkIndex: number): HostIdentity {
    const now = monotonicSeconds();
    if (now - this.cachedAt > CACHE_SECONDS) {
      this.byInterface.clear();
      this.cachedAt = now;
    }
    const identity = this.byInterface.get(linkIndex) ?? read(linkIndex);
    this.byInterface.set(linkIndex, identity);
    return identity;
  }
}

function read(linkIndex: number): HostIdentity {
  const all = listAddresses(linkIndex).filter(({ address }) => !isLinkLocal(address));
  const addresses = FAMILIES.flatMap(
    (family) => all.find(({ address }) => familyOf(address) === family)?.address ?? [],
  );
  return { hostName: hostname(), addresses };
}
