import { createHash, randomBytes } from 'node:crypto';
import { createReadStream, existsSync, mkdirSync, rmSync } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { startDaemon } from '../../lab/daemons/daemon.js';
import type { LinkSpec } from '../../lab/network/link.js';
import type { Network } from '../../lab/network/network.js';
import type { Node } from '../../lab/network/node.js';
import type { Program } from '../../lab/host/program.js';
import type { Bench } from '../benchmark.js';

export const GROUP = '239.7.7.7';
const NAME = 'data.bin';
const CHUNK_BYTES = 2 ** 24;
const POLL_MILLISECONDS = 10;
const MAX_SECONDS = 900;

/** A program that multicasts a file. Its receivers give the file its name only when it is whole. */
export interface Tool {
  /** Resolves once it listens. */
  receive(node: Node, directory: string): Promise<Program>;
  send(node: Node, path: string, receivers: number): Program;
}

/** source ── router ── a receiver behind each link, and a file of random bytes to send. */
export class TransferLab {
  private readonly source: Node;
  private readonly path: string;

  private constructor(
    private readonly network: Network,
    private readonly receivers: Node[],
  ) {
    this.source = network.node('source');
    this.path = join(this.source.folder, NAME);
  }

  static async create(
    bench: Pick<Bench, 'network'>,
    links: Omit<LinkSpec, 'from' | 'to'>[],
    sizeBytes: number,
  ): Promise<TransferLab> {
    const spokes = links.map((link, n) => ({ ...link, from: 'router', to: `receiver${n}` }));
    const names = spokes.map(({ to }) => to);
    const network = await bench.network([{ from: 'source', to: 'router' }, ...spokes]);
    await network.multicast(GROUP, 'source', names);
    const lab = new TransferLab(
      network,
      names.map((name) => network.node(name)),
    );
    for (let left = sizeBytes; left > 0; left -= CHUNK_BYTES) {
      await appendFile(lab.path, randomBytes(Math.min(left, CHUNK_BYTES)));
    }
    return lab;
  }

  /** Makes the router a TUF router, which learns each link's rate from its neighbour's probes. */
  async filter(): Promise<void> {
    const { network, receivers } = this;
    await Promise.all(
      receivers.map((node) => startDaemon(node, { probe: { respond_on: ['eth0'] } })),
    );
    const filter = receivers.map(({ name, address }) => ({
      interface: network.port('router', name).interface,
      neighbor: address,
    }));
    await startDaemon(network.node('router'), { filter });
  }

  /** For each receiver, the seconds from the sender's launch until the file has its name. */
  async time(
    tool: Tool,
    watch?: (sender: Program, receivers: Program[]) => void,
  ): Promise<number[]> {
    const folders = this.receivers.map(({ folder }) => join(folder, 'out'));
    for (const folder of folders) mkdirSync(folder);
    const copies = folders.map((folder) => join(folder, NAME));
    const programs = await Promise.all(
      this.receivers.map((node, n) => tool.receive(node, folders[n])),
    );
    const start = performance.now();
    const sender = tool.send(this.source, this.path, copies.length);
    const seconds = copies.map(() => Infinity);
    while (sender.running) {
      watch?.(sender, programs);
      await sleep(POLL_MILLISECONDS);
      const now = (performance.now() - start) / 1000;
      if (now > MAX_SECONDS) throw new Error(`a transfer took over ${MAX_SECONDS} s`);
      copies.forEach((copy, n) => existsSync(copy) && (seconds[n] = Math.min(seconds[n], now)));
    }
    if (seconds.includes(Infinity)) throw sender.failure();
    await Promise.all(programs.map((program) => program.stop()));

    const digests = await Promise.all([this.path, ...copies].map(sha256));
    if (new Set(digests).size > 1) throw new Error('a receiver holds a different file');
    for (const folder of folders) rmSync(folder, { recursive: true });
    return seconds;
  }
}

async function sha256(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer);
  return hash.digest('hex');
}
