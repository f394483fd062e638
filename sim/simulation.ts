import { drainSeconds } from '../scenario/drain.js';
import { type Flow, isTcp, type Variant } from '../scenario/model.js';
import { READINGS_A_SAMPLE, sampleCount, type Trace } from '../scenario/results/trace.js';
import type { StrategyFactory } from '../threshold/strategy.js';
import { observeFigures } from './figures/index.js';
import type { ObservedFigures } from './figures/observer.js';
import { LinkRecorder } from './link-recorder.js';
import { Daemons } from './daemon/daemons.js';
import { SimNetwork } from './net/network.js';
import type { Source } from './traffic/source.js';
import { startTcp } from './traffic/tcp.js';
import { TfmccSession } from './traffic/tfmcc.js';
import { startUdp } from './traffic/udp.js';
import { VideoSession } from './traffic/video.js';

function startFlow(network: SimNetwork, flow: Flow): Source {
  if (isTcp(flow)) return startTcp(network, flow);
  if (flow.kind === 'video') return new VideoSession(network, flow);
  return flow.kind === 'tfmcc' ? new TfmccSession(network, flow) : startUdp(network, flow);
}

/** One variant of a scenario in virtual time. The same seed gives the same trace. */
export class Simulation {
  readonly network: SimNetwork;
  private readonly sources: Source[];
  private readonly recorders: LinkRecorder[] = [];
  private readonly findings: () => ObservedFigures;
  private readonly drainedAt: number;
  /** The figures as they stood at the end of the run. */
  private found: ObservedFigures | undefined;
  private readings = 0;

  constructor(
    private readonly variant: Variant,
    seed: number,
    createStrategy?: StrategyFactory,
  ) {
    const network = (this.network = new SimNetwork(variant, seed, createStrategy));
    const daemons = new Daemons(network);
    for (const link of variant.links) {
      const { forward } = network.portsOf(link);
      const filter = daemons.startFilter(link);
      if (filter || forward.qdisc) this.recorders.push(new LinkRecorder(link, forward, filter));
    }
    this.sources = variant.flows.map((flow) => startFlow(network, flow));
    this.drainedAt = sampleCount(variant) * variant.sampleSeconds + drainSeconds(variant);
    this.findings = observeFigures(network, this.sources);
  }

  /** Runs until the end or for about `maxEvents` more events; true at the end. */
  advance(maxEvents = Infinity): boolean {
    const { clock } = this.network;
    const { sampleSeconds } = this.variant;
    const lastEvent = clock.events + maxEvents;
    while (this.readings < READINGS_A_SAMPLE * sampleCount(this.variant)) {
      const readAt = ((this.readings + 1) / READINGS_A_SAMPLE) * sampleSeconds;
      if (!clock.runUntil(readAt, lastEvent)) return false;
      const endsSample = ++this.readings % READINGS_A_SAMPLE === 0;
      for (const recorder of this.recorders) {
        recorder.readQueue(clock.now);
        if (endsSample) recorder.record(sampleSeconds);
      }
    }
    return true;
  }

  /** After the end, lets the packets that are still under way arrive; true when they have. */
  drain(maxEvents = Infinity): boolean {
    const { clock } = this.network;
    this.found ??= structuredClone(this.findings());
    return clock.runUntil(this.drainedAt, clock.events + maxEvents);
  }

  get trace(): Trace {
    const video = this.variant.flows.filter((flow) => flow.kind === 'ffmpeg');
    return {
      flows: this.sources.map((source) => source.trace),
      receivers: this.sources.flatMap((source) => source.receivers),
      links: this.recorders.map((recorder) => recorder.trace),
      ...(this.found ?? this.findings()),
      remarks: video.map(({ name }) => `${name} is 25 equal frames a second, in ffmpeg's place.`),
    };
  }
}
