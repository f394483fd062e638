// The networks that people have: IPv6, narrow links, firewalls, switches, and the last release.
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FAMILIES } from '../../../wire/ip/address.js';
import { releasedTufnet } from '../../compat/released.js';
import { GROUPS, kernelTest as test, TUFNET } from '../../support/kernel.js';
import { latest, PAIR, PORT, QUICK, summaryOf } from './endpoints.js';

const DATA = randomBytes(60_001);
const LINES = ['--json', '--interval', '0.1'];
const UNPRIVILEGED = ['setpriv', '--bounding-set=-all', '--inh-caps=-all'];
const TAGGED = {
  ipv4: 'ip hdrlength 7 @nh,160,16 0x9e08',
  ipv6: 'ip6 nexthdr 0 @nh,336,16 0x1e04',
};
const SWITCHED = ['source', 'sink', 'other'].map((host) => ({ from: 'switch', to: host }));

const where = (family) => {
  const group = family === 'ipv6' ? `[${GROUPS.ipv6}]` : GROUPS.ipv4;
  return ['--group', `${group}:${PORT}`, '--interface', 'eth0'];
};

const send = (node, family, flags, command = TUFNET) =>
  node.spawn([...command, 'send', ...where(family), ...QUICK, ...LINES, ...flags]);

async function recv(node, family, flags = [], command = TUFNET) {
  const program = node.spawn([...command, 'recv', ...where(family), ...LINES, ...flags]);
  await program.printed(/progress/);
  return program;
}

function filesIn({ folder }) {
  writeFileSync(join(folder, 'in'), DATA);
  const arrivedWhole = () => readFileSync(join(folder, 'out')).equals(DATA);
  return { input: join(folder, 'in'), output: ['-o', join(folder, 'out')], arrivedWhole };
}

/** Adds a rule for arriving packets of either family, and returns how to read its counter. */
async function count(node, match, action = '') {
  const table = `t${randomBytes(4).toString('hex')}`;
  await node.run(
    ['nft', '-f', '-'],
    `table inet ${table} { chain c { type filter hook prerouting priority -450; ${match} counter ${action}; }; }`,
  );
  return async () =>
    Number(/packets (\d+)/.exec(await node.run(['nft', 'list', 'table', 'inet', table]))[1]);
}

test.concurrent.for(FAMILIES)(
  '%s: a file crosses a router, tagged, with its DSCP, from its source alone',
  async (family, { network, expect }) => {
    const net = await network(
      [
        { from: 'source', to: 'router' },
        { from: 'router', to: 'sink' },
      ],
      { family },
    );
    const [source, router, sink] = ['source', 'router', 'sink'].map((name) => net.node(name));
    // A real router would fragment IPv4, which the lab's does not.
    if (family === 'ipv6') await router.batch('ip', ['link set eth1 mtu 1280']);
    await net.multicast(GROUPS[family], 'source', ['sink']);
    const ip = family === 'ipv6' ? 'ip6' : 'ip';
    const tagged = await count(router, `iif eth0 ${TAGGED[family]} ${ip} dscp 8 udp sport 4700`);
    const replies = await count(source, `${ip} dscp 10 udp dport 4700`);
    const { input, output, arrivedWhole } = filesIn(net);
    const receiver = await recv(sink, family, [
      ...output,
      '--source',
      source.address,
      '--dscp',
      '10',
    ]);
    const sent = await summaryOf(
      send(source, family, [input, '--dscp', '8', '--reply-port', '4700', '--max-rate', '2mbit']),
    );
    expect(await summaryOf(receiver)).toMatchObject({ sender: source.address, ended: true });
    expect(arrivedWhole()).toBe(true);
    expect(await tagged()).toBeGreaterThan(sent.packets);
    expect(await replies()).toBeGreaterThan(0);
  },
);

test.concurrent.for(FAMILIES)(
  '%s: an ordinary user sends untagged, and is told so once',
  async (family, { network, expect }) => {
    const net = await network(PAIR, { family });
    const tagged = await count(net.node('sink'), TAGGED[family]);
    const { input, output, arrivedWhole } = filesIn(net);
    const user = [...UNPRIVILEGED, ...TUFNET];
    const receiver = await recv(net.node('sink'), family, output, user);
    const sender = send(net.node('source'), family, [input, '--multirate'], user);
    await Promise.all([sender.output(), receiver.output()]);
    expect(arrivedWhole()).toBe(true);
    expect(sender.stderr.match(/sending untagged: tags need CAP_NET_RAW/g)).toHaveLength(1);
    expect(await tagged()).toBe(0);
  },
);

