import { createHash } from 'node:crypto';
import { leavesTagged, packetSizes } from '../../scenario/datagrams.js';
import type { Flow } from '../../scenario/model.js';
import type { ReceiverTrace } from '../../scenario/results/trace.js';
import { formatEndpoint } from '../../wire/ip/address.js';
import { listen, openListener } from './listener.js';
import { destinationOf, runUntil, TTL, type LabRun, type MeasuredFlow } from './lab-run.js';
import { DatagramMeter } from './datagram-meter.js';

/** The rest of the transport stream is headers, tables and padding. */
const VIDEO_PART = 0.85;
/** The same bytes again on loopback, at a port that no tagger takes, tell what was sent when. */
const COPY_PORT_OFFSET = 4000;

interface SeenDatagram {
  digest: string;
  bytes: number;
  seconds: number;
}

/** A live MPEG-2 transport stream at a constant rate, from ffmpeg as it comes. */
export async function runFfmpeg(flow: Flow, labRun: LabRun): Promise<MeasuredFlow> {
  const { variant, clock } = labRun;
  const { address, ports } = destinationOf(flow, labRun);
  const source = labRun.network.node(flow.from);
  const noteIn = (list: SeenDatagram[]) => (payload: Buffer) => {
    const digest = createHash('sha256').update(payload).digest('binary');
    list.push({ digest, bytes: payload.length, seconds: clock.now() });
  };
  const [payloadBytes] = flow.payloadBytes;
  const streamRate =
    (flow.bitsPerSecond * payloadBytes) /
    packetSizes(flow, payloadBytes, leavesTagged(flow, variant))[0];
  const urls = [`127.0.0.1:${ports[0] + COPY_PORT_OFFSET}`, formatEndpoint(address, ports[0])].map(
    (target) => `udp://${target}?pkt_size=${payloadBytes}&ttl=${TTL}`,
  );

  const sent: SeenDatagram[] = [];
  const arrivals = flow.receivers.map((): SeenDatagram[] => []);
  const copies = openListener(source, ports[0] + COPY_PORT_OFFSET, 'ipv4').on(
    'message',
    noteIn(sent),
  );
  await Promise.all([
    ...flow.receivers.map((receiver, i) => listen(flow, receiver, labRun, noteIn(arrivals[i]))),
    clock.until(flow.startAt).then(() => {
      const ffmpeg = source.spawn(commandFor(streamRate, urls));
      return runUntil(ffmpeg, clock, flow.stopAt);
    }),
  ]).finally(() => copies.close());

  const tally = new DatagramMeter(flow, variant);
  const sendTimes = new Map<string, number[]>();
  for (const { digest, bytes, seconds } of sent) {
    tally.add(seconds, bytes);
    sendTimes.set(digest, sendTimes.get(digest) ?? []);
    sendTimes.get(digest)?.push(seconds);
  }
  const receivers = flow.receivers.map(({ node }, i): ReceiverTrace => {
    const [arrived, delivered] = [
      new DatagramMeter(flow, variant),
      new DatagramMeter(flow, variant),
    ];
    for (const { digest, bytes, seconds } of arrivals[i]) {
      arrived.add(seconds, bytes);
      // Datagrams of nothing but padding are all alike: take the latest that it can have been.
      const times = sendTimes.get(digest) ?? [];
      delivered.add(times.findLast((time) => time <= seconds) ?? times[0] ?? NaN, bytes);
    }
    return { flow: flow.name, node, rate: arrived.total, delivered: delivered.total };
  });
  return { flow: { flow: flow.name, sent: tally.total }, receivers };
}

function commandFor(streamRate: number, urls: string[]): string[] {
  const video = Math.round(VIDEO_PART * streamRate);
  const size = streamRate < 500_000 ? '160x120' : '320x240';
  const muxer = `f=mpegts:muxrate=${Math.round(streamRate)}:flush_packets=0:max_delay=700000`;
  return [
    'ffmpeg -nostdin -loglevel error -re',
    `-f lavfi -i testsrc2=size=${size}:rate=25,noise=alls=20:allf=t`,
    `-c:v mpeg2video -threads 1 -b:v ${video} -maxrate ${video} -bufsize ${Math.round(video / 2)}`,
    `-map 0 -f tee ${urls.map((url) => `[${muxer}]${url}`).join('|')}`,
  ].flatMap((words) => words.split(' '));
}
