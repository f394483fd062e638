//  source ── router ══ receiver
//              └────── monitor, with Debian's Prometheus
import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { parse, stringify } from 'yaml';
import { ALERTS, SELECTOR } from '../../alerts/rules.js';
import { hasProgram, kernelTest, sendUdp, startDaemon, tufnet } from '../../support/kernel.js';
import { getLocal } from './http.js';

const GROUP = '239.1.1.1';
const read = (path: string) => parse(readFileSync(`contrib/${path}`, 'utf8'));

const dashboard = read('grafana/tufnet.json');
const panelQueries = dashboard.panels
  .flatMap((panel) => panel.targets ?? [])
  .map(({ expr, legendFormat = '' }) => ({
    expr: expr.replaceAll('$__rate_interval', '1m').replace(/\$(instance|interface)/g, '.*'),
    legend: [...legendFormat.matchAll(/\{\{(\w+)\}\}/g)].map(([, label]) => label),
  }));
const variableQueries = dashboard.templating.list.flatMap(({ query }) => {
  const [, expr, label] = /^label_values\((\w+), (\w+)\)$/.exec(query) ?? [];
  return expr ? { expr, legend: [label] } : [];
});

/** The labels of the series that each query gives; null for a query that Prometheus refuses. */
function ask(monitor, queries: string[]) {
  const answers = queries.map((query) =>
    getLocal(monitor, 9090, `/api/v1/query?${new URLSearchParams({ query })}`)
      .then((body) => JSON.parse(body).data.result.map(({ metric }) => metric))
      .catch(() => null),
  );
  return Promise.all(answers);
}

kernelTest(
  'Prometheus finds, in a running lab, all that the alerts and the dashboard ask for',
  async ({ network, expect, skip }) => {
    skip(!hasProgram('prometheus'), 'needs prometheus');
    const net = await network([
      { from: 'source', to: 'router' },
      { from: 'router', to: 'receiver', bitsPerSecond: 1e6 },
      { from: 'router', to: 'monitor' },
    ]);
    const [source, router, receiver, monitor] = ['source', 'router', 'receiver', 'monitor'].map(
      (name) => net.node(name),
    );
    await net.multicast(GROUP, 'source', ['receiver']);

    const targets = {
      tufnet: [source, router, receiver].map(({ address }) => `${address}:9464`),
      tfmcc: [source, receiver].map(({ address }) => `${address}:9465`),
    };
    const config = read('prometheus/prometheus.yml');
    config.global = { scrape_interval: '1s', evaluation_interval: '1s' };
    config.rule_files = config.rule_files.map((file) => resolve('contrib/prometheus', file));
    for (const job of config.scrape_configs)
      job.static_configs = [{ targets: targets[job.job_name] }];
    writeFileSync(join(monitor.folder, 'prometheus.yml'), stringify(config));
    const flags = [
      '--config.file=prometheus.yml',
      '--storage.tsdb.path=data',
      '--web.listen-address=127.0.0.1:9090',
    ];
    monitor.spawn(['prometheus', ...flags], { cwd: monitor.folder });

    const metrics = { listen: '0.0.0.0:9464' };
    const filter = [{ interface: 'eth1', neighbor: receiver.address }];
    const [responder] = await Promise.all([
      startDaemon(receiver, { probe: { respond_on: ['eth0'] }, metrics }),
      startDaemon(router, { dataplane: 'nfqueue', filter, metrics }),
      startDaemon(source, { tag: [{ to: GROUP }], metrics }),
    ]);
    const endpoint = [
      '--group',
      `${GROUP}:6000`,
      '--interface',
      'eth0',
      '--metrics',
      '0.0.0.0:9465',
    ];
    tufnet(receiver, ['recv', ...endpoint]);
    tufnet(source, ['send', ...endpoint, '--duration', '120']);
    void sendUdp(source, { to: GROUP, port: 5000, count: 30_000, perSecond: 250 });

    const wanted = [
      ...panelQueries,
      ...variableQueries,
      ...[...panelQueries, ...ALERTS]
        .flatMap(({ expr }) => expr.match(SELECTOR))
        .map((expr) => ({ expr, legend: [] })),
    ];
    const unanswered = async () => {
      const results = await ask(
        monitor,
        wanted.map(({ expr }) => expr),
      );
      return wanted.filter(
        ({ legend }, i) => !results[i]?.some((labels) => legend.every((label) => label in labels)),
      );
    };
    await expect.poll(unanswered, { timeout: 60_000, interval: 1000 }).toEqual([]);

    const pages = [
      ...[source, router, receiver].map((node) => getLocal(node, 9464, '/metrics')),
      ...[source, receiver].map((node) => getLocal(node, 9465, '/metrics')),
    ];
    for (const input of await Promise.all(pages)) {
      const check = monitor.spawn(['promtool', 'check', 'metrics'], { input });
      expect((await check.output()) + check.stderr).toBe('');
    }

    await responder.program.stop();
    const raised = async () =>
      (await ask(monitor, ['ALERTS']))[0]?.map(
        ({ alertname, instance }) => `${alertname} ${instance}`,
      );
    await expect
      .poll(raised, { timeout: 30_000, interval: 500 })
      .toEqual(
        expect.arrayContaining([
          `TufnetDown ${targets.tufnet[2]}`,
          `TufnetNeighborDown ${targets.tufnet[1]}`,
        ]),
      );
  },
);
