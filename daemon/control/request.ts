import { formatAddress, parseAddress, type Address } from '../../wire/ip/address.js';

/** Far more than a trace takes, unless most of its 32 hops are silent. */
export const TRACE_TIMEOUT_SECONDS = 300;

/** What a command asks of the daemon. */
export type ControlRequest =
  { command: 'status' | 'reload' } | { command: 'trace'; address: Address; source: Address | null };

export function formatRequest(request: ControlRequest): string {
  if (request.command !== 'trace') return request.command;
  const addresses = request.source === null ? [request.address] : [request.address, request.source];
  return ['trace', ...addresses.map(formatAddress)].join(' ');
}

export function parseRequest(line: string): ControlRequest | undefined {
  const [command, ...words] = line.trim().split(' ');
  if (command === 'status' || command === 'reload') return words.length ? undefined : { command };
  const addresses = words.flatMap((word) => parseAddress(word) ?? []);
  const isSound = addresses.length === words.length && [1, 2].includes(words.length);
  if (command !== 'trace' || !isSound) return undefined;
  const [address, source = null] = addresses;
  return source === null || typeof source === typeof address
    ? { command, address, source }
    : undefined;
}
