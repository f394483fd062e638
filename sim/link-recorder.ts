import type { Link } from '../scenario/model.js';
import { secondsToDrain } from '../scenario/link-timeline.js';
import type { LinkTrace } from '../scenario/results/trace.js';
import type { FilteredLink } from './daemon/filtered-link.js';
import type { Port } from './net/port.js';

/** Reads one link's counters at the end of each sample, as the lab reads its qdisc's. */
export class LinkRecorder {
  readonly trace: LinkTrace;
  private last = { sentBytes: 0, sentPackets: 0, droppedPackets: 0 };
  private measured = { lossySamples: 0, bytes: 0, lostBytes: 0 };

  constructor(
    private readonly link: Link,
    private readonly port: Port,
    private readonly filter: FilteredLink | undefined,
  ) {
    this.trace = {
      link: link.name,
      rate: [],
      sentPackets: [],
      droppedPackets: [],
      queueDelaySeconds: [],
      ...(filter && { k: [], probeLoss: [], lossyProbes: [] }),
    };
  }

  record(nowSeconds: number, sampleSeconds: number): void {
    const { trace, last, filter } = this;
    const { sentBytes, sentPackets, droppedPackets, qdisc } = this.port;
    trace.rate.push((8 * (sentBytes - last.sentBytes)) / sampleSeconds);
    trace.sentPackets.push(sentPackets - last.sentPackets);
    trace.droppedPackets.push(droppedPackets - last.droppedPackets);
    trace.queueDelaySeconds.push(secondsToDrain(this.link, nowSeconds, qdisc?.backlogBytes ?? 0));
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
