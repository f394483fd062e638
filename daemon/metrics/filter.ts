import { CAUSES, type FilterStatus, type Thinning } from '../filter/status.js';
import type { DaemonMetric, Reader, LabelledValues, Value } from './definition.js';

const perFilter =
  (read: (filter: FilterStatus) => Value): Reader =>
  ({ filters }) =>
    filters.map((filter) => [{ interface: filter.interface }, read(filter)]);

const perVerdict =
  (unit: 'Packets' | 'Bytes'): Reader =>
  ({ filters }) =>
    filters.flatMap((filter): LabelledValues => [
      [{ interface: filter.interface, verdict: 'passed' }, filter[`passed${unit}`]],
      [{ interface: filter.interface, verdict: 'dropped' }, filter[`dropped${unit}`]],
    ]);

const perCause =
  (read: (thinning: Thinning) => Value): Reader =>
  ({ filters }) =>
    filters.flatMap((filter): LabelledValues =>
      CAUSES.map((cause) => [{ interface: filter.interface, cause }, read(filter.thinning[cause])]),
    );

// prettier-ignore
export const FILTER_METRICS: DaemonMetric[] = [
  ['tuf_filter_info', 'Always 1; the labels describe a filter.', ['interface', 'dataplane', 'strategy'],
    ({ filters }) => filters.map((f) => [{ interface: f.interface, dataplane: f.dataplane ?? 'none', strategy: f.strategy }, 1])],
  ['tuf_filter_threshold', 'K. Packets tagged above it are dropped; 4294967295 passes all.', ['interface'], perFilter((f) => f.k)],
  ['tuf_filter_fair_rate_bytes_per_second', 'The rate that K allows each flow; +Inf when it passes all.', ['interface'],
    perFilter((f) => (f.fairBitsPerSecond ?? Infinity) / 8)],
  ['tuf_filter_at_floor', "1 while the neighbour's silence holds K at its floor.", ['interface'], perFilter((f) => f.atFloor)],
  ['tuf_filter_floor_seconds_total', 'Time for which silence has held K at its floor.', ['interface'], perFilter((f) => f.floorSeconds)],
  ['tuf_filter_limit_info', 'Always 1; the label says what sets K now.', ['interface', 'limit'],
    ({ filters }) => filters.map((f) => [{ interface: f.interface, limit: f.limit.limit }, 1])],
  ['tuf_filter_ceilings', 'Destinations that have a ceiling.', ['interface'], perFilter((f) => f.ceilings.count)],
  ['tuf_filter_pruned_packets_total', 'Those of the dropped packets that were above their ceiling.', ['interface'], perFilter((f) => f.prunedPackets)],
  ['tuf_filter_pruned_bytes_total', 'IP bytes dropped above their ceiling.', ['interface'], perFilter((f) => f.prunedBytes)],
  ['tuf_filter_saved_bytes_per_second', 'The part of the link that ceilings free.', ['interface'], perFilter((f) => f.savedBitsPerSecond / 8)],
  ['tuf_filter_prunable_bytes_per_second', 'What prune: always would free besides.', ['interface'], perFilter((f) => f.prunableBitsPerSecond / 8)],
  ['tuf_filter_observing', '1 while the filter drops nothing, and only tells what it would do.', ['interface'], perFilter((f) => f.observing)],
  ['tuf_filter_would_drop_bytes_total', 'IP bytes that passed only because the filter observes.', ['interface'], perFilter((f) => f.wouldDropBytes)],
  ['tuf_filter_limited_destinations', 'Destinations that this kind of limit holds back.', ['interface', 'cause'], perCause((t) => t.destinations)],
  ['tuf_filter_lowest_limit_bytes_per_second', 'The lowest rate to which it holds a flow; +Inf if it holds none.', ['interface', 'cause'],
    perCause((t) => (t.lowestBitsPerSecond ?? Infinity) / 8)],
  ['tuf_filter_lowest_pass_ratio', 'The part of its traffic that the worst hit of those destinations gets.', ['interface', 'cause'], perCause((t) => t.lowestPassRatio)],
  ['tuf_filter_thinned_bytes_per_second', 'What those destinations are offered and do not get.', ['interface', 'cause'], perCause((t) => t.droppedBitsPerSecond / 8)],
  ['tuf_filter_guarantee_served_ratio', 'The part of each guarantee that is served; below 1 when they exceed the link.', ['interface'],
    perFilter((f) => f.guaranteeServedRatio)],
  ['tuf_filter_unattributed_congestion', '1 while congestion is left alone, as the filter cannot tell whose it is.', ['interface'],
    perFilter((f) => f.unattributed.length > 0)],
  ['tuf_filter_untagged_multicast_packets_total', 'UDP packets to routable groups that left with no tag.', ['interface'],
    perFilter((f) => f.untaggedMulticastPackets)],
  ['tuf_filter_neighbors', 'Neighbours that answer tagged probes.', ['interface'],
    perFilter((f) => (f.discovers || f.neighbor ? f.neighbors.filter(({ state }) => state === 'up').length : null))],
  ['tuf_filter_packets_total', 'Tagged packets judged.', ['interface', 'verdict'], perVerdict('Packets')],
  ['tuf_filter_bytes_total', 'IP bytes of the tagged packets judged.', ['interface', 'verdict'], perVerdict('Bytes')],
  ['tuf_filter_malformed_packets_total', 'Packets with a broken option, judged as if tagged infinity.', ['interface'],
    perFilter((f) => f.malformedPackets)],
  ['tuf_link_loss_ratio', 'Smoothed loss after the filter, from probes or the egress qdisc.', ['interface'], perFilter((f) => f.lossRatio)],
  ['tuf_link_rtt_seconds', 'Smoothed round trip to the neighbour, egress queue included.', ['interface'], perFilter((f) => f.rttSeconds)],
  ['tuf_link_capacity_bytes_per_second', 'What the link carried when it was last full.', ['interface'],
    perFilter(({ limit }) => limit.capacityBitsPerSecond && limit.capacityBitsPerSecond / 8)],
  ['tuf_link_competing_bytes_per_second', 'Untagged traffic on the link.', ['interface'], perFilter((f) => f.limit.competingBitsPerSecond / 8)],
  ['tuf_link_competing_flows', 'Lasting flows among the untagged traffic.', ['interface'], perFilter((f) => f.limit.competingFlows)],
  ['tuf_link_measured_bytes_total', 'Passed bytes whose fate on the link is known.', ['interface'], perFilter((f) => f.measured.bytes)],
  ['tuf_link_lost_bytes_total', 'Those of the measured bytes that were lost.', ['interface'], perFilter((f) => f.measured.lostBytes)],
  ['tuf_neighbor_up', '1 while every neighbour answers tagged probes.', ['interface'], perFilter((f) => f.neighbor && f.neighbor.state === 'up')],
  ['tuf_neighbor_options_dropped', '1 while a neighbour answers but no IP option reaches it.', ['interface'],
    perFilter((f) => f.neighbor && f.neighbors.some(({ state }) => state === 'options-dropped'))],
  ['tuf_neighbor_b0_mismatch', "1 while a neighbour's b0 differs from ours.", ['interface'],
    perFilter((f) => f.neighbor && f.neighbors.some(({ b0Mismatch }) => b0Mismatch))],
];
