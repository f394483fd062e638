/** Reads a session's group and interface, and works out the packet sizes that follow from them. */
import { networkInterfaces } from 'node:os';
import { UsageError } from '../../config/errors.js';
import {
  findDevice,
  watchDevice,
  type Device,
  type DeviceListener,
} from '../../kernel/sockets/udp-interface.js';
import { hasLinkScope, type Endpoint } from '../../kernel/sockets/udp-socket.js';
import {
  familyOf,
  isMulticast,
  parseAddress,
  parseIpv4,
  parseIpv6,
  type Address,
} from '../../wire/ip/address.js';
import { IP_HEADER_BYTES, UDP_HEADER_BYTES } from '../../wire/ip/ipv4.js';
import { IP6_HEADER_BYTES } from '../../wire/ip/ipv6.js';
import { TAG_OPTION_BYTES } from '../../wire/tag/option.js';

const ETHERNET_MTU = 1500;
const MIN_IPV6_MTU = 1280;

export function parseGroup(text: string): Endpoint {
  const [, bracketed, plain = '', digits] = /^(?:\[(.*)\]|(.*)):(\d+)$/.exec(text.trim()) ?? [];
  const address = bracketed === undefined ? parseIpv4(plain) : parseIpv6(bracketed);
  if (address === undefined) {
    throw new UsageError(
      'expected a group and a port, such as 239.1.2.3:5000 or [ff3e::1234]:5000',
    );
  }
  if (!isMulticast(address)) {
    const range = bracketed ? 'ff00::/8' : '224.0.0.0 to 239.255.255.255';
    throw new UsageError(`${bracketed ?? plain} is not a multicast address (${range})`);
  }
  const port = Number(digits);
  if (port < 1 || port > 65_535) throw new UsageError(`the port is ${port}; allowed: 1 to 65535`);
  return { address, port };
}

export function parseSource(text: string, group: Endpoint): Address {
  const address = parseAddress(text.replace(/^\[(.*:.*)\]$/, '$1'));
  const family = familyOf(group.address);
  if (address !== undefined && familyOf(address) === family && !isMulticast(address))
    return address;
  const kind = family === 'ipv4' ? 'IPv4' : 'IPv6';
  throw new UsageError(`the source ${JSON.stringify(text)} is not an ${kind} address of a host`);
}

export function deviceOf(name: string): Device {
  const device = findDevice(name);
  if (device?.up) return device;
  if (device) throw new Error(`the interface ${name} is down`);
  const names = Object.keys(networkInterfaces()).join(', ') || 'none';
  throw new UsageError(`there is no interface named ${JSON.stringify(name)}; in use: ${names}`);
}

/** Keeps an endpoint on its interface through any change to it. Returns what stops that. */
export function followDevice(
  name: string,
  device: Device,
  changed: DeviceListener['changed'],
  warn: (message: string) => void = () => undefined,
): () => void {
  let wasGone = false;
  return watchDevice(name, device, {
    changed(present, membershipsLost) {
      changed(present, membershipsLost);
      if (wasGone) warn(`the interface ${name} is back`);
      wasGone = false;
    },
    gone() {
      wasGone = true;
      warn(`there is no interface named ${name} any more; waiting for it to come back`);
    },
  });
}

/** The IP and UDP headers and the tag. Rates count the tag whether or not we could add it. */
export function overheadBytes({ address }: Endpoint): number {
  const ipBytes = familyOf(address) === 'ipv4' ? IP_HEADER_BYTES : IP6_HEADER_BYTES;
  return ipBytes + TAG_OPTION_BYTES + UDP_HEADER_BYTES;
}

/**
 * The default packet size. No router fragments IPv6, so an IPv6 group that may cross one gets the
 * size that every path carries.
 */
export function safePacketBytes({ address }: Endpoint, device: Device): number {
  const routedIpv6 = typeof address === 'bigint' && !hasLinkScope(address);
  return Math.min(device.mtu, routedIpv6 ? MIN_IPV6_MTU : ETHERNET_MTU);
}
