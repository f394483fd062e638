import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import type { FilterStatus, Status, TaggingCounts } from '../control/status.js';

type Value = number | boolean | null | undefined;
type Series = [labels: Record<string, string>, value: Value][];
type Reader = (status: Status) => Series;

const one =
  (read: (status: Status) => Value): Reader =>
  (status) => [[{}, read(status)]];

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

const perRole =
  (field: keyof TaggingCounts): Reader =>
  ({ tagger }) => [
    [{ role: 'host' }, tagger.host[field]],
    [{ role: 'boundary' }, tagger.boundary[field]],
  ];

const perOutcome =
  (kind: 'replies' | 'requests'): Reader =>
  ({ probes }) =>
    Object.entries(probes[kind]).map(([outcome, count]) => [{ outcome }, count]);

const interfaces: Reader = ({ filters, respondOn, boundaries }) =>
  [...filters, ...respondOn, ...boundaries].map((use) => [
    { interface: use.interface },
    use.present,
  ]);

/** Name, help, labels and values. A name that ends in _total is a counter. */
// prettier-ignore
export const METRICS: [name: string, help: string, labels: string[], read: Reader][] = [
  ['tuf_build_info', 'Always 1; the labels describe this daemon.', ['version', 'node', 'driver'],
    ({ version, driver }) => [[{ version, node: process.version, driver }, 1]]],
  ['tuf_config_reloads_total', 'Reloads asked for, refused ones included.', [], one((s) => s.reload.count)],
  ['tuf_config_reload_ok', '0 when the last reload was refused.', [], one((s) => s.reload.error === null)],
  ['tuf_interface_present', '0 while an interface that the config names does not exist.', ['interface'], interfaces],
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
  ['tuf_probe_sent_total', 'Probes sent.', [], one((s) => s.probes.sent)],
  ['tuf_probe_replies_total', "Datagrams that came to the prober's port.", ['outcome'], perOutcome('replies')],
  ['tuf_probe_requests_total', "Datagrams that came to the responder's port.", ['outcome'], perOutcome('requests')],
  ['tuf_tagger_packets_total', 'Packets tagged.', ['role'], perRole('packets')],
  ['tuf_tagger_bytes_total', 'IP bytes tagged, tag included.', ['role'], perRole('bytes')],
  ['tuf_tagger_untaggable_packets_total', 'Packets with no room for a tag.', ['role'], perRole('untaggablePackets')],
  ['tuf_tagger_send_errors_total', 'Tagged copies that the kernel refused to send.', [], one((s) => s.tagger.sendErrors)],
  ['tuf_tagger_flows', 'Flows in the table.', [], one((s) => s.tagger.flows)],
  ['tuf_tagger_max_flows', "The table's limit.", [], one((s) => s.tagger.maxFlows)],
  ['tuf_tagger_new_flows_total', 'Flows that have entered the table.', [], one((s) => s.tagger.flowsCreated)],
  ['tuf_tagger_overflow_packets_total', 'Packets of flows that found the table full.', [], one((s) => s.tagger.overflowPackets)],
  ['tuf_queue_overruns_total', 'Packets that found their NFQUEUE full, and were not judged.', ['queue'],
    ({ queues }) => queues.map(({ role, overruns }) => [{ queue: role }, overruns])],
  ['tuf_firewall_rules_ok', "0 while the daemon's rules cannot be installed.", [], one((s) => s.firewall.ok)],
  ['tuf_firewall_repairs_total', 'Times that the rules were found changed, and restored.', [], one((s) => s.firewall.repairs)],
  ['tuf_daemon_errors_total', 'Faults that were caught and survived.', [], one((s) => s.errors)],
];

/** The standard process metrics. Those of Node itself would keep a timer busy, and fail promtool. */
function processMetrics(): Registry {
  const all = new Registry();
  collectDefaultMetrics({ register: all, eventLoopMonitoringPrecision: 3_600_000 });
  for (const { name } of all.getMetricsAsArray()) {
    if (!name.startsWith('process_')) all.removeSingleMetric(name);
  }
  return all;
}

export function createMetrics(): { contentType: string; render(status: Status): Promise<string> } {
  const registry = processMetrics();
  const metrics = METRICS.map(([name, help, labelNames, read]) => {
    const options = { name, help, labelNames, registers: [registry] };
    return { read, metric: name.endsWith('_total') ? new Counter(options) : new Gauge(options) };
  });
  return {
    contentType: registry.contentType,
    render(status) {
      for (const { read, metric } of metrics) {
        metric.reset();
        for (const [labels, value] of read(status)) {
          if (value === null || value === undefined) continue;
          if (metric instanceof Gauge) metric.set(labels, Number(value));
          else metric.inc(labels, Number(value));
        }
      }
      return registry.metrics();
    },
  };
}
