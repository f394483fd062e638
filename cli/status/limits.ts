import type { Cause } from '../../daemon/filter/status.js';
import { reportOf, type Limit } from '../../threshold/report.js';

/**
 * What thins a destination, in words. `limit` is the name of what sets the link's fair rate, and
 * `neighbors` are those behind the port or the ceiling, where they are known.
 */
export function causeText(cause: Cause, limit: string, neighbors: string[] = []): string {
  const who = neighbors.join(', ');
  return {
    // A later release may know limits that this one has no words for.
    link: reportOf(limit as Limit).reason ?? limit,
    queue: 'the capacity of the queue that it waits in',
    port: who ? `the port of ${who}` : "a host's switch port",
    'shared-link': `a link between switches${who && `, on the way to ${who}`}`,
    ceiling: `a ceiling from ${who || 'a router further on'}`,
  }[cause];
}
