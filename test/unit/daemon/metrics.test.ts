import { expect, it } from 'vitest';
import { createMetrics, METRICS } from '../../../daemon/metrics/metrics.js';
import { filterStatus, status, taggerStatus, thinning } from './statuses.js';

const metrics = createMetrics();

async function scrape(changes) {
  const lines = (await metrics.render(status(changes))).split('\n');
  const samples = lines.filter((line) => /^\w/.test(line)).map((line) => line.split(/ (?=\S+$)/));
  const values = Object.fromEntries(samples);
  expect(Object.keys(values)).toHaveLength(samples.length);
  return values;
}

it("gives a filter's figures in bytes, seconds and ratios", async () => {
  expect(await scrape({ filters: [filterStatus({ malformedPackets: 3 })] })).toMatchObject({
    'tuf_filter_info{interface="eth1",dataplane="ebpf",strategy="fill"}': '1',
    'tuf_filter_threshold{interface="eth1"}': '46641',
    'tuf_filter_fair_rate_bytes_per_second{interface="eth1"}': '250000',
    'tuf_filter_packets_total{interface="eth1",verdict="passed"}': '12000',
    'tuf_filter_packets_total{interface="eth1",verdict="dropped"}': '3000',
    'tuf_filter_bytes_total{interface="eth1",verdict="passed"}': '15000000',
    'tuf_filter_bytes_total{interface="eth1",verdict="dropped"}': '4000000',
    'tuf_filter_malformed_packets_total{interface="eth1"}': '3',
    'tuf_link_loss_ratio{interface="eth1"}': '0.0125',
    'tuf_link_rtt_seconds{interface="eth1"}': '0.02',
    'tuf_link_lost_bytes_total{interface="eth1"}': '7000',
    'tuf_neighbor_up{interface="eth1"}': '1',
  });
});

it('gives +Inf for an open filter, and no series for a neighbour that there is not', async () => {
  const filter = filterStatus({ fairBitsPerSecond: null, neighbor: null, rttSeconds: null });
  const values = await scrape({ filters: [filter] });
  expect(values['tuf_filter_fair_rate_bytes_per_second{interface="eth1"}']).toBe('+Inf');
  expect(Object.keys(values).filter((name) => /neighbor|rtt/.test(name))).toEqual([]);
});

it("shows the limit that a neighbour's port sets, in series that do not grow", async () => {
  const port = { destinations: 300, lowestBitsPerSecond: 2e6, lowestPassRatio: 0.25 };
  const open = filterStatus({ fairBitsPerSecond: null });
  const values = await scrape({ filters: [{ ...open, thinning: thinning({ port }) }] });
  expect(values).toMatchObject({
    'tuf_filter_lowest_limit_bytes_per_second{interface="eth1",cause="port"}': '250000',
    'tuf_filter_lowest_limit_bytes_per_second{interface="eth1",cause="link"}': '+Inf',
    'tuf_filter_lowest_pass_ratio{interface="eth1",cause="port"}': '0.25',
  });
  expect(Object.keys(values)).toEqual(Object.keys(await scrape({ filters: [open] })));
});

it('shows each kind of trouble', async () => {
  const neighbor = { address: '10.0.2.2', state: 'options-dropped', b0: 1, b0Mismatch: true };
  const trouble = {
    filters: [filterStatus({ neighbor, atFloor: true })],
    respondOn: ['eth0', 'eth1'].map((name) => ({ interface: name, present: name === 'eth1' })),
    reload: { count: 2, error: 'bad' },
    firewall: { ok: false, repairs: 4 },
    queues: [{ role: 'tagger', number: 3729, overruns: 9 }],
    tagger: taggerStatus({ overflowPackets: 5, sendErrors: 6 }),
  };
  expect(await scrape(trouble)).toMatchObject({
    'tuf_neighbor_up{interface="eth1"}': '0',
    'tuf_neighbor_options_dropped{interface="eth1"}': '1',
    'tuf_neighbor_b0_mismatch{interface="eth1"}': '1',
    'tuf_filter_at_floor{interface="eth1"}': '1',
    'tuf_interface_present{interface="eth0"}': '0',
    'tuf_interface_present{interface="eth1"}': '1',
    'tuf_queue_overruns_total{queue="tagger"}': '9',
    tuf_config_reload_ok: '0',
    tuf_config_reloads_total: '2',
    tuf_firewall_rules_ok: '0',
    tuf_firewall_repairs_total: '4',
    tuf_tagger_overflow_packets_total: '5',
    tuf_tagger_send_errors_total: '6',
  });
});

it('keeps nothing of an earlier scrape: no sum, and no interface that has gone', async () => {
  await scrape({ errors: 2, filters: [filterStatus()] });
  const values = await scrape({ errors: 3 });
  expect(values.tuf_daemon_errors_total).toBe('3');
  expect(Object.keys(values).filter((name) => name.includes('eth1'))).toEqual([]);
});

it('has a series for each of its metrics, and beside them only those of the process', async () => {
  const queues = [{ role: 'filter', number: 3728, overruns: 0 }];
  const series = Object.keys(await scrape({ filters: [filterStatus()], queues }));
  const names = new Set(series.map((name) => name.split('{')[0]));
  expect(names).toContain('process_resident_memory_bytes');
  const own = [...names].filter((name) => !name.startsWith('process_'));
  expect(own).toEqual(METRICS.map(([name]) => name));
});
