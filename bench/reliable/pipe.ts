import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { TUFNET } from '../../lab/daemons/daemon.js';
import { run, type Program } from '../../lab/host/program.js';
import type { Node } from '../../lab/network/node.js';
import type { Bench } from '../benchmark.js';

const GROUP = '239.7.7.8';
/** The input is this much random data over and over, so that it needs no disk. */
const PIECE_BYTES = 50e6;
const MAX_SECONDS = 90;
/** Each script gets a file or a count, then the command. `timeout` ends a whole pipeline. */
const PRODUCE = 'for _ in $(seq "$1"); do cat "$0"; done';
const SEND = `${PRODUCE} | "\${@:2}"`;
const RECEIVE = '"$@" | cksum';

/** The commands of a program that multicasts its standard input to others' standard output. */
export interface PipeTool {
  send: string[];
  receive: string[];
}

const ENDPOINT = ['--group', `${GROUP}:5008`, '--interface', 'eth0', '--quiet'];
export const TUFNET_PIPE: PipeTool = {
  send: [...TUFNET, 'send', '-', '--reliable', '--receivers', '2', ...ENDPOINT],
  receive: [...TUFNET, 'recv', '--output', '-', ...ENDPOINT],
};

const UDPCAST = ['--interface', 'eth0', '--mcast-rdv-address', GROUP, '--nokbd', '--no-progress'];
/** In its favour: full duplex, quick greetings, a large buffer, and no wait at the end. */
export const UDPCAST_PIPE: PipeTool = {
  send: [
    'udp-sender',
    ...UDPCAST,
    '--full-duplex',
    '--rexmit-hello-interval',
    '100',
    '--min-receivers',
    '2',
  ],
  receive: [
    'udp-receiver',
    ...UDPCAST,
    '--start-timeout',
    '5',
    '--exit-wait',
    '0',
    '--rcvbuf',
    String(2 ** 25),
  ],
};

/** A source and two receivers on a bridge, each receiver behind its own random loss. */
export class PipeLab {
  private constructor(
    private readonly source: Node,
    private readonly receivers: Node[],
    private readonly inputArguments: string[],
    private readonly checksum: string,
  ) {}

  static async create(
    bench: Pick<Bench, 'network'>,
    { sizeBytes, lossRatio, offload }: { sizeBytes: number; lossRatio?: number; offload: boolean },
  ): Promise<PipeLab> {
    const names = ['receiver0', 'receiver1'];
    const network = await bench.network(
      [{ from: 'source', to: 'switch' }, ...names.map((to) => ({ from: 'switch', to, lossRatio }))],
      { switches: ['switch'], offload },
    );
    const source = network.node('source');
    const piece = join(source.folder, 'piece');
    writeFileSync(piece, randomBytes(PIECE_BYTES));
    const inputArguments = [piece, String(sizeBytes / PIECE_BYTES)];
    const checksum = await run(['bash', '-c', `${PRODUCE} | cksum`, ...inputArguments]);
    return new PipeLab(
      source,
      names.map((name) => network.node(name)),
      inputArguments,
      checksum,
    );
  }

  /** From the sender's launch until it and both readers have exited. Throws if a copy differs. */
  async time(tool: PipeTool): Promise<number> {
    const start = (node: Node, script: string, args: string[]): Program =>
      node.spawn(['timeout', String(MAX_SECONDS), 'bash', '-o', 'pipefail', '-c', script, ...args]);
    const programs = this.receivers.map((node) => start(node, RECEIVE, ['bash', ...tool.receive]));
    try {
      for (const [n, node] of this.receivers.entries()) {
        const groups = (): Promise<string> => node.run(['ip', 'maddress', 'show', 'dev', 'eth0']);
        await programs[n].until('the group to be joined', async () =>
          (await groups()).includes(GROUP),
        );
      }
      const startedAt = monotonicSeconds();
      programs.push(start(this.source, SEND, [...this.inputArguments, ...tool.send]));
      const outputs = await Promise.all(programs.map((program) => program.output()));
      const seconds = monotonicSeconds() - startedAt;
      if (outputs.slice(0, -1).some((sum) => sum !== this.checksum))
        throw new Error('a copy differs');
      return seconds;
    } finally {
      await Promise.all(programs.map((program) => program.stop()));
    }
  }
}
