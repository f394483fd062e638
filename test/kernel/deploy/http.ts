import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';

/** A page from a node's loopback. Unlike `httpGet`, it starts no process, and so suits polling. */
export async function getLocal(node, port: number, path: string) {
  const request = node.inside(() =>
    get({
      host: node.name,
      port,
      path,
      agent: false,
      signal: AbortSignal.timeout(30_000),
      // Node opens the socket once the name is resolved, which must happen before we leave.
      autoSelectFamily: false,
      lookup: (_host, _options, found) => found(null, '127.0.0.1', 4),
    }),
  );
  const [response] = await once(request, 'response');
  return text(response);
}