test.concurrent.for([
  ['ipv4', []],
  ['ipv6', ['--multirate', '--packet-size', '1500']],
])(
  '%s %j: a receiver with a smaller MTU is told, and holds nobody down',
  async ([family, flags], { network, expect }) => {
    const net = await network(SWITCHED, { family, switches: ['switch'] });
    await net.node('other').batch('ip', ['link set eth0 mtu 1300']);
    const [healthy, narrow] = await Promise.all(
      ['sink', 'other'].map((name) => recv(net.node(name), family)),
    );
    const sender = send(net.node('source'), family, ['--max-rate', '2mbit', ...flags]);
    await narrow.printed(/small packets from .* arrive, but no large ones.*--packet-size/);
    await sender.until('the full rate', () => latest(sender).allowedRate === 2e6);
    expect(latest(sender).clr.address).toBe(net.node('sink').address);
    expect(latest(healthy).deliveredBytes).toBeGreaterThan(200_000);
    expect([latest(narrow).packets, healthy.stderr]).toEqual([0, '']);
  },
);

test.concurrent.for(FAMILIES)(
  '%s: a firewall that drops the replies brings a hint at both ends, which cures it',
  async (family, { network, expect }) => {
    const net = await network(PAIR, { family });
    const source = net.node('source');
    await count(source, 'iif eth0 meta l4proto udp', 'drop');
    const receiver = await recv(net.node('sink'), family);
    const sender = send(source, family, [
      '--reply-port',
      '4700',
      '--max-rate',
      '1mbit',
      '--multirate',
    ]);
    await sender.printed(/no receiver has been heard.*firewall.* UDP port 4700/);
    await receiver.printed(
      /does not hear this receiver: a firewall may be dropping UDP to \S+:4700/,
    );
    await source.run(['nft', 'flush', 'ruleset']);
    await sender.until('the full rate', () => latest(sender).allowedRate === 1e6);
    expect(latest(sender).receiversHeard).toBe(1);
  },
);

test.concurrent.for(FAMILIES)(
  '%s: a host that is no receiver gets nothing from a snooping switch, and --max-rate from one that floods',
  async (family, { network, expect }) => {
    const net = await network(SWITCHED, { family, switches: ['switch'] });
    const flooded = await count(net.node('other'), `udp dport ${PORT}`);
    const receiver = await recv(net.node('sink'), family);
    const sender = send(net.node('source'), family, ['--multirate', '--max-rate', '1mbit']);
    await receiver.until('data', () => latest(receiver).packets > 50);
    expect(await flooded()).toBe(0);

    const start = performance.now();
    await net.node('switch').batch('ip', ['link set br0 type bridge mcast_snooping 0']);
    await sender.until('the flood', async () => (await flooded()) > 100);
    const bits = 8 * 1280 * (await flooded());
    expect(bits / ((performance.now() - start) / 1000)).toBeLessThan(1.1e6);
  },
);

test.concurrent.for([
  ['a released sender', 'sender', []],
  ['a released receiver', 'receiver', []],
  ['a released receiver of a multi-rate session', 'receiver', ['--multirate']],
])(
  '%s works with a new peer, which heeds its slow link',
  async ([, released, flags], { network, expect }) => {
    const links = [
      { from: 'source', to: 'router' },
      { from: 'router', to: 'sink', bitsPerSecond: 1e6, queueBytes: 20_000 },
    ];
    const net = await network(links);
    await net.multicast(GROUPS.ipv4, 'source', ['sink']);
    const commandOf = (role) => (role === released ? releasedTufnet() : TUFNET);
    const receiver = await recv(net.node('sink'), 'ipv4', [], commandOf('receiver'));
    const sender = send(net.node('source'), 'ipv4', flags, commandOf('sender'));
    await receiver.until('data', () => latest(receiver).deliveredBytes > 300_000);
    await sender.until("the link's rate", () => {
      const { allowedRate, slowStart } = latest(sender);
      return !slowStart && allowedRate > 0.7e6 && allowedRate < 1.3e6;
    });
    await sender.stop('SIGINT');
    for (const { ignored } of await Promise.all([sender, receiver].map(summaryOf))) {
      expect(ignored).toMatchObject({ malformed: 0, unexpected: 0 });
    }
    expect(latest(receiver).ended).toBe(true);
  },
);
