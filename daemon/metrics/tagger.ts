import type { TaggingCounts } from '../tagger/status.js';
import { one, type DaemonMetric, type Reader } from './definition.js';

const perRole =
  (field: keyof TaggingCounts): Reader =>
  ({ tagger }) => [
    [{ role: 'host' }, tagger.host[field]],
    [{ role: 'boundary' }, tagger.boundary[field]],
  ];

// prettier-ignore
export const TAGGER_METRICS: DaemonMetric[] = [
  ['tuf_tagger_packets_total', 'Packets tagged.', ['role'], perRole('packets')],
  ['tuf_tagger_bytes_total', 'IP bytes tagged, tag included.', ['role'], perRole('bytes')],
  ['tuf_tagger_untaggable_packets_total', 'Packets with no room for a tag, which left as they came.', ['role'], perRole('untaggablePackets')],
  ['tuf_tagger_header_packets_total', 'Packets tagged in their IPv4 header.', ['role'], perRole('headerPackets')],
  ['tuf_tagger_split_packets_total', 'Packets that the tag made into one packet more.', ['role'], perRole('splitPackets')],
  ['tuf_tagger_untagged_packets_total', 'Packets whose tag was removed.', [], one((s) => s.tagger.untag.packets)],
  ['tuf_tagger_send_errors_total', 'Tagged copies that the kernel refused to send.', [], one((s) => s.tagger.sendErrors)],
  ['tuf_tagger_flows', 'Flows in the table.', [], one((s) => s.tagger.flows)],
  ['tuf_tagger_max_flows', "The table's limit.", [], one((s) => s.tagger.maxFlows)],
  ['tuf_tagger_new_flows_total', 'Flows that have entered the table.', [], one((s) => s.tagger.flowsCreated)],
  ['tuf_tagger_overflow_packets_total', 'Packets of flows that found the table full.', [], one((s) => s.tagger.overflowPackets)],
];
