import { randomBytes } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, rmSync } from 'node:fs';
import { appendFile, open } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { startDaemon } from '../../lab/daemons/daemon.js';
import type { LinkSpec } from '../../lab/network/link.js';
import type { Network } from '../../lab/network/network.js';
import type { Node } from '../../lab/network/node.js';
import { run, type Program } from '../../lab/host/program.js';
import type { Bench } from '../benchmark.js';

export const GROUP = '239.7.7.7';
export const NAME = 'data.bin';
const CHUNK_BYTES = 2 ** 24;
const POLL_MILLISECONDS = 10;
const MAX_SECONDS = 900;

/** A program that multicasts a file. Its receivers give the file its name only when it is whole. */
export interface Tool {
  /** Resolves once it listens. */
  receive(node: Node, directory: string, ...flags: string[]): Promise<Program>;
  send(node: Node, path: string, receivers: Node[]): Program;
}

export interface Timing {
  /** For each receiver, from the sender's launch until the file has its name and is on the disk. */
  seconds: number[];
  /** Until that holds for all, and the sender has exited. */
  totalSeconds: number;
  /** What the sender's interface sent. */
  sentBytes: number;
}

interface LabPlan {
  links: Omit<LinkSpec, 'from' | 'to'>[];
  sizeBytes: number;
  /** The bytes are spread over a folder of so many files. */
  files?: number;
  /** A switch in place of the router. */
  bridged?: boolean;
  /** Interfaces keep their segmentation offload, as they have by default. */
  offload?: boolean;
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
    { links, sizeBytes, files, bridged, offload }: LabPlan,
  ): Promise<TransferLab> {
    const spokes = links.map((link, n) => ({ ...link, from: 'router', to: `receiver${n}` }));
    const names = spokes.map(({ to }) => to);
    const network = await bench.network([{ from: 'source', to: 'router' }, ...spokes], {
      switches: bridged ? ['router'] : [],
      offload,
    });
    await network.multicast(GROUP, 'source', names);
    const lab = new TransferLab(
      network,
      names.map((name) => network.node(name)),
    );
    if (files) mkdirSync(lab.path);
    const paths = files
      ? Array.from({ length: files }, (_, n) => join(lab.path, `${n}.bin`))
      : [lab.path];
    for (const path of paths) await writeRandom(path, sizeBytes / paths.length);
    await run(['sync', '--file-system', lab.path]);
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

  async time(tool: Tool, watch?: (sender: Program, receivers: Program[]) => void): Promise<Timing> {
    const folders = this.receivers.map(({ folder }) => join(folder, 'out'));
    for (const folder of folders) mkdirSync(folder);
    const copies = folders.map((folder) => join(folder, NAME));
    const programs = await Promise.all(
      this.receivers.map((node, n) => tool.receive(node, folders[n])),
    );
    const sentBefore = await this.sentBytes();
    const start = monotonicSeconds();
    const sender = tool.send(this.source, this.path, this.receivers);
    const watcher = setInterval(() => watch?.(sender, programs), POLL_MILLISECONDS);
    const arrival = async (copy: string, n: number): Promise<number> => {
      for (let running = true; !existsSync(copy); await sleep(POLL_MILLISECONDS)) {
        if (!running) throw programs[n].failure();
        if (monotonicSeconds() - start > MAX_SECONDS)
          throw new Error(`a transfer took over ${MAX_SECONDS} s`);
        ({ running } = programs[n]);
      }
      await flush(copy);
      return monotonicSeconds() - start;
    };
    try {
      const [seconds] = await Promise.all([Promise.all(copies.map(arrival)), sender.output()]);
      const totalSeconds = monotonicSeconds() - start;
      for (const copy of copies) await run(['diff', '--recursive', '--brief', this.path, copy]);
      return { seconds, totalSeconds, sentBytes: (await this.sentBytes()) - sentBefore };
    } finally {
      clearInterval(watcher);
      await Promise.all([sender, ...programs].map((program) => program.stop()));
      for (const folder of folders) rmSync(folder, { recursive: true });
    }
  }

  /** Gives each receiver a copy, changes the source, and returns the bytes sent to bring them up to date. */
  async pushAgain(tool: Tool, change: (path: string) => void): Promise<number> {
    const folders = this.receivers.map(({ folder }) => join(folder, 'out'));
    for (const folder of folders) cpSync(this.path, join(folder, NAME), { recursive: true });
    change(this.path);
    const programs = await Promise.all(
      this.receivers.map((node, n) => tool.receive(node, folders[n], '--overwrite')),
    );
    const sentBefore = await this.sentBytes();
    programs.push(tool.send(this.source, this.path, this.receivers));
    try {
      await Promise.all(programs.map((program) => program.output()));
      for (const folder of folders)
        await run(['diff', '--recursive', '--brief', this.path, join(folder, NAME)]);
      return (await this.sentBytes()) - sentBefore;
    } finally {
      await Promise.all(programs.map((program) => program.stop()));
      for (const folder of folders) rmSync(folder, { recursive: true });
    }
  }

  private async sentBytes(): Promise<number> {
    return Number(await this.source.run(['cat', '/sys/class/net/eth0/statistics/tx_bytes']));
  }
}

async function flush(path: string): Promise<void> {
  const file = await open(path);
  await file.sync().finally(() => file.close());
}

async function writeRandom(path: string, sizeBytes: number): Promise<void> {
  for (let left = sizeBytes; left > 0; left -= CHUNK_BYTES) {
    await appendFile(path, randomBytes(Math.min(left, CHUNK_BYTES)));
  }
}
