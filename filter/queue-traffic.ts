import { addOffered, addWithheld, amountBelow, type DestinationDemand } from './demand.js';
import { TagSpread } from './tag-spread.js';

/**
 * Running totals of the tagged traffic that goes through one queue, such as a switch's port or one
 * class of a qdisc. The filter's own histogram covers only the interface as a whole.
 */
export class QueueTraffic {
  passedBytes = 0;
  /** What the queue's own threshold would have left of `passedBytes`, had it been applied. */
  allowedBytes = 0;
  private readonly offered = new TagSpread();

  /** IP bytes by tag bin, as `FilterPort.readOffered` gives them for the interface. */
  get offeredBytes(): Float64Array {
    return this.offered.read();
  }

  /** Adds one interval of the queue's destinations. `k` is the queue's own threshold. */
  count(demands: Iterable<DestinationDemand>, k: number): void {
    for (const { streams } of demands) {
      for (const stream of streams) {
        const { passedBytes, guaranteedBytes, limit, highestTag } = stream;
        addOffered(this.offered, stream);
        addWithheld(this.offered, stream, stream.cutTag, stream.otherLimit);
        this.passedBytes += passedBytes;
        const passedTag = Math.min(limit, highestTag);
        this.allowedBytes += amountBelow(k, passedBytes, guaranteedBytes, passedTag);
      }
    }
  }
}
