import { once } from 'node:events';
import type { ListenOptions, Server } from 'node:net';
import { messageOf } from '../../config/errors.js';
import type { ListenAddress } from '../../config/network-fields.js';

const MAX_CONNECTIONS = 32;

export async function listen<S extends Server>(
  server: S,
  options: ListenOptions | { fd: number },
): Promise<S> {
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(options), 'listening');
  // A failed accept, as when descriptors run out, concerns that client alone.
  return server.on('error', () => {});
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}

export function formatListenAddress({ host, port }: ListenAddress): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export function listenFailure(address: ListenAddress, error: unknown): string {
  if (codeOf(error) === 'EADDRNOTAVAIL') return `no interface has ${address.host}`;
  if (codeOf(error) === 'EADDRINUSE')
    return `another program has ${formatListenAddress(address)} (EADDRINUSE)`;
  return messageOf(error);
}
