import { networkInterfaces } from 'node:os';
import { parseAddress } from '../../wire/ipv4.js';

const bits = (address: string): number => parseAddress(address) ?? 0;

/** The likeliest reason why a neighbour answers no probe. */
export function silenceHint(interfaceName: string, neighbor: string): string {
  const all = networkInterfaces();
  if (Object.values(all).some((list) => list?.some(({ address }) => address === neighbor))) {
    return "that is this machine's own address; name the far end of the link";
  }
  const subnets = (all[interfaceName] ?? []).filter(({ family }) => family === 'IPv4');
  const onLink = subnets.some(
    ({ address, netmask }) =>
      netmask === '255.255.255.255' || ((bits(address) ^ bits(neighbor)) & bits(netmask)) === 0,
  );
  if (subnets.length > 0 && !onLink) return 'it is in no subnet of this interface';
  return 'is tufnet running there, with probe.respond_on and the same key?';
}
