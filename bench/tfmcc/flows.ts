/** The programs under test, each between two nodes of a lab network. */
import { mkdirSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TUFNET } from '../../lab/daemons/daemon.js';
import type { LinkSpec } from '../../lab/network/link.js';
import { Network } from '../../lab/network/network.js';
import type { Node } from '../../lab/network/node.js';
import type { Program } from '../../lab/host/program.js';
import type { SenderStatistics, StreamStatistics } from '../../tfmcc/index.js';

export const GROUP = '239.46.54.1';
/** Every program stops by itself after this long, even if the benchmark has died. */
const MAX_SECONDS = 900;

type Line<T> = T & { event: 'progress' | 'summary'; unixSeconds: number; rate: number };

export async function withNetwork<T>(
  links: LinkSpec[],
  use: (network: Network) => Promise<T>,
): Promise<T> {
  const network = await Network.create(links);
  return use(network).finally(() => network.close());
}

function endpoint(node: Node, command: string, flags: string[]): Program {
  const common = ['--group', `${GROUP}:4654`, '--interface', 'eth0', '--json', '--interval', '0.5'];
  return node.spawn([...TUFNET, command, ...common, '--duration', `${MAX_SECONDS}`, ...flags]);
}

export const startSender = (node: Node, flags: string[] = []): Program =>
  endpoint(node, 'send', flags);

/** Resolves once it has joined the group. */
export async function startReceiver(node: Node, flags: string[] = []): Promise<Program> {
  const program = endpoint(node, 'recv', flags);
  await program.printed(/progress/);
  return program;
}

const linesOf = <T>({ stdout }: Program): Line<T>[] =>
  stdout
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line) as Line<T>);
export const senderLines = linesOf<SenderStatistics>;
export const receiverLines = linesOf<StreamStatistics>;

export async function startReno(from: Node, to: Node): Promise<void> {
  await to.spawn(['iperf3', '--server', '--one-off', '--forceflush']).printed(/listening/);
  from.spawn([
    'iperf3',
    '--client',
    to.address,
    '--congestion',
    'reno',
    '--time',
    `${MAX_SECONDS}`,
    '--interval',
    '0',
  ]);
}

/** Starts UFTP's receiver, and returns how to start its sender. */
export async function prepareUftp(from: Node, to: Node): Promise<() => Program> {
  const [file, folder] = [join(from.folder, 'zeros'), join(to.folder, 'uftp')];
  writeFileSync(file, '');
  truncateSync(file, 2 ** 30);
  mkdirSync(folder);
  const common = ['-I', 'eth0', '-M', GROUP, '-B', '4000000'];
  await to.spawn(['uftpd', '-d', ...common, '-D', folder]).printed(/UFTP version/);
  // This block size makes packets of 1500 bytes, like ours and Reno's.
  return () =>
    from.spawn(['uftp', ...common, '-P', GROUP, '-C', 'tfmcc', '-t', '32', '-b', '1428', file]);
}
