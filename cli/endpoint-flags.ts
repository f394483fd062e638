/** The flags that every multicast endpoint takes. */
import { isIPv4 } from 'node:net';
import { InvalidArgumentError, type Command } from 'commander';
import type { z } from 'zod';
import { duration, integer, parsed, rate } from '../config/fields.js';
import { readKeyFile } from '../config/key-file.js';
import {
  DEFAULT_TTL,
  MAX_RATE,
  MIN_RATE,
  parseGroup,
  type EndpointOptions,
} from '../tfmcc/endpoint/options.js';

export interface EndpointFlags {
  group: string;
  interface: string;
  keyFile?: string;
  ttl: number;
  json?: boolean;
}

export interface HostAndPort {
  host: string;
  port: number;
}

/** Reads a flag's value with one of config/fields.ts. */
export function flagOf<T>(field: z.ZodType<T, unknown>): (text: string) => T {
  return (text) => {
    const result = field.safeParse(text);
    if (result.success) return result.data;
    throw new InvalidArgumentError(`\n  ${result.error.issues[0].message}`);
  };
}

export const rateFlag = flagOf(rate(MIN_RATE, MAX_RATE));

/** A duration, where a bare number means seconds. */
export function secondsFlag(min: number, max = 20 * 86_400): (text: string) => number {
  return (text) => flagOf(duration(min, max))(/^[\d.]+$/.test(text.trim()) ? `${text}s` : text);
}

/** `ADDR:PORT`, or a port on loopback. */
export function parseHostAndPort(text: string): HostAndPort {
  const [, given, digits] = /^(?:(.*):)?(\d+)$/.exec(text) ?? [];
  const host = !given || given.toLowerCase() === 'localhost' ? '127.0.0.1' : given;
  const port = Number(digits);
  if (isIPv4(host) && port >= 1 && port <= 65_535) return { host, port };
  throw new RangeError(
    'expected an IPv4 address and a port from 1 to 65535, such as 127.0.0.1:9000',
  );
}

const groupFlag = flagOf(
  parsed((text) => {
    parseGroup(text);
    return text;
  }),
);

export function addEndpointFlags(command: Command): Command {
  return command
    .requiredOption('-g, --group <addr:port>', 'multicast group, such as 239.1.2.3:5000', groupFlag)
    .requiredOption('-i, --interface <name>', 'network interface, such as eth0')
    .option('--key-file <file>', 'shared key that authenticates both directions')
    .option('--ttl <hops>', 'TTL of multicast packets', flagOf(integer(0, 255)), DEFAULT_TTL)
    .option('--json', 'figures as JSON');
}

export function endpointOptions(flags: EndpointFlags): EndpointOptions {
  const key = flags.keyFile === undefined ? undefined : readKeyFile(flags.keyFile);
  return { group: flags.group, interface: flags.interface, ttl: flags.ttl, key };
}

/** Calls `stop` at the first SIGINT or SIGTERM; a second one kills. Returns how to stop listening. */
export function onInterrupt(stop: () => void): () => void {
  const forget = (): void => void process.off('SIGINT', handler).off('SIGTERM', handler);
  const handler = (): void => {
    forget();
    stop();
  };
  process.on('SIGINT', handler).on('SIGTERM', handler);
  return forget;
}
