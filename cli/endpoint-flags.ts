/** The flags that every multicast endpoint takes. */
import { isIPv4, isIPv6 } from 'node:net';
import { InvalidArgumentError, type Command } from 'commander';
import type { z } from 'zod';
import { messageOf } from '../config/errors.js';
import { readKeyFile } from '../config/key-file.js';
import { choice, decimal, duration, integer, rate, type ScalarReader } from '../config/scalars.js';
import { parseGroup } from '../tfmcc/endpoint/group.js';
import {
  DEFAULT_TTL,
  MAX_RATE,
  MIN_RATE,
  MAX_DSCP,
  type EndpointOptions,
  type SenderOptions,
} from '../tfmcc/endpoint/options.js';
import { MAX_RECEIVERS } from '../transfer/send/host-table.js';
import { CARRIERS, type Carrier } from '../wire/tag/header.js';
import { MAX_WEIGHT, MIN_WEIGHT } from '../wire/tag/priority.js';

export interface EndpointFlags {
  group: string;
  interface: string;
  keyFile?: string;
  ttl: number;
  dscp?: number;
  json?: boolean;
}

export interface SenderFlags extends EndpointFlags {
  replyPort?: number;
  weight?: number;
  guarantee?: number;
  carrier?: Carrier;
}

export interface HostAndPort {
  host: string;
  port: number;
}

/** Reads a flag's value with one of config/scalars.ts or config/fields.ts. */
export function flagOf<T>(field: ScalarReader<T> | z.ZodType<T, unknown>): (text: string) => T {
  return (text) => {
    try {
      if (typeof field === 'function') return field(text.trim());
      const result = field.safeParse(text);
      if (result.success) return result.data;
      throw new RangeError(result.error.issues[0].message);
    } catch (error) {
      throw new InvalidArgumentError(`\n  ${messageOf(error)}`);
    }
  };
}

export const rateFlag = flagOf(rate(MIN_RATE, MAX_RATE));

/** A duration, where a bare number means seconds. */
export function secondsFlag(min: number, max = 20 * 86_400): (text: string) => number {
  return (text) => flagOf(duration(min, max))(/^[\d.]+$/.test(text.trim()) ? `${text}s` : text);
}

/** A number of receivers, or their names. An address has dots or colons. */
export const receiversFlag = (text: string): number | string[] =>
  /^[-+,\s]*\d*(\.\d*)?$/.test(text.trim())
    ? flagOf(integer(1, MAX_RECEIVERS))(text)
    : text.split(/[\s,]+/).filter(Boolean);

/** `ADDR:PORT`, `[ADDR]:PORT`, or a port on loopback. */
export function parseHostAndPort(text: string): HostAndPort {
  const [, given, digits] = /^(?:(.*):)?(\d+)$/.exec(text) ?? [];
  const host = !given || given.toLowerCase() === 'localhost' ? '127.0.0.1' : given;
  const port = Number(digits);
  const inner = /^\[(.*)\]$/.exec(host)?.[1];
  const valid = inner === undefined ? isIPv4(host) : isIPv6(inner);
  if (valid && port >= 1 && port <= 65_535) return { host: inner ?? host, port };
  throw new RangeError(
    'expected an address and a port from 1 to 65535, such as 127.0.0.1:9000 or [::1]:9000',
  );
}

const groupFlag = flagOf((text) => {
  parseGroup(text);
  return text;
});

export function addEndpointFlags(command: Command): Command {
  return command
    .requiredOption(
      '-g, --group <addr:port>',
      'multicast group, such as 239.1.2.3:5000 or [ff3e::1234]:5000',
      groupFlag,
    )
    .requiredOption('-i, --interface <name>', 'network interface, such as eth0')
    .option('--key-file <file>', 'shared key that authenticates both directions')
    .option('--ttl <hops>', 'TTL of multicast packets', flagOf(integer(0, 255)), DEFAULT_TTL)
    .option(
      '--dscp <number>',
      'DiffServ code point of all packets sent, such as 8',
      flagOf(integer(0, MAX_DSCP)),
    )
    .option('--json', 'figures as JSON');
}

export function endpointOptions(flags: EndpointFlags): EndpointOptions {
  const key = flags.keyFile === undefined ? undefined : readKeyFile(flags.keyFile);
  return { group: flags.group, interface: flags.interface, ttl: flags.ttl, dscp: flags.dscp, key };
}

/** For a command that follows a live sender. */
export function addListenerFlags(command: Command): Command {
  return command
    .option('--source <addr>', 'join for this sender alone (SSM)')
    .option(
      '--timeout <seconds>',
      'fail when the sender has been silent for this long',
      secondsFlag(1),
      60,
    );
}

/** Call after `addEndpointFlags`. */
export function addSenderFlags(command: Command): Command {
  return command
    .option(
      '--reply-port <port>',
      "UDP port for receivers' replies, to open in a firewall (default: any free one)",
      flagOf(integer(1, 65_535)),
    )
    .option(
      '--weight <factor>',
      "at TUF routers, this many times an ordinary flow's share (default: 1)",
      flagOf(decimal(MIN_WEIGHT, MAX_WEIGHT)),
    )
    .option(
      '--guarantee <rate>',
      'a rate that TUF routers serve before they share out the rest, such as 6mbit',
      rateFlag,
    )
    .option(
      '--carrier <form>',
      'where IPv4 packets carry their tag: auto (the default), option or header',
      flagOf(choice([...CARRIERS])),
    );
}

export function senderOptions(flags: SenderFlags): SenderOptions {
  const { replyPort, weight, guarantee, carrier } = flags;
  return { ...endpointOptions(flags), replyPort, weight, guarantee, carrier };
}

/** SIGHUP comes when the terminal or the SSH session closes. */
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

/** Calls `stop` at the first signal to stop; a second one kills. Returns how to stop listening. */
export function onInterrupt(stop: () => void): () => void {
  const forget = (): void => STOP_SIGNALS.forEach((signal) => process.off(signal, handler));
  const handler = (): void => {
    forget();
    stop();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, handler);
  return forget;
}
