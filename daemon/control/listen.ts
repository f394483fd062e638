import { once } from 'node:events';
import type { ListenOptions, Server } from 'node:net';

const MAX_CONNECTIONS = 32;

export async function listen<S extends Server>(server: S, options: ListenOptions): Promise<S> {
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(options), 'listening');
  // A failed accept, as when descriptors run out, concerns that client alone.
  return server.on('error', () => {});
}

export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
