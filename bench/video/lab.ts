/** Plays real clips through a scenario's network, and keeps what each viewer got. */
import { statSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { labRunnerWith } from '../../lab/run/runner.js';
import { listen } from '../../lab/traffic/listener.js';
import {
  destinationOf,
  runUntil,
  TTL,
  type LabRun,
  type MeasuredFlow,
} from '../../lab/traffic/lab-run.js';
import { runUdp } from '../../lab/traffic/udp.js';
import { receiveVideo, sendVideo } from '../../lab/traffic/video.js';
import { parseScenario } from '../../scenario/format/load.js';
import type { Flow } from '../../scenario/model.js';
import { emptySeries, type Trace } from '../../scenario/results/trace.js';
import { formatEndpoint } from '../../wire/ip/address.js';
import { FFMPEG } from './clips.js';

export interface VideoRun {
  /** The renditions, which must outlast the run. A flow of kind `ffmpeg` sends the last one plainly, and one with `layers` each to its port. */
  clips: string[];
  clipSeconds: number;
  /** Each viewer's output goes here, as `NODE.ts`, or for layers by port as `NODE-LAYER.ts`. */
  folder: string;
  seed?: number;
}

/** The mean rate of a clip's transport stream, in bit/s. */
export const rateOf = (clip: string, seconds: number): number =>
  Math.round((8 * statSync(clip).size) / seconds);

/** Runs the scenario's first variant on the kernel. */
export function play(scenario: string, playing: VideoRun): Promise<Trace> {
  const runner = labRunnerWith({
    video: (flow, labRun) => playLayers(flow, labRun, playing),
    ffmpeg: (flow, labRun) => playPlain(flow, labRun, playing),
    udp: (flow, labRun) =>
      flow.layers.length > 0 ? playByPort(flow, labRun, playing) : runUdp(flow, labRun),
  });
  const [variant] = parseScenario(scenario, 'video.yaml').variants;
  const { signal } = new AbortController();
  return runner.run(variant, { seed: playing.seed ?? 1, signal, onProgress: () => undefined });
}

async function playLayers(
  flow: Flow,
  labRun: LabRun,
  { clips, folder }: VideoRun,
): Promise<MeasuredFlow> {
  const [sent, ...receivers] = await Promise.all([
    sendVideo(flow, labRun, clips),
    ...flow.receivers.map(async (receiver) => ({
      flow: flow.name,
      node: receiver.node,
      rate: await receiveVideo(flow, receiver, labRun, join(folder, `${receiver.node}.ts`)),
    })),
  ]);
  return { flow: { flow: flow.name, sent }, receivers };
}

/** As people send video today. ffmpeg evens out its bursts, which is the kindest case for a queue. */
async function playPlain(flow: Flow, labRun: LabRun, playing: VideoRun): Promise<MeasuredFlow> {
  const { clock, network, variant } = labRun;
  const { address, ports } = destinationOf(flow, labRun);
  const clip = playing.clips[playing.clips.length - 1];
  const pace = Math.round(1.15 * rateOf(clip, playing.clipSeconds));
  const url = `udp://${formatEndpoint(address, ports[0])}?pkt_size=1316&ttl=${TTL}&bitrate=${pace}`;
  const send = async (): Promise<void> => {
    await clock.until(flow.startAt);
    const argv = [...FFMPEG, '-re', '-i', clip, '-c', 'copy', '-f', 'mpegts', url];
    await runUntil(network.node(flow.from).spawn(argv), clock, variant.durationSeconds, 'SIGKILL');
  };
  const record = flow.receivers.map(async (receiver) => {
    const datagrams: Buffer[] = [];
    await listen(flow, receiver, labRun, (payload) => datagrams.push(Buffer.from(payload)));
    await writeFile(join(playing.folder, `${receiver.node}.ts`), Buffer.concat(datagrams));
  });
  await Promise.all([send(), ...record]);
  return { flow: { flow: flow.name, sent: emptySeries(variant, NaN) }, receivers: [] };
}

/** One ffmpeg sends each rendition to its layer's port, in bursts, for the host's daemon to tag. */
async function playByPort(
  flow: Flow,
  labRun: LabRun,
  { clips, folder }: VideoRun,
): Promise<MeasuredFlow> {
  const { clock, network, variant } = labRun;
  const { address, ports } = destinationOf(flow, labRun);
  const send = async (): Promise<void> => {
    await clock.until(flow.startAt);
    const outputs = ports.flatMap((port, layer) => [
      ...['-map', String(layer), '-c', 'copy', '-f', 'mpegts'],
      `udp://${formatEndpoint(address, port)}?pkt_size=1316&ttl=${TTL}`,
    ]);
    const argv = [...FFMPEG, ...clips.flatMap((clip) => ['-re', '-i', clip]), ...outputs];
    await runUntil(network.node(flow.from).spawn(argv), clock, variant.durationSeconds, 'SIGKILL');
  };
  const record = flow.receivers.map(async (receiver) => {
    const layers = ports.map((): Buffer[] => []);
    await listen(flow, receiver, labRun, (payload, layer) => {
      layers[layer].push(Buffer.from(payload));
    });
    for (const [layer, datagrams] of layers.entries()) {
      await writeFile(join(folder, `${receiver.node}-${layer}.ts`), Buffer.concat(datagrams));
    }
  });
  await Promise.all([send(), ...record]);
  return { flow: { flow: flow.name, sent: emptySeries(variant, NaN) }, receivers: [] };
}
