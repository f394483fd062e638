import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { isIPv6 } from 'node:net';
import { join } from 'node:path';
import { TUFNET } from '../../support/kernel.js';
import { bytesOf } from '../../unit/transfer/support.js';

export { TUFNET };
export const GROUP = '239.7.7.7';
const GROUP6 = 'ff3e::1234';
export const ENDPOINT = { group: `${GROUP}:5007`, interface: 'eth0' };

function flagsOf(node) {
  const group = isIPv6(node.address) ? `[${GROUP6}]:5000` : ENDPOINT.group;
  return ['--group', group, '--interface', 'eth0', '--json'];
}

/** source ── router ── one receiver for each key of `links` */
export async function star(network, links, options = {}) {
  const spokes = Object.entries(links).map(([to, link]) => ({ from: 'router', to, ...link }));
  const net = await network([{ from: 'source', to: 'router' }, ...spokes], options);
  await net.multicast(options.family === 'ipv6' ? GROUP6 : GROUP, 'source', Object.keys(links));
  const nodes = ['source', ...Object.keys(links)].map((name) => [name, net.node(name)]);
  return { net, ...Object.fromEntries(nodes) };
}

/** source ── sink */
export async function pair(network, link = {}, options = {}) {
  const net = await network([{ from: 'source', to: 'sink', ...link }], options);
  return { net, source: net.node('source'), sink: net.node('sink') };
}

export function makeFile(node, bytes, name = 'data.bin') {
  const path = join(node.folder, name);
  writeFileSync(path, bytesOf(bytes));
  return path;
}

export function keyFlags(node, name = 'key') {
  const path = join(node.folder, name);
  writeFileSync(path, randomBytes(32).toString('hex'), { mode: 0o600 });
  return ['--key-file', path];
}

export const sendWith = (command, node, ...args) =>
  node.spawn([...command, 'send-file', ...args, ...flagsOf(node)]);

export const send = (node, ...args) => sendWith(TUFNET, node, ...args);

/** Resolves once it listens. `wrapper` is a command that runs the rest of its arguments. */
export async function receive(node, options = {}) {
  const { flags = [], folder = 'out', wrapper = [], command = TUFNET } = options;
  const { output: directory = join(node.folder, folder) } = options;
  const argv = [...wrapper, ...command, 'recv-file', '--output', directory];
  const program = node.spawn([...argv, ...flagsOf(node), ...flags]);
  await program.printed(/waiting for a file/);
  return Object.assign(program, {
    directory,
    files: () => readdirSync(directory).sort(),
    holds: (bytes, name = 'data.bin') => readFileSync(join(directory, name)).equals(bytesOf(bytes)),
  });
}

export const resultOf = async (program) => JSON.parse(await program.output());

export async function statesOf(sender) {
  await sender.exited;
  return JSON.parse(sender.stdout).receivers.map(({ state }) => state);
}
