import { setMaxListeners } from 'node:events';
import { formatPercent } from '../../config/units.js';
import type { Flow, Link, LinkChange, Variant } from '../../scenario/model.js';
import type { RunContext, Runner } from '../../scenario/run.js';
import { drainSeconds } from '../../scenario/drain.js';
import type { Trace } from '../../scenario/results/trace.js';
import { WallClock } from './clock.js';
import { playEvents, routeGroups } from './events.js';
import { LabDaemons } from '../daemons/lab-daemons.js';
import { portsOf } from '../network/addresses.js';
import type { LinkSpec } from '../network/link.js';
import { Network, type NetworkOptions } from '../network/network.js';
import { meterQueue } from './queue-meter.js';
import { runFfmpeg } from '../traffic/ffmpeg.js';
import { DatagramScheduler } from '../traffic/pacer.js';
import { runTcp } from '../traffic/tcp.js';
import type { LabRun, MeasuredFlow } from '../traffic/lab-run.js';
import { runTfmcc } from '../traffic/tfmcc.js';
import { runUdp } from '../traffic/udp.js';
import { runVideo } from '../traffic/video.js';
import { preflight } from '../host/preflight.js';

const LEAD_SECONDS = 0.1;
const NOTABLE = { stallSeconds: 0.1, skippedRatio: 0.005 };

type TrafficByKind = Record<Flow['kind'], (flow: Flow, labRun: LabRun) => Promise<MeasuredFlow>>;

const TRAFFIC: TrafficByKind = {
  udp: runUdp,
  ffmpeg: runFfmpeg,
  reno: runTcp,
  cubic: runTcp,
  bbr: runTcp,
  tfmcc: runTfmcc,
  video: runVideo,
};

/** Runs scenarios with real packets and real daemons, on network namespaces. */
export const labRunner = labRunnerWith({});

/**
 * The same with other programs for some kinds of flow, such as a video made of real clips. Every
 * filter runs the strategy in `strategyFile`, if one is given.
 */
export function labRunnerWith(own: Partial<TrafficByKind>, strategyFile?: string): Runner {
  const kinds = { ...TRAFFIC, ...own };
  return { engine: 'lab', preflight, run: (...job) => run(...job, kinds, strategyFile) };
}

async function run(
  variant: Variant,
  context: RunContext,
  kinds: TrafficByKind,
  strategyFile?: string,
): Promise<Trace> {
  const specs = variant.links.map((link) => specOf(link, variant.flows));
  const network = await Network.create(specs, optionsOf(variant));
  const over = new AbortController();
  const callOff = (): void => over.abort();
  setMaxListeners(0, over.signal);
  context.signal.addEventListener('abort', callOff);
  try {
    await routeGroups(variant, network);
    context.signal.throwIfAborted();
    const daemons = await LabDaemons.start(variant, network, strategyFile);
    context.signal.throwIfAborted();
    const clock = new WallClock(over.signal, LEAD_SECONDS);
    const labRun: LabRun = {
      variant,
      network,
      clock,
      pacer: new DatagramScheduler(clock),
      seed: context.seed,
      endAt: variant.durationSeconds + drainSeconds(variant),
      remarks: new Set(),
    };
    return await play(labRun, daemons, context, kinds);
  } finally {
    callOff();
    context.signal.removeEventListener('abort', callOff);
    await network.close();
  }
}

async function play(
  labRun: LabRun,
  daemons: LabDaemons,
  { onProgress }: RunContext,
  kinds: TrafficByKind,
): Promise<Trace> {
  const { variant, network, clock, pacer, remarks } = labRun;
  const meter = (link: Link, index: number): ReturnType<typeof meterQueue>[] =>
    link.filter || link.bitsPerSecond < Infinity
      ? [meterQueue(link, network.links[index].from, variant, clock)]
      : [];
  const [traffic, queues, filters] = await Promise.all([
    Promise.all(variant.flows.map((flow) => kinds[flow.kind](flow, labRun))),
    Promise.all(variant.links.flatMap(meter)),
    daemons.watch(clock, remarks),
    pacer.run(labRun.endAt),
    playEvents(variant, network, clock),
    clock.every(0.25, 0, variant.durationSeconds, () => onProgress(clock.now())),
  ]);
  return {
    flows: traffic.map(({ flow }) => flow),
    receivers: traffic.flatMap(({ receivers }) => receivers),
    links: queues.map((queue) => ({ ...queue, ...filters.get(queue.link) })),
    remarks: [...remarks, ...remarksOnLoad(labRun)],
  };
}

function remarksOnLoad({ variant, clock, pacer }: LabRun): string[] {
  const [stall, skipped] = [clock.worstStallSeconds, pacer.skippedRatio];
  const signs = [
    stall > NOTABLE.stallSeconds && `the lab stalled for up to ${stall.toFixed(2)} s`,
    skipped > NOTABLE.skippedRatio && `${formatPercent(skipped)} of datagrams went unsent`,
  ].filter(Boolean);
  if (signs.length === 0) return [];
  return [`The machine was too busy during ${variant.name}: ${signs.join(', and ')}.`];
}

/** A network has only the families that its flows use, so IPv6 runs show that they need no IPv4. */
function optionsOf({ switches, flows }: Variant): NetworkOptions {
  const [{ family }] = flows;
  return { switches, family: flows.every((flow) => flow.family === family) ? family : undefined };
}

/** A link gets the means to delay or lose packets only if it needs them. */
function specOf(link: Link, flows: Flow[]): LinkSpec {
  const ifNeeded = (value: number, key: keyof LinkChange): number | undefined =>
    value > 0 || link.changes.some((change) => change[key] !== undefined) ? value : undefined;
  return {
    ...link,
    pointToPoint: true,
    classes: link.classes?.map((each) => ({
      ...each,
      ports: flows.flatMap((flow, i) => (each.flows.includes(flow.name) ? portsOf(flow, i) : [])),
    })),
    delaySeconds: ifNeeded(link.delaySeconds, 'delaySeconds'),
    lossRatio: ifNeeded(link.lossRatio, 'lossRatio'),
    reverse: { ...link.reverse, lossRatio: ifNeeded(link.reverse.lossRatio, 'reverseLossRatio') },
  };
}
