import { Links } from '../../kernel/netlink/links.js';
import { Qdiscs, type RootQdisc } from '../../kernel/netlink/qdiscs.js';
import type { Link, Variant } from '../../scenario/model.js';
import { secondsToDrain } from '../../scenario/link-timeline.js';
import { type LinkTrace, READINGS_A_SAMPLE } from '../../scenario/results/trace.js';
import type { WallClock } from './clock.js';
import type { Port } from '../network/node.js';
import { Readings } from './readings.js';

const IDLE = { sentBytes: NaN, sentPackets: NaN, drops: NaN, backlogBytes: NaN };

/** Follows a link's queue through a run. A link without a rate has none, and reads NaN. */
export async function meterQueue(
  link: Link,
  port: Port,
  variant: Variant,
  clock: WallClock,
): Promise<LinkTrace> {
  const readings = new Readings<Pick<RootQdisc, keyof typeof IDLE> & { delay: number }>(variant);
  const [links, qdiscs] = port.node.inside(() => [new Links(), new Qdiscs()] as const);
  try {
    const index = links.list().find(({ name }) => name === port.interface)?.index ?? 0;
    const step = variant.sampleSeconds / READINGS_A_SAMPLE;
    await clock.every(step, 0, variant.durationSeconds, () => {
      const qdisc = (link.bitsPerSecond < Infinity && qdiscs.root(index)) || IDLE;
      const now = clock.now();
      const delay = secondsToDrain(link, now, qdisc.backlogBytes);
      readings.add(now, { ...qdisc, delay });
    });
  } finally {
    links.close();
    qdiscs.close();
  }
  return {
    link: link.name,
    rate: readings.bitsPerSecond(({ sentBytes }) => sentBytes),
    sentPackets: readings.growth(({ sentPackets }) => sentPackets),
    droppedPackets: readings.growth(({ drops }) => drops),
    queueDelaySeconds: readings.gauge(({ delay }) => delay),
  };
}
