import { isIP } from 'node:net';
import { z } from 'zod';
import {
  isMulticast,
  parseAddress,
  parsePrefix,
  type Address,
  type Prefix,
} from '../wire/ip/address.js';
import { parsed } from './fields.js';

export interface PortRange {
  first: number;
  last: number;
}

export interface ListenAddress {
  host: string;
  port: number;
}

/** A list, or its one item written alone. */
export function oneOrMore<T>(item: z.ZodType<T>, max: number): z.ZodType<T[], unknown> {
  return z.preprocess(
    (value) => (value === null || value === undefined ? [] : [value].flat()),
    z.array(item).max(max),
  );
}

/**
 * Allows fewer names than the kernel does, since iptables reads a final `+` as a wildcard and
 * quotes as syntax.
 */
export function interfaceName(): z.ZodType<string, unknown> {
  const name = parsed((text) => {
    if (/^\w[\w.@=-]{0,14}$/.test(text)) return text;
    throw new RangeError('allowed: an interface name of 1 to 15 letters, digits and _ . @ = -');
  });
  // YAML reads a name such as 1.10 as the number 1.1, and the spelling cannot be recovered.
  const quoted = 'put a name that looks like a number in quotes';
  return z.custom((value) => typeof value !== 'number', quoted).pipe(name);
}

export function machineAddress(): z.ZodType<Address, unknown> {
  return parsed((text) => {
    const address = parseAddress(text);
    if (address && !isMulticast(address) && address !== 0xffff_ffff) return address;
    throw new RangeError(
      'allowed: the IPv4 address of one machine, such as 10.0.2.2, or its IPv6 one, such as fe80::2',
    );
  });
}

export function prefix(): z.ZodType<Prefix, unknown> {
  return parsed((text) => {
    const found = parsePrefix(text);
    if (found) return found;
    throw new RangeError(
      'allowed: an IPv4 address or prefix, such as 239.0.0.0/8, or an IPv6 one, such as ff3e::/16',
    );
  });
}

export function portRange(): z.ZodType<PortRange, unknown> {
  return parsed((text) => {
    const match = /^(\d+)(?:\s*[-–]\s*(\d+))?$/.exec(text);
    const first = Number(match?.[1]);
    const last = Number(match?.[2] ?? first);
    if (first >= 1 && first <= last && last <= 65_535) return { first, last };
    throw new RangeError(
      'allowed: a port from 1 to 65535, a range such as 5004-5010, or a list such as [53, 5004]',
    );
  });
}

export function inRanges(port: number, ranges: readonly PortRange[]): boolean {
  for (const { first, last } of ranges) if (port >= first && port <= last) return true;
  return false;
}

/** A number, or a name of RFC 2474, 2597 or 3246. */
export function dscp(): z.ZodType<number, unknown> {
  return parsed((text) => {
    const [, selector, afClass, afDrop] = /^(?:cs([0-7])|af([1-4])([1-3]))$/i.exec(text) ?? [];
    if (selector) return 8 * Number(selector);
    if (afClass) return 8 * Number(afClass) + 2 * Number(afDrop);
    if (text.toLowerCase() === 'ef') return 46;
    if (/^\d+$/.test(text) && Number(text) < 64) return Number(text);
    throw new RangeError('allowed: 0 to 63, cs0 to cs7, af11 to af43, or ef');
  });
}

/** `ADDRESS:PORT`, a port alone for loopback, or `off`. */
export function listenAddress(): z.ZodType<ListenAddress | 'off', unknown> {
  const address = parsed((text): ListenAddress | 'off' => {
    if (text.toLowerCase() === 'off') return 'off';
    const match = /^(?:(?:\[(.+)\]|([^:]+)):)?(\d+)$/.exec(text);
    const named = match?.[1] ?? match?.[2] ?? 'localhost';
    const host = named.toLowerCase() === 'localhost' ? '127.0.0.1' : named;
    const port = Number(match?.[3]);
    if (isIP(host) && port <= 65_535) return { host, port };
    throw new RangeError('allowed: an address and a port, such as 127.0.0.1:9464, or off');
  });
  return z.preprocess((value) => (value === false ? 'off' : value), address);
}

export const MAX_INTERFACES = 64;

export function onceEach(entries: { interface: string }[], context: z.RefinementCtx): void {
  entries.forEach((entry, index) => {
    if (entries.findIndex((other) => other.interface === entry.interface) === index) return;
    const message = 'allowed: one entry for each interface';
    context.addIssue({ code: 'custom', path: [index, 'interface'], message });
  });
}
