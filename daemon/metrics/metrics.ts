import { collectDefaultMetrics, Counter, Gauge, Registry } from 'prom-client';
import type { Status } from '../control/status.js';
import { one, type DaemonMetric, type Reader } from './definition.js';
import { FILTER_METRICS } from './filter.js';
import { TAGGER_METRICS } from './tagger.js';

const perOutcome =
  (kind: 'replies' | 'requests'): Reader =>
  ({ probes }) =>
    Object.entries(probes[kind]).map(([outcome, count]) => [{ outcome }, count]);

const interfaces: Reader = ({ filters, respondOn, boundaries }) =>
  [...filters, ...respondOn, ...boundaries].map((use) => [
    { interface: use.interface },
    use.present,
  ]);

// prettier-ignore
export const METRICS: DaemonMetric[] = [
  ['tuf_build_info', 'Always 1; the labels describe this daemon.', ['version', 'node', 'driver'],
    ({ version, driver }) => [[{ version, node: process.version, driver }, 1]]],
  ['tuf_config_reloads_total', 'Reloads asked for, refused ones included.', [], one((s) => s.reload.count)],
  ['tuf_config_reload_ok', '0 when the last reload was refused.', [], one((s) => s.reload.error === null)],
  ['tuf_interface_present', '0 while an interface that the config names does not exist.', ['interface'], interfaces],
  ...FILTER_METRICS,
  ['tuf_probe_sent_total', 'Probes sent.', [], one((s) => s.probes.sent)],
  ['tuf_probe_replies_total', "Datagrams that came to the prober's port.", ['outcome'], perOutcome('replies')],
  ['tuf_probe_requests_total', "Datagrams that came to the responder's port.", ['outcome'], perOutcome('requests')],
  ['tuf_trace_requests_total', 'Datagrams that came to the port for traces.', ['outcome'],
    ({ traces = {} }) => Object.entries<number>(traces).map(([outcome, count]) => [{ outcome }, count])],
  ...TAGGER_METRICS,
  ['tuf_queue_overruns_total', 'Packets that found their NFQUEUE full, and were not judged.', ['queue'],
    ({ queues }) => queues.map(({ role, overruns }) => [{ queue: role }, overruns])],
  ['tuf_firewall_rules_ok', "0 while the daemon's rules cannot be installed.", [], one((s) => s.firewall.ok)],
  ['tuf_firewall_repairs_total', 'Times that the rules were found changed, and restored.', [], one((s) => s.firewall.repairs)],
  ['tuf_daemon_stalls_total', 'Times that the daemon was kept from running for 150 ms or more.', [], one((s) => s.stalls?.count)],
  ['tuf_daemon_late', '1 while it stalls so often that it lets packets pass unfiltered.', [], one((s) => s.stalls?.isLate)],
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
