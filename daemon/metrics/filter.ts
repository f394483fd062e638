import type { FilterStatus } from '../filter/status.js';
import type { Metric, Reader, Series, Value } from './definition.js';

const perFilter =
  (read: (filter: FilterStatus) => Value): Reader =>
  ({ filters }) =>
    filters.map((filter) => [{ interface: filter.interface }, read(filter)]);

const perVerdict =
  (unit: 'Packets' | 'Bytes'): Reader =>
  ({ filters }) =>
    filters.flatMap((filter): Series => [
      [{ interface: filter.interface, verdict: 'passed' }, filter[`passed${unit}`]],
      [{ interface: filter.interface, verdict: 'dropped' }, filter[`dropped${unit}`]],
    ]);

// prettier-ignore
export const FILTER_METRICS: Metric[] = [
  ['tuf_filter_info', 'Always 1; the labels describe a filter.', ['interface', 'dataplane', 'strategy'],
    ({ filters }) => filters.map((f) => [{ interface: f.interface, dataplane: f.dataplane ?? 'none', strategy: f.strategy }, 1])],
  ['tuf_filter_threshold', 'K. Packets tagged above it are dropped; 4294967295 passes all.', ['interface'], perFilter((f) => f.k)],
  ['tuf_filter_fair_rate_bytes_per_second', 'The rate that K allows each flow; +Inf when it passes all.', ['interface'],
    perFilter((f) => (f.fairBitsPerSecond ?? Infinity) / 8)],
  ['tuf_filter_at_floor', "1 while the neighbour's silence holds K at its floor.", ['interface'], perFilter((f) => f.atFloor)],
  ['tuf_filter_packets_total', 'Tagged packets judged.', ['interface', 'verdict'], perVerdict('Packets')],
  ['tuf_filter_bytes_total', 'IP bytes of the tagged packets judged.', ['interface', 'verdict'], perVerdict('Bytes')],
  ['tuf_filter_malformed_packets_total', 'Packets with a broken option, judged as if tagged infinity.', ['interface'],
    perFilter((f) => f.malformedPackets)],
  ['tuf_link_loss_ratio', 'Smoothed loss after the filter, from probes or the egress qdisc.', ['interface'], perFilter((f) => f.lossRatio)],
  ['tuf_link_rtt_seconds', 'Smoothed round trip to the neighbour, egress queue included.', ['interface'], perFilter((f) => f.rttSeconds)],
  ['tuf_link_measured_bytes_total', 'Passed bytes whose fate on the link is known.', ['interface'], perFilter((f) => f.measured.bytes)],
  ['tuf_link_lost_bytes_total', 'Those of the measured bytes that were lost.', ['interface'], perFilter((f) => f.measured.lostBytes)],
  ['tuf_neighbor_up', '1 while the neighbour answers tagged probes.', ['interface'], perFilter((f) => f.neighbor && f.neighbor.state === 'up')],
  ['tuf_neighbor_options_dropped', '1 while the neighbour answers but no IP option reaches it.', ['interface'],
    perFilter((f) => f.neighbor && f.neighbor.state === 'options-dropped')],
  ['tuf_neighbor_b0_mismatch', "1 while the neighbour's b0 differs from ours.", ['interface'], perFilter((f) => f.neighbor?.b0Mismatch)],
];
