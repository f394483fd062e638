import { ALL_BUCKETS } from '../../wire/neighbor/buckets.js';
import { isHeard, type Exchange } from './intervals.js';

const HEARD_SECONDS = 1;
/** So many bytes in a row go unheard by chance only on a link that loses nearly everything. */
const FOREIGN_BYTES = 12_000;
const SELECTIVE_SECONDS = 300;

/** Which buckets of destinations reach a neighbour. */
export class HeardBuckets {
  private readonly heardAt = new Float64Array(ALL_BUCKETS).fill(-Infinity);
  private readonly unheardBytes = new Float64Array(ALL_BUCKETS);
  private foreignAt = -Infinity;

  /** Takes one interval, and returns its payload and the share of that in buckets that were heard. */
  update(before: Exchange, after: Exchange): { heardShare: number; payloadBytes: number } {
    let [heard, all] = [0, 0];
    for (let bucket = 0; bucket < ALL_BUCKETS; bucket++) {
      const bytes = (after.sent.buckets[bucket] - before.sent.buckets[bucket]) >>> 0;
      all += bytes;
      if (isHeard(after.reply, bucket)) {
        heard += bytes;
        this.heardAt[bucket] = after.sentAt;
        this.unheardBytes[bucket] = 0;
      } else if (bytes > 0 && (this.unheardBytes[bucket] += bytes) > FOREIGN_BYTES) {
        this.foreignAt = after.sentAt;
      }
    }
    return { heardShare: all > 0 ? heard / all : 0, payloadBytes: all };
  }

  hears(bucket: number, now: number): boolean {
    return now - this.heardAt[bucket] < HEARD_SECONDS;
  }

  /** Whether something on the way, such as a switch, has lately kept a destination from it. */
  isSelective(now: number): boolean {
    return now - this.foreignAt < SELECTIVE_SECONDS;
  }
}
