import { chmodSync, writeFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { GROUPS, receiveUdp, startDaemon, TUFNET } from '../../support/kernel.js';
import { asUser } from '../deploy/users.js';

export const LINE = [
  { from: 'source', to: 'router' },
  { from: 'router', to: 'receiver', bitsPerSecond: 10e6 },
];

/** Its exit status, and its faults as "level check: message; fix". `before` wraps the command. */
export async function doctor(node, { config = undefined, before = [] } = {}) {
  const file = join(node.folder, 'doctor.yaml');
  if (config) writeFileSync(file, stringify(config));
  const args = ['doctor', '--json', '--listen', '1.5s', ...(config ? [file] : [])];
  // Many start at once, and a daemon that they starved would be a real fault.
  const program = node.spawn(['nice', '-n', '15', ...before, ...TUFNET, ...args]);
  const status = await program.exited;
  if (program.stdout === '') throw program.failure();
  const { findings } = JSON.parse(program.stdout);
  const faults = findings.filter(({ fix }) => fix);
  return {
    status,
    faults: faults.map(({ level, check, message, fix }) => `${level} ${check}: ${message}; ${fix}`),
    notes: findings.filter(({ level }) => level === 'note').map(({ message }) => message),
    // A check that throws is skipped too, and would hide behind a clean result.
    skipped: findings.filter(({ level }) => level === 'skipped').map(({ message }) => message),
  };
}

export const AS = { root: [], user: asUser() };

export function sysctl(node, key: string, value: number) {
  node.inside(() => writeFileSync(`/proc/sys/net/${key}`, String(value)));
}

/** Adds one base chain, such as "input", for both families. */
export function firewall(node, hook: string, rules: string, type = 'filter') {
  const family = hook.startsWith('ingress') ? 'netdev' : 'inet';
  const chain = `chain only { type ${type} hook ${hook} priority 0; ${rules}; }`;
  return node.run(['nft', '-f', '-'], `table ${family} fault { ${chain}; }\n`);
}

export const DROP_TAGGED = 'ip hdrlength > 5 drop; ip6 nexthdr 0 drop';

export function keyFile(node, text: string) {
  const file = join(node.folder, 'probe.key');
  writeFileSync(file, text.repeat(16));
  chmodSync(file, 0o600);
  return file;
}

/** 50 datagrams a second until the network closes, and for 10 minutes at most. */
export function stream(node, to: string, { ttl = 8, bytes = 1000, port = 5000 } = {}) {
  const socket = node.socket(0, isIPv6(to) ? '::' : '0.0.0.0');
  socket.setMulticastTTL(ttl);
  let left = 30_000;
  const send = () => (left-- > 0 ? socket.send(Buffer.alloc(bytes), port, to, () => {}) : stop());
  const timer = setInterval(send, 20);
  const stop = () => clearInterval(timer);
  socket.on('close', stop);
}

/**
 * Builds a network that works, but for what the case changes:
 *   links, options   of the network
 *   configs(lab)     by node, merged into the usual ones; null for no daemon
 *   env(lab)         of the daemons
 *   before(lab)      runs before the daemons start, and after(lab) once they run
 *   sending          the stream's TTL and size, or null for none
 *   audience         where the group is routed to
 */
export async function build(network, family, change) {
  const net = await network(change.links ?? LINE, { family, ...change.options });
  const ports = net.links.flatMap(({ from, to }) => [from, to]);
  const nodes = Object.fromEntries(ports.map(({ node }) => [node.name, node]));
  const lab = { ...nodes, net, nodes, family, group: GROUPS[family], daemons: {} };
  const audience = change.audience ?? ['receiver'];
  await net.multicast(lab.group, 'source', audience);
  await change.before?.(lab);
  for (const name of audience) receiveUdp(nodes[name], 5000, lab.group);

  const usual = {
    source: { tag: { to: lab.group } },
    router: { filter: { interface: 'eth1', neighbor: nodes.receiver.address } },
    receiver: { probe: { respond_on: 'eth0' } },
  };
  const changed = change.configs?.(lab) ?? {};
  const env = change.env?.(lab);
  const start = async (name) => {
    if (changed[name] === null) return;
    lab.daemons[name] = await startDaemon(
      nodes[name],
      { ...usual[name], ...changed[name] },
      { env },
    );
  };
  await Promise.all(Object.keys({ ...usual, ...changed }).map(start));
  if (change.sending !== null) stream(nodes.source, lab.group, change.sending);
  await change.after?.(lab);
  return lab;
}
