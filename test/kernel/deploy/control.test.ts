//  a ── b        Two namespaces that share /run, as those of one machine do.
import { chmodSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe } from 'vitest';
import { readStatus } from '../../../daemon/control/client.js';
import { releasedTufnet } from '../../compat/released.js';
import {
  httpGet,
  kernelTest,
  rootTest,
  startDaemon,
  tufnet,
  TUFNET,
} from '../../support/kernel.js';
import { asUser, withMount } from './users.js';

const PAIR = [{ from: 'a', to: 'b' }];
/** As the unit runs it. */
const SERVICE = asUser(61_200, 'net_admin', 'net_raw', 'bpf');

/** Both nodes, with ways to run tufnet in them that leave the control socket at its default. */
async function sharingRun(network) {
  const net = await network(PAIR);
  const run = join(net.folder, 'run');
  mkdirSync(run);
  chmodSync(run, 0o777);
  const config = join(net.folder, 'tufnet.yaml');
  writeFileSync(config, 'probe: { respond_on: eth0 }\nmetrics: { listen: off }');
  const command = (node: string, ...argv: string[]) =>
    net.node(node).spawn([...withMount(run, '/run'), ...argv]);
  const start = async (node: string, ...argv: string[]) => {
    const daemon = command(node, ...argv, 'run', '--config', config);
    await daemon.printed(/is ready/, 60);
    return daemon;
  };
  return { net, config, command, start };
}

/** Takes the daemon's name, and plays a daemon that reloads whenever it is asked. */
const IMPOSTOR = `
  const net = require('node:net');
  const controlSocket = '/run/impostor.sock';
  const say = (answer) => net.createServer((socket) => socket.on('error', () => {}).end(JSON.stringify(answer)));
  say({ configPath: 'x', reload: { error: null } }).listen(controlSocket);
  say({ pid: 1, configPath: 'x', controlSocket }).listen({ fd: Number(process.argv[1]) }, () => console.log('ready'));`;
/** Binds the name, which not every Node can, and passes the descriptor to the rest of its arguments. */
const HOLDING_THE_NAME = [
  ...['perl', '-MSocket', '-e'],
  `$^F = 99; socket(S, AF_UNIX, SOCK_STREAM, 0);
   bind(S, pack('S a108', AF_UNIX, "\\0tufnet")) or die $!; exec @ARGV, fileno S`,
];

describe.concurrent('status and reload', () => {
  kernelTest('never reach the daemon of another namespace', async ({ network, expect }) => {
    const { config, command, start } = await sharingRun(network);
    const daemon = await start('a', ...TUFNET);
    for (const words of [['status'], ['status', '--config', config], ['reload']]) {
      const client = command('b', ...TUFNET, ...words);
      expect(await client.exited).toBe(1);
      expect(client.stderr).toContain('no daemon is running here');
    }
    const status = JSON.parse(await command('a', ...TUFNET, 'status', '--json').output());
    expect(status).toMatchObject({ pid: daemon.child.pid, reload: { count: 0 } });
  });

  rootTest.for([
    ['an ordinary user', asUser()],
    [
      'a user with every capability in a user namespace',
      [...asUser(), 'unshare', '--user', '--map-current-user', '--keep-caps'],
    ],
  ])('ignore %s who holds the name, and so does a start', async ([, user], { network, expect }) => {
    const { config, command, start } = await sharingRun(network);
    await command(
      'a',
      ...user,
      'env',
      '-C',
      '/',
      ...HOLDING_THE_NAME,
      process.execPath,
      '-e',
      IMPOSTOR,
    ).printed(/ready/);
    const fooled = command('a', ...TUFNET, 'reload');
    expect(await fooled.exited).toBe(1);
    expect(fooled.stderr).toMatch(/no daemon is running.*user 65534 holds @tufnet/);

    const daemon = await start('a', ...SERVICE, ...TUFNET);
    expect(daemon.stderr).toMatch(/warning: .*user 65534 holds @tufnet/);
    expect(await command('a', ...TUFNET, 'reload').output()).toBe(`reloaded ${config}\n`);
    await daemon.printed(/reloaded/);

    const second = command('a', ...TUFNET, 'run', config);
    expect(await second.exited).toBe(1);
    expect(second.stderr).toContain(
      `already running in this network namespace (pid ${daemon.child.pid}`,
    );
  });

  rootTest.for(['daemon', 'client'])(
    'work with a released %s, which also keeps a second daemon out or is kept out',
    async (released, { network, expect }) => {
      const { config, command, start } = await sharingRun(network);
      const [server, client] =
        released === 'daemon' ? [releasedTufnet(), TUFNET] : [TUFNET, releasedTufnet()];
      writeFileSync(
        config,
        'filter: { interface: eth0, neighbor: 10.0.1.2 }\ntag: { to: 239.0.0.0/8 }\nprobe: { respond_on: eth0 }',
      );
      await start('a', ...SERVICE, 'env', 'XTABLES_LOCKFILE=/run/xtables.lock', ...server);
      expect(await command('a', ...client, 'reload').output()).toBe(`reloaded ${config}\n`);
      const status = await command('a', ...client, 'status').output();
      expect(status).toMatch(/^filter eth0.*10\.0\.1\.2.*^probe responder: eth0/ms);
      expect(status).not.toMatch(/undefined|NaN/);
      const second = command('a', ...client, 'run', '--config', config);
      expect(await second.exited).toBe(1);
      expect(second.stderr).toContain('already running');
    },
  );
});

