/** Prometheus metrics of `send` and `recv`. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Counter, Gauge, Registry } from 'prom-client';
import { messageOf } from '../../config/errors.js';
import type {
  Ignored,
  ReceiverStatistics,
  SenderStatistics,
  StreamStatistics,
} from '../../tfmcc/index.js';
import type { ReliableReceiverStatistics, ReliableSenderStatistics } from '../../transfer/index.js';
import type { HostAndPort } from '../endpoint-flags.js';
import { countIn } from './reliable-wording.js';

/** Name, help, and how to read it. A name that ends in `_total` is a counter. */
export type EndpointMetric<T> = [
  name: string,
  help: string,
  value: (figures: T) => number | boolean | undefined,
];

const SENDER: EndpointMetric<SenderStatistics>[] = [
  ['allowed_bytes_per_second', 'The rate that TFMCC allows.', (s) => s.allowedRate / 8],
  ['packets_total', 'Data packets sent.', (s) => s.packets],
  ['bytes_total', 'IP bytes of data packets sent.', (s) => s.ipBytes],
  ['repair_packets_total', 'Repair packets sent.', (s) => s.repairPackets],
  ['refused_packets_total', 'Packets that the kernel refused.', (s) => s.refusedPackets],
  ['reports_total', 'Receiver reports used.', (s) => s.reports],
  ['rounds_total', 'Feedback rounds completed.', (s) => s.rounds],
  ['max_rtt_seconds', 'The maximum RTT.', (s) => s.maxRttSeconds],
  ['slow_start', '1 during slow start.', (s) => s.slowStart],
  ['tagged', '1 if the sender tags its packets.', (s) => s.tagged],
  ['clr_present', '1 while there is a current limiting receiver.', (s) => s.clr !== undefined],
  ['clr_rtt_seconds', 'The RTT of the limiting receiver.', (s) => s.clr?.rttSeconds],
  ['clr_loss_event_ratio', 'Its loss event rate.', (s) => s.clr?.lossEventRate],
];

const ANY_RECEIVER: EndpointMetric<ReceiverStatistics>[] = [
  ['desired_bytes_per_second', 'The rate that this path allows.', (s) => s.desiredRate / 8],
  ['packets_total', 'Data packets received.', (s) => s.packets],
  ['bytes_total', 'IP bytes of data packets received.', (s) => s.ipBytes],
  ['marked_packets_total', 'Data packets with an ECN congestion mark.', (s) => s.markedPackets],
  ['overrun_packets_total', 'Data packets dropped for a slow reader.', (s) => s.overrunPackets],
  ['reports_total', 'Reports sent.', (s) => s.reports],
  ['loss_event_ratio', 'The loss event rate.', (s) => s.lossEventRate],
  ['rtt_seconds', 'The RTT to the sender.', (s) => s.rttSeconds],
  ['silent_seconds', 'Time since the sender was last heard.', (s) => s.silentSeconds],
  ['clr', '1 while this is the current limiting receiver.', (s) => s.isClr],
];

const RECEIVER: EndpointMetric<StreamStatistics>[] = [
  ...ANY_RECEIVER,
  ['lost_packets_total', 'Data packets neither received nor repaired.', (s) => s.lostPackets],
  ['repaired_packets_total', 'Data packets rebuilt from repair packets.', (s) => s.repairedPackets],
];

const RELIABLE_SENDER: EndpointMetric<ReliableSenderStatistics>[] = [
  ...SENDER,
  ['stream_bytes_total', 'Bytes of the stream sent at least once.', (s) => s.sentBytes],
  ['resent_packets_total', 'Data packets sent again on request.', (s) => s.resentSegments],
  ['window_bytes', 'The size of the window.', (s) => s.windowBytes],
  ['held_bytes', 'The part of the window that is in use.', (s) => s.heldBytes],
  [
    'active_receivers',
    'Receivers that are taking the stream.',
    (s) => countIn(s.receivers, 'receiving'),
  ],
  [
    'lost_receivers',
    'Receivers that have failed or were dropped.',
    (s) => s.receivers.filter(({ state }) => state !== 'receiving' && state !== 'done').length,
  ],
];

const RELIABLE_RECEIVER: EndpointMetric<ReliableReceiverStatistics>[] = [
  ...ANY_RECEIVER,
  ['repaired_packets_total', 'Data packets rebuilt from repair packets.', (s) => s.repairedPackets],
  ['stream_bytes_total', 'Bytes of the stream that the output has taken.', (s) => s.deliveredBytes],
  [
    'loss_ratio',
    "The part of the sender's recent packets that did not arrive.",
    (s) => s.lossRatio,
  ],
];

export function registryOf<T extends { ignored: Ignored }>(
  prefix: string,
  metrics: EndpointMetric<T>[],
  figures: T,
): Registry {
  const registry = new Registry();
  for (const [suffix, help, value] of metrics) {
    const settings = { name: `${prefix}_${suffix}`, help, registers: [registry] };
    const number = Number(value(figures) ?? NaN);
    if (suffix.endsWith('_total')) new Counter(settings).inc(number);
    else new Gauge(settings).set(number);
  }
  const ignored = new Counter({
    name: `${prefix}_ignored_packets_total`,
    help: 'Packets dropped unused.',
    labelNames: ['cause'],
    registers: [registry],
  });
  for (const [cause, count] of Object.entries(figures.ignored) as [string, number][]) {
    ignored.inc({ cause: cause.replace('otherSession', 'other_session') }, count);
  }
  return registry;
}

export const senderMetrics = (figures: SenderStatistics): Registry =>
  registryOf('tfmcc_sender', SENDER, figures);
export const receiverMetrics = (figures: StreamStatistics): Registry =>
  registryOf('tfmcc_receiver', RECEIVER, figures);

export const reliableSenderMetrics = (figures: ReliableSenderStatistics): Registry =>
  registryOf('tfmcc_sender', RELIABLE_SENDER, figures);
export const reliableReceiverMetrics = (figures: ReliableReceiverStatistics): Registry =>
  registryOf('tfmcc_receiver', RELIABLE_RECEIVER, figures);

/** Returns how to stop serving. */
export async function serveMetrics(
  { host, port }: HostAndPort,
  read: () => Registry,
): Promise<() => void> {
  const server = createServer((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') return void response.writeHead(404).end();
    const registry = read();
    void registry
      .metrics()
      .then((text) => response.setHeader('content-type', registry.contentType).end(text));
  });
  server.maxConnections = 16;
  await once(server.listen(port, host), 'listening').catch((error: unknown) => {
    throw new Error(`cannot serve metrics: ${messageOf(error)}`);
  });
  return () => void server.close().closeAllConnections();
}
