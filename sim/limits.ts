import { UsageError } from '../config/errors.js';
import { least, most, sum } from '../math/statistics.js';
import { fragmentBytes } from '../scenario/datagrams.js';
import { type Flow, isTcp, type Shape, type Variant } from '../scenario/model.js';
import { sampleCount } from '../scenario/results/trace.js';
import { type Hop, shapeOf, Topology } from '../scenario/topology.js';
import { MAX_WINDOW_SEGMENTS } from './tcp/congestion-control.js';

// What the simulator keeps in memory. Each limit stands for about a gigabyte of heap.

/** The packets in all queues and on all wires at one moment. */
const MAX_HELD_PACKETS = 4_000_000;
/** The samples in the results of all the runs of one command. */
const MAX_SERIES_VALUES = 30_000_000;

const WAY_OUT = 'lower the rates, delays or queues, or send larger packets';

/** Throws a UsageError if these variants could never finish, or would not fit in memory. */
export function checkLimits(variant: Variant, all: Variant[]): void {
  checkModelled(variant);
  const topology = new Topology(variant.links);
  const trees = variant.flows.map((flow) => ({
    flow,
    paths: flow.receivers.map(({ node }) => topology.path(flow.from, node)),
  }));
  for (const { flow, paths } of trees) checkBounded(flow, paths.flat());
  const packets = mostHeldPackets(trees, variant.durationSeconds);
  if (packets > MAX_HELD_PACKETS) {
    throw new UsageError(
      `${variant.name}: up to ${millions(packets)} packets would be under way at once, and the ` +
        `simulator holds ${millions(MAX_HELD_PACKETS)}; ${WAY_OUT}`,
    );
  }
  const values = sum(all.map(seriesValues));
  if (values > MAX_SERIES_VALUES) {
    throw new UsageError(
      `these runs would record ${millions(values)} samples, and the simulator holds ` +
        `${millions(MAX_SERIES_VALUES)}; lengthen "sample", or choose fewer with --variant or --seed`,
    );
  }
}

/** Checks during a run, because nobody can know before it how fast an adaptive flow will send. */
export function checkHeld(variant: Variant, packets: number): void {
  if (packets <= MAX_HELD_PACKETS) return;
  const limit = millions(MAX_HELD_PACKETS);
  throw new UsageError(`${variant.name}: more than ${limit} packets are under way; ${WAY_OUT}`);
}

function checkModelled({ links }: Variant): void {
  for (const link of links) {
    for (const { qdisc } of [link, link.reverse, ...(link.classes ?? [])]) {
      if (qdisc !== 'pie' && qdisc !== 'sfq' && qdisc !== 'mq') continue;
      throw new UsageError(
        `link ${link.name}: the simulator has no ${qdisc}; tufnet lab can run it`,
      );
    }
  }
}

function seriesValues(variant: Variant): number {
  const receivers = sum(variant.flows.map((flow) => flow.receivers.length));
  return (receivers + variant.links.length) * sampleCount(variant);
}

const millions = (count: number): string => `${Number((count / 1e6).toFixed(1))} million`;

/** A flow that speeds up until it meets loss would otherwise never finish one virtual second. */
function checkBounded(flow: Flow, hops: Hop[]): void {
  const limits = (shape: Shape): boolean =>
    Math.min(shape.bitsPerSecond, shape.flowBitsPerSecond) < Infinity || shape.lossRatio > 0;
  if (flow.bitsPerSecond < Infinity || hops.map(shapeOf).some(limits)) return;
  throw new UsageError(`nothing limits flow ${flow.name}: give a link on its path a rate`);
}

/** What a hop is offered: packets a second, packets back to back, and the smallest mean size. */
interface OfferedPackets {
  perSecond: number;
  burst: number;
  bytes: number;
}

function loadOf(flow: Flow, hops: Hop[]): OfferedPackets {
  const sizes = flow.payloadBytes.flatMap((size) => fragmentBytes(size, false, flow.family));
  const bytes = sum(sizes) / sizes.length;
  const shapes = hops.map(shapeOf);
  const slowest = shapes.some(({ lossRatio }) => lossRatio > 0)
    ? 0
    : least([flow.bitsPerSecond, ...shapes.map(({ bitsPerSecond }) => bitsPerSecond)]);
  const bitsPerSecond =
    flow.kind === 'tfmcc' ? Math.max(slowest, flow.minBitsPerSecond ?? 0) : flow.bitsPerSecond;
  const perSecond = bitsPerSecond / (8 * bytes);
  const frameSeconds = (flow.keyFrames?.sizeRatio ?? 1) / (flow.framesPerSecond ?? Infinity);
  return { perSecond, burst: perSecond * (flow.bursts?.everySeconds ?? frameSeconds), bytes };
}

function highestRate(hop: Hop): number {
  const changes = hop.forward ? hop.link.changes : [];
  return most([shapeOf(hop), ...changes].map(({ bitsPerSecond = 0 }) => bitsPerSecond));
}

function mostHeldPackets(trees: { flow: Flow; paths: Hop[][] }[], seconds: number): number {
  const loads = new Map<Hop, OfferedPackets>();
  let held = 0;
  for (const { flow, paths } of trees) {
    if (isTcp(flow)) {
      held += MAX_WINDOW_SEGMENTS;
      continue;
    }
    const source = loadOf(flow, paths.flat());
    const counted = new Set<Hop>();
    for (const path of paths) {
      let { perSecond, burst } = source;
      for (const hop of path) {
        const load = loads.get(hop) ?? { perSecond: 0, burst: 0, bytes: Infinity };
        if (!counted.has(hop)) {
          const bytes = Math.min(load.bytes, source.bytes);
          loads.set(hop, {
            perSecond: load.perSecond + perSecond,
            burst: load.burst + burst,
            bytes,
          });
        }
        counted.add(hop);
        perSecond = Math.min(perSecond, highestRate(hop) / (8 * source.bytes));
        if (highestRate(hop) < Infinity) burst = 0;
      }
    }
  }
  return held + sum([...loads].map(([hop, load]) => heldAt(hop, load, seconds)));
}

function heldAt(hop: Hop, { perSecond, burst, bytes }: OfferedPackets, seconds: number): number {
  const { link } = hop;
  const delay = most([link, ...link.changes].map(({ delaySeconds = 0 }) => delaySeconds));
  const capacity = highestRate(hop) / (8 * bytes);
  const onWire = Math.min(perSecond, capacity) * Math.min(delay, seconds);
  const excess = burst + Math.max(0, perSecond - capacity) * seconds;
  const queues = shapeOf(hop).classes ?? [shapeOf(hop)];
  const room = sum(queues.map(({ queueBytes }) => queueBytes)) / bytes;
  return onWire + Math.min(excess, capacity < Infinity ? room : burst);
}
