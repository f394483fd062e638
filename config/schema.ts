import { z } from 'zod';
import { DEFAULT_B0 } from '../wire/tag/units.js';
import { choice, decimal, duration, flag, integer, parsed, section } from './fields.js';
import { filterShape } from './filter-keys.js';
import { interfaceName, listenAddress, MAX_INTERFACES, oneOrMore } from './network-fields.js';
import { taggerShape } from './tagger-keys.js';
import { parseSize } from './units.js';

export const DEFAULT_CONFIG_PATH = '/etc/tufnet/tufnet.yaml';
export const DEFAULT_CONTROL_SOCKET = '/run/tufnet/control.sock';
export const DEFAULT_PROBE_PORT = 3728;
export const DEFAULT_PROBE_INTERVAL_SECONDS = 0.1;

/** The size of sockaddr_un's path, less its final zero. */
const MAX_SOCKET_PATH_BYTES = 107;

function path(maxBytes: number): z.ZodType<string, unknown> {
  return parsed((text) => {
    if (text !== '' && !text.includes('\0') && Buffer.byteLength(text) <= maxBytes) return text;
    throw new RangeError(`allowed: a path of 1 to ${maxBytes} bytes`);
  });
}

function bufferSize(): z.ZodType<number, unknown> {
  return parsed((text) => {
    const bytes = parseSize(text);
    if (bytes >= 2 ** 17 && bytes <= 2 ** 28) return bytes;
    throw new RangeError('allowed: 128KiB to 256MiB');
  });
}

/** `neighbors` answers only machines on the same link. The other two are also spelled as flags. */
function traceSetting(): z.ZodType<'on' | 'neighbors' | 'off', unknown> {
  const asWord = (value: unknown): unknown => {
    const { data } = flag().safeParse(value);
    return data === undefined ? value : data ? 'on' : 'off';
  };
  return z.preprocess(asWord, choice(['on', 'neighbors', 'off']));
}

export const configSchema = z
  .strictObject({
    dataplane: choice(['auto', 'ebpf', 'nfqueue']).default('auto'),
    driver: choice(['ffi', 'addons']).default('ffi'),
    b0: decimal(0.0001, 1).default(DEFAULT_B0),
    ...filterShape,
    ...taggerShape,
    probe: section({
      respond_on: oneOrMore(interfaceName(), MAX_INTERFACES),
      interval: duration(0.01, 10).default(DEFAULT_PROBE_INTERVAL_SECONDS),
      port: integer(1, 65_535).default(DEFAULT_PROBE_PORT),
      key_file: path(4096).optional(),
      trace: traceSetting().default('on'),
    }),
    nfqueue: section({
      first_queue: integer(0, 65_532).default(3728),
      buffer: bufferSize().default(8 * 2 ** 20),
      iptables: choice(['default', 'legacy', 'nft']).default('default'),
    }),
    metrics: section({ listen: listenAddress().default({ host: '127.0.0.1', port: 9464 }) }),
    control: section({ socket: path(MAX_SOCKET_PATH_BYTES).default(DEFAULT_CONTROL_SOCKET) }),
  })
  .readonly();

/** Rates are in bit/s and durations in seconds. Addresses are numbers, or bigints for IPv6. */
export type Config = z.output<typeof configSchema>;
export type FilterEntry = Config['filter'][number];
export type TagEntry = Config['tag'][number];
export type BoundaryEntry = Config['boundary'][number];

/** The UDP port at which daemons answer `tufnet trace`: the one after the probes'. */
export function tracePort({ probe }: Config): number {
  return (probe.port % 65_535) + 1;
}

/** The NFQUEUE numbers of each role. */
export function queueNumbers(
  config: Config,
): Record<'filter' | 'tagger' | 'flowBoundary' | 'sourceBoundary' | 'untag', number> {
  const first = config.nfqueue.first_queue;
  return {
    filter: first,
    tagger: first + 1,
    flowBoundary: first + 2,
    sourceBoundary: first + 3,
    untag: (first + 4) % 65_536,
  };
}
