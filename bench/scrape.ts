import { once } from 'node:events';
import { Socket } from 'node:net';
import type { Node } from '../lab/network/node.js';

const METRICS_PORT = 9464;

/** Fetches a daemon's metrics, and returns how many milliseconds that took. */
export async function scrape(node: Node): Promise<number> {
  const start = performance.now();
  const socket = new Socket().setEncoding('utf8');
  let resolved = (): void => undefined;
  // Node opens the socket once the name is resolved, which must happen inside the namespace.
  socket.connect({
    port: METRICS_PORT,
    host: 'localhost',
    family: 4,
    lookup: (_host, _options, found) => (resolved = () => found(null, '127.0.0.1', 4)),
  });
  node.inside(resolved);
  let page = '';
  socket.on('data', (chunk: string) => (page += chunk));
  socket.write('GET /metrics HTTP/1.0\r\n\r\n');
  await once(socket, 'close');
  if (!page.includes('tuf_build_info')) throw new Error(`no metrics in: ${page.slice(0, 200)}`);
  return performance.now() - start;
}