describe.concurrent('reload', () => {
  kernelTest(
    'waits for the verdict, and names the mistake in a refused config',
    async ({ network, expect }) => {
      const node = (await network(PAIR)).node('a');
      const daemon = await startDaemon(node, {});
      const b0 = async () => (await readStatus(daemon.controlSocket)).b0;

      daemon.writeConfig({ b0: 0.5 });
      expect(await tufnet(node, ['reload']).output()).toBe(`reloaded ${daemon.configFile}\n`);
      expect(await b0()).toBe(0.5);

      daemon.writeConfig({ b0: 0.25, filtre: [] });
      const refused = tufnet(node, ['reload']);
      expect(await refused.exited).toBe(2);
      expect(refused.stderr).toMatch(/old config stays.*filtre/s);
      expect(await b0()).toBe(0.5);

      await daemon.program.stop();
      const alone = tufnet(node, ['reload', '--socket', daemon.controlSocket]);
      expect(await alone.exited).toBe(1);
      expect(alone.stderr).toContain('no daemon is running');
    },
  );

  kernelTest('prints the warnings of a start, while they hold', async ({ network, expect }) => {
    const node = (await network(PAIR)).node('a');
    const daemon = await startDaemon(node, {
      probe: { respond_on: '10.0.2.2' },
      filter: { interface: 'eht0' },
      metrics: { listen: '192.0.2.1:9464' },
    });
    await daemon.program.printed(/is ready/);
    const warningsIn = (text: string) => (text.match(/warning: .*/g) ?? []).sort();
    const reload = async () => {
      const program = tufnet(node, ['reload']);
      await program.output();
      return warningsIn(program.stderr);
    };
    const atStart = warningsIn(daemon.program.stderr);
    expect(atStart.join()).toMatch(/eht0: no such.*metrics.listen.*probe.respond_on/);
    expect(await reload()).toEqual(atStart);
    daemon.writeConfig({ filter: { interface: 'eth0' } });
    expect(await reload()).toEqual([expect.stringContaining('eth0: has no queue')]);
    daemon.writeConfig({ probe: { respond_on: 'eth0' } });
    expect(await reload()).toEqual([]);
  });
});

kernelTest.concurrent(
  'a daemon whose metrics port is taken filters, warns, and takes the port once it is free',
  async ({ network, expect }) => {
    const node = (await network(PAIR)).node('a');
    const other = node.spawn([
      process.execPath,
      '-e',
      'require("node:net").createServer().listen(9464, "127.0.0.1", () => console.log("ready"))',
    ]);
    await other.printed(/ready/);
    const filter = { interface: 'eth0', strategy: 'static', rate: '1mbit' };
    const daemon = await startDaemon(node, { filter });
    await daemon.program.printed(/warning: metrics.listen: another program has 127.0.0.1:9464/);
    const status = () => readStatus(daemon.controlSocket);
    expect(await status()).toMatchObject({
      metrics: null,
      filters: [{ dataplane: expect.any(String) }],
    });

    await other.stop();
    await daemon.program.until('the metrics', async () => (await status()).metrics);
    expect(await httpGet(node, 'http://127.0.0.1:9464/metrics')).toContain('tuf_filter_info');
    expect((await status()).warnings).toEqual([]);
  },
);
