import { least, mean } from '../math/statistics.js';
import type { Link } from '../scenario/model.js';
import { secondsToDrain } from '../scenario/link-timeline.js';
import type { LinkTrace } from '../scenario/results/trace.js';
import type { FilteredLink } from './daemon/filtered-link.js';
import type { SimPort } from './net/port.js';

/** Reads one link's counters at the end of each sample, as the lab reads its qdisc's. */
export class LinkRecorder {
  readonly trace: LinkTrace;
  private readonly queueDelays: number[] = [];
  private last = { sentBytes: 0, sentPackets: 0, droppedPackets: 0 };
  private measured = { lossySamples: 0, bytes: 0, lostBytes: 0 };

  constructor(
    private readonly link: Link,
    private readonly port: SimPort,
    private readonly filter: FilteredLink | undefined,
  ) {
    this.trace = {
      link: link.name,
      rate: [],
      sentPackets: [],
      droppedPackets: [],
      queueDelaySeconds: [],
      leastQueueDelaySeconds: [],
      ...(filter && { k: [], probeLoss: [], lossyProbes: [] }),
    };
  }

  /** Called several times in a sample, or bursts that keep step with the samples would be missed. */
  readQueue(now: number): void {
    this.queueDelays.push(secondsToDrain(this.link, now, this.port.qdisc?.backlogBytes ?? 0));
  }

  record(sampleSeconds: number): void {
    const { trace, last, filter } = this;
    const { sentBytes, sentPackets, droppedPackets } = this.port;
    trace.rate.push((8 * (sentBytes - last.sentBytes)) / sampleSeconds);
    trace.sentPackets.push(sentPackets - last.sentPackets);
    trace.droppedPackets.push(droppedPackets - last.droppedPackets);
    trace.leastQueueDelaySeconds?.push(least(this.queueDelays));
    trace.queueDelaySeconds.push(mean(this.queueDelays.splice(0)));
    if (filter) {
      trace.k?.push(filter.k);
      const now = { ...filter.loop.measured };
      const before = this.measured;
      trace.probeLoss?.push((now.lostBytes - before.lostBytes) / (now.bytes - before.bytes));
      trace.lossyProbes?.push(now.lossySamples - before.lossySamples);
      this.measured = now;
    }
    this.last = { sentBytes, sentPackets, droppedPackets };
  }
}
