import { reportOf, type Limit } from '../../threshold/report.js';
import type { Thinner } from '../../wire/neighbor/trace.js';

/** Why a filter thins a destination, in words that can follow "because of". */
export function thinnerText(by: Thinner, limit: string, who = 'the next hop'): string {
  return {
    // A later release may know limits that this one has no words for.
    link: reportOf(limit as Limit).reason ?? limit,
    queue: 'the capacity of the queue that it waits in',
    port: `the switch port of ${who}`,
    'shared-link': `a link between switches on the way to ${who}`,
    ceiling: `a ceiling, as nothing beyond ${who} can use more`,
  }[by];
}
