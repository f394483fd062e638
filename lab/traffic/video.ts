import { createReadStream, existsSync } from 'node:fs';
import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { leavesTagged } from '../../scenario/datagrams.js';
import type { Flow, Receiver } from '../../scenario/model.js';
import type { ReceiverTrace, Series } from '../../scenario/results/trace.js';
import { PIECE_SECONDS, RenditionTrace } from '../../scenario/rendition-trace.js';
import { GopCutter } from '../../video/cut/gop-cutter.js';
import { readSyntheticUnit, syntheticStream } from '../../video/splice/synthetic.js';
import { stayOf, type LabRun, type MeasuredFlow } from './lab-run.js';
import { runEndpoint } from './tfmcc.js';

/** The renditions last this much longer than the flow, so that it is the lab that ends it. */
const SPARE_SECONDS = 3;

/** `tufnet send-video` and `recv-video`, as a user runs them, on streams that need no encoder. */
export async function runVideo(flow: Flow, labRun: LabRun): Promise<MeasuredFlow> {
  const fileOf = (name: string): string =>
    join(labRun.network.folder, `video-${labRun.variant.flows.indexOf(flow)}-${name}.ts`);
  const seconds = Math.min(flow.stopAt, labRun.endAt) - flow.startAt + SPARE_SECONDS;
  const inputs = await Promise.all(
    flow.renditions.map(async (bitsPerSecond, index) => {
      const input = fileOf(`rendition-${index}`);
      await writeFile(input, syntheticStream({ label: index + 1, bitsPerSecond, seconds }));
      return input;
    }),
  );
  const sending = sendVideo(flow, labRun, inputs);
  const watch = async (receiver: Receiver, index: number): Promise<ReceiverTrace> => {
    const output = fileOf(`viewer-${index}`);
    const rate = await receiveVideo(flow, receiver, labRun, output);
    const firstSample = (await sending).findIndex((sent) => sent > 0);
    const lateSeconds = Math.max(0, firstSample * labRun.variant.sampleSeconds - flow.startAt);
    const shown = new RenditionTrace(labRun.variant, flow, receiver, lateSeconds);
    await readViewing(output, shown);
    await rm(output, { force: true });
    const { pictures, rendition } = shown;
    return { flow: flow.name, node: receiver.node, rate, pictures, rendition };
  };
  const [sent, ...receivers] = await Promise.all([sending, ...flow.receivers.map(watch)]);
  return { flow: { flow: flow.name, sent }, receivers };
}

export function sendVideo(flow: Flow, labRun: LabRun, inputs: string[]): Promise<Series> {
  const { variant, network } = labRun;
  const tagging = [
    ...['--b0', String(variant.b0), '--weight', String(flow.weight)],
    ...(flow.guarantee > 0 ? ['--guarantee', `${Math.round(flow.guarantee)}bit`] : []),
  ];
  return runEndpoint(flow, labRun, {
    args: ['send-video', ...inputs, ...(leavesTagged(flow, variant) ? tagging : ['--no-tag'])],
    port: network.port(flow.from, flow.receivers[0].node),
    stay: [flow.startAt, flow.stopAt],
    signal: 'SIGTERM',
  });
}

export function receiveVideo(
  flow: Flow,
  receiver: Receiver,
  labRun: LabRun,
  output: string,
): Promise<Series> {
  return runEndpoint(flow, labRun, {
    args: ['recv-video', '--output', output],
    port: labRun.network.port(receiver.node, flow.from),
    stay: stayOf(receiver, labRun),
    signal: receiver.killed ? 'SIGKILL' : 'SIGTERM',
  });
}

/** Each picture in a viewer's output says which rendition it is from, and when it was taken. */
async function readViewing(output: string, shown: RenditionTrace): Promise<void> {
  if (!existsSync(output)) return;
  const cutter = new GopCutter(output, ({ pictures }) => {
    const first = readSyntheticUnit(pictures[0].pes);
    if (first) shown.add(first.seconds / PIECE_SECONDS, first.label);
  });
  for await (const bytes of createReadStream(output)) cutter.write(bytes as Buffer);
  if (cutter.pictures > 0) cutter.end();
}
