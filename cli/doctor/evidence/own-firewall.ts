import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { familyOf, formatAddress, type Family } from '../../../wire/ip/address.js';
import type { Interface } from '../../machine.js';
import { IPTABLES } from './rules.js';

const WAIT_MILLISECONDS = 500;

/**
 * Whether the firewall drops UDP that arrives on an interface, found without privilege: multicast
 * with TTL 0 never leaves the machine, and its looped copy comes in as if from the link.
 */
export async function dropsArrivingUdp(link: Interface, family: Family): Promise<boolean> {
  const own = link.addresses.find(({ address }) => familyOf(address) === family);
  // In a VRF the copy would not reach this socket, whatever the firewall does.
  if (!own || link.master !== undefined) return false;
  const [type, via, allHosts] =
    family === 'ipv4'
      ? (['udp4', formatAddress(own.address), '224.0.0.1'] as const)
      : (['udp6', `::%${link.name}`, 'ff02::1'] as const);
  const socket = createSocket(type);
  try {
    await once(socket.bind(), 'listening');
    socket.setMulticastInterface(via);
    socket.setMulticastTTL(0);
    const arrival = once(socket, 'message', { signal: AbortSignal.timeout(WAIT_MILLISECONDS) });
    socket.send('tufnet doctor', socket.address().port, allHosts, (error) => {
      if (error) socket.emit('error', error);
    });
    await arrival;
    return false;
  } catch (error) {
    return error instanceof Error && error.name === 'AbortError';
  } finally {
    socket.close();
  }
}

/** A rule that lets probes or their replies in. No router forwards a packet with TTL 255. */
export function admitRule(link: Interface, family: Family, match: string): string {
  const onLink = family === 'ipv4' ? 'ttl --ttl-eq' : 'hl --hl-eq';
  return `${IPTABLES[family]} -I INPUT -i ${link.name} -p udp ${match} -m ${onLink} 255 -j ACCEPT`;
}
