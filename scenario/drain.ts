import { most, sum } from '../math/statistics.js';
import { linkAt } from './link-timeline.js';
import type { Variant } from './model.js';
import { type Hop, shapeOf, Topology } from './topology.js';

const SPARE_SECONDS = 0.25;
const MAX_SECONDS = 10;

/**
 * How long a packet can still be under way when the run ends. Both engines wait for this long, or
 * they would count such packets as lost.
 */
export function drainSeconds({ links, flows, durationSeconds }: Variant): number {
  const topology = new Topology(links);
  const transitSeconds = (hop: Hop): number => {
    const last = linkAt(hop.link, durationSeconds);
    const shape = hop.forward ? { ...hop.link, ...last } : shapeOf(hop);
    const waits = (shape.classes ?? [shape]).map((queue) => {
      const rate = Math.min(queue.bitsPerSecond, queue.flowBitsPerSecond);
      return rate < Infinity ? (8 * queue.queueBytes) / rate : 0;
    });
    return last.delaySeconds + most(waits);
  };
  const paths = flows.flatMap(({ from, receivers }) =>
    receivers.map(({ node }) => sum(topology.path(from, node).map(transitSeconds))),
  );
  return Math.min(MAX_SECONDS, SPARE_SECONDS + most(paths));
}
