import { UsageError } from '../../config/errors.js';
import type { Endpoint } from '../../kernel/sockets/udp-socket.js';
import { parseAddress, type Address } from '../../wire/ip/address.js';

export interface UrlAddress extends Endpoint {
  /** From `udp://SOURCE@GROUP:PORT`, as VLC writes a source-specific join. */
  source: Address | undefined;
}

const hostOf = (text: string): Address | undefined =>
  parseAddress(/^localhost$/i.test(text) ? '127.0.0.1' : text.replace(/^\[(.*)\]$/, '$1'));

/** Reads `udp://ADDR:PORT` or `http://ADDR:PORT`. Undefined if the name has another scheme, or none. */
export function addressOfUrl(scheme: 'udp' | 'http', name: string): UrlAddress | undefined {
  const [, rest] = new RegExp(`^${scheme}:(?://)?(.*?)/?$`, 'i').exec(name) ?? [];
  if (rest === undefined) return undefined;
  if (rest.includes('?')) throw new UsageError(`${name}: leave out the options after the ?`);
  const [, from = '', host = '', digits] = /^(?:([^@]*)@)?(\[.*\]|[^:]*):(\d+)$/.exec(rest) ?? [];
  const [address, source] = [hostOf(host || 'localhost'), from ? hostOf(from) : undefined];
  const port = Number(digits);
  if (address !== undefined && port >= 1 && port <= 65_535 && (!from || source !== undefined)) {
    return { address, port, source };
  }
  throw new UsageError(
    `${name}: expected an address and a port from 1 to 65535, such as ${scheme}://127.0.0.1:9000 or ${scheme}://[::1]:9000`,
  );
}
