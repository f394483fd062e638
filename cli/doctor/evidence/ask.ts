/**
 * doctor's own probes. A tagged one would upset a daemon's counts, so it is sent only when no
 * daemon runs.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { neighborsOf } from '../../../config/filter-keys.js';
import type { Config } from '../../../config/schema.js';
import { random32 } from '../../../daemon/context.js';
import type { NeighborStatus } from '../../../daemon/filter/status.js';
import { NeighborSocket } from '../../../kernel/sockets/neighbor-socket.js';
import { formatAddress, type Address } from '../../../wire/ip/address.js';
import { decodeProbe, encodeProbe, type ProbeReply } from '../../../wire/neighbor/probe.js';
import { type Interface, type Machine } from '../../machine.js';

/** So many rounds that even a congested link lets one probe through. */
const ROUNDS = 20;
const ROUND_MILLISECONDS = 100;

export interface ProbeTarget {
  link: Interface;
  address: Address;
}

export interface NeighborAnswer extends Pick<NeighborStatus, 'address' | 'state' | 'b0'> {
  interface: string;
}

export interface ProbeOptions {
  port: number;
  key: Buffer | undefined;
  /** Probes with and without a tag until one is counted. Otherwise one plain request is sent. */
  thorough: boolean;
}

export async function ask(
  targets: ProbeTarget[],
  { port, key, thorough }: ProbeOptions,
): Promise<NeighborAnswer[]> {
  const secrets = targets.map(random32);
  const replies = new Map<number, ProbeReply>();
  const socket = new NeighborSocket(0, ({ bytes }) => {
    const reply = decodeProbe(bytes, key);
    if (typeof reply !== 'object' || reply.type !== 'reply') return;
    if (!replies.get(reply.secret)?.counted) replies.set(reply.secret, reply);
  });
  socket.followLinks([...new Set(targets.map(({ link }) => link))]);
  const done = (secret: number): boolean => replies.get(secret)?.counted ?? false;
  for (let round = 0; round < (thorough ? ROUNDS : 1) && !secrets.every(done); round++) {
    targets.forEach(({ link, address }, i) => {
      if (done(secrets[i])) return;
      for (const tag of thorough ? [undefined, 0] : [undefined]) {
        const request = encodeProbe(
          { type: 'request', id: random32(), secret: secrets[i], since: 0 },
          key,
        );
        socket.send(request, { index: link.index, address, port, local: 0 }, tag);
      }
    });
    await sleep(thorough ? ROUND_MILLISECONDS : 3 * ROUND_MILLISECONDS);
  }
  socket.close();
  return targets.map(({ link, address }, i) => {
    const reply = replies.get(secrets[i]);
    const state = !reply ? 'down' : reply.counted || !thorough ? 'up' : 'options-dropped';
    return { interface: link.name, address: formatAddress(address), state, b0: reply?.b0 ?? null };
  });
}

/** Those that the config names, on the links that are up. */
export async function askNeighbors(
  config: Config,
  machine: Machine,
  key?: Buffer,
): Promise<NeighborAnswer[]> {
  const targets = config.filter.flatMap((entry) => {
    const link = machine.interfaces.find(({ name, up }) => up && name === entry.interface);
    const listed = neighborsOf(entry);
    return link && listed !== 'auto' ? listed.map((address) => ({ link, address })) : [];
  });
  return targets.length > 0 ? ask(targets, { port: config.probe.port, key, thorough: true }) : [];
}
