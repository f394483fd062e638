import { inSubnet, listAddresses } from '../../kernel/netlink/addresses.js';
import { isOwnAddress } from '../../kernel/netlink/next-hops.js';
import { ADDRESS_BYTES, familyOf, type Address } from '../../wire/ip/address.js';

/** The likeliest reason why a neighbour answers no probe. */
export function silenceHint(linkIndex: number, neighbor: Address): string {
  if (isOwnAddress(neighbor)) {
    return "that is this machine's own address; name the far end of the link";
  }
  const family = familyOf(neighbor);
  const subnets = listAddresses(linkIndex).filter((own) => familyOf(own.address) === family);
  const onLink = subnets.some(
    (own) => own.length === 8 * ADDRESS_BYTES[family] || inSubnet(neighbor, own),
  );
  if (subnets.length > 0 && !onLink) return 'it is in no subnet of this interface';
  return 'is tufnet running there, with probe.respond_on and the same key?';
}
