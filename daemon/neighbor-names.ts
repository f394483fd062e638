import { linkLayerAddresses } from '../kernel/netlink/next-hops.js';
import { familyOf, formatAddress, isLinkLocal, type Address } from '../wire/ip/address.js';
import type { HostIdentity } from '../wire/neighbor/identity.js';

/** A machine as people know it. */
export interface MachineName {
  address: string;
  hostName?: string | null;
  knownAddress?: string;
}

/** Such as `pc14 (10.0.3.2)`. */
export function nameText({ address, hostName, knownAddress = address }: MachineName): string {
  return hostName ? `${hostName} (${knownAddress})` : knownAddress;
}

/** Names the machines on one link. Make one for each use, since it keeps what it has looked up. */
export class NeighborNames {
  private hardware: Map<Address, string> | undefined;

  constructor(private readonly linkIndex: number | undefined) {}

  of(address: Address, identity?: HostIdentity): Required<MachineName> {
    const known = isLinkLocal(address)
      ? (identity?.addresses.at(0) ?? this.otherAddressOf(address))
      : address;
    return {
      address: formatAddress(address),
      hostName: identity?.hostName || null,
      knownAddress: formatAddress(known ?? address),
    };
  }

  /** A daemon that does not introduce itself may be in the neighbour table under a better address. */
  private otherAddressOf(address: Address): Address | undefined {
    if (this.linkIndex === undefined) return undefined;
    const hardware = (this.hardware ??= linkLayerAddresses(this.linkIndex));
    const others = [...hardware.keys()].filter(
      (other) => !isLinkLocal(other) && hardware.get(other) === hardware.get(address),
    );
    return others.find((other) => familyOf(other) === 'ipv4') ?? others.at(0);
  }
}
