/** Prometheus metrics of `send-video` and `recv-video`. */
import type { Registry } from 'prom-client';
import { sum } from '../../math/statistics.js';
import type { VideoReceiverStatistics, VideoSenderStatistics } from '../../video/index.js';
import { registryOf, type EndpointMetric } from '../stream/metrics.js';

export { serveMetrics } from '../stream/metrics.js';

const SENDER: EndpointMetric<VideoSenderStatistics>[] = [
  ['viewers', 'Viewers that are reporting.', (s) => s.viewers],
  ['renditions', 'Renditions in the input.', (s) => s.renditions],
  ['sending_renditions', 'Renditions being sent.', (s) => s.sendingRenditions],
  [
    'reserved_bytes_per_second',
    'What those reserve together.',
    (s) => sum(s.reservedRates.slice(0, s.sendingRenditions)) / 8,
  ],
  ['limited', '1 while a link with no filter holds renditions back.', (s) => Boolean(s.limitedBy)],
  ['programme_seconds_total', 'How much has been played.', (s) => s.programmeSeconds],
  ['damaged_gops_total', 'Groups of pictures left out for lost input.', (s) => s.damagedGops],
  ['packets_total', 'Packets sent.', (s) => s.packets],
  ['bytes_total', 'IP bytes sent.', (s) => s.ipBytes],
  ['repair_packets_total', 'Repair symbols sent.', (s) => s.repairPackets],
  ['probe_packets_total', 'Padding sent in probes.', (s) => s.probePackets],
  ['refused_packets_total', 'Packets that the kernel refused.', (s) => s.refusedPackets],
  ['reports_total', 'Reports used.', (s) => s.reports],
  ['tagged', '1 if the sender tags its packets.', (s) => s.tagged],
];

const RECEIVER: EndpointMetric<VideoReceiverStatistics>[] = [
  ['rendition', 'The rendition on screen, from 1; 0 while none is.', (s) => s.rendition ?? 0],
  ['renditions', 'Renditions that the sender has.', (s) => s.renditions],
  ['pictures_total', 'Pictures put out.', (s) => s.pictures],
  ['shown_seconds_total', 'How much of the programme was shown.', (s) => s.shownSeconds],
  ['held_seconds_total', 'How long the picture held.', (s) => s.heldSeconds],
  ['switches_total', 'Changes of rendition.', (s) => s.switches],
  ['repaired_pieces_total', 'Pieces shown thanks to repair symbols.', (s) => s.repairedPieces],
  ['overrun_pieces_total', 'Pieces dropped for a slow reader.', (s) => s.overrunPieces],
  ['packets_total', 'Packets received.', (s) => s.packets],
  ['bytes_total', 'IP bytes received.', (s) => s.ipBytes],
  ['loss_ratio', 'The loss that no filter caused.', (s) => s.lossRatio],
  ['rtt_seconds', 'The RTT to the sender.', (s) => s.rttSeconds],
  ['silent_seconds', 'Time since the sender was last heard.', (s) => s.silentSeconds],
  ['filtered', '1 while a filter thins the stream.', (s) => s.filtered],
  ['limiting', '1 while this path holds the sender back.', (s) => Boolean(s.limitRendition)],
];

export const senderMetrics = (figures: VideoSenderStatistics): Registry =>
  registryOf('tuf_video_sender', SENDER, figures);
export const receiverMetrics = (figures: VideoReceiverStatistics): Registry =>
  registryOf('tuf_video_receiver', RECEIVER, figures);
