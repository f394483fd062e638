/**
 * A daemon is found by an abstract socket: each network namespace has its own, and a crash leaves
 * none behind. But any user can bind any name, so a holder is believed only
 * if the kernel says that it is privileged, or that it is the caller's own user.
 */
import type { Socket } from 'node:net';
import { messageOf } from '../../config/errors.js';
import { wasGranted } from '../../kernel/host/capabilities.js';
import { abstractSockets } from '../../kernel/host/proc.js';
import { connectUnix, type ListeningProcess } from '../../kernel/sockets/unix-socket.js';
import { exchange } from './exchange.js';
import type { Health } from './health.js';

/** A daemon that finds this name taken by somebody else adds a random suffix. */
export const INSTANCE_NAME = 'tufnet';
const ANY_INSTANCE_NAME = /^tufnet(-[\da-f]+)?$/;
const TIMEOUT_SECONDS = 5;

/** What the daemon of this network namespace tells anyone. */
export interface InstanceInfo {
  pid: number;
  configPath: string;
  /** Null until it has started. */
  controlSocket: string | null;
  /** The first release tells none. */
  health?: Health;
}

export interface Instance extends InstanceInfo {
  listener: ListeningProcess;
}

export function abstractPath(name: string): string {
  return `\0${name}`;
}

function isPrivileged(listener: ListeningProcess): boolean {
  return listener.uid === 0 || wasGranted(listener, 'CAP_NET_RAW');
}

function connectIf(
  name: string,
  wanted: (listener: ListeningProcess) => boolean,
): { socket: Socket; listener: ListeningProcess } | undefined {
  try {
    const connection = connectUnix(abstractPath(name));
    if (wanted(connection.listener)) return connection;
    connection.socket.destroy();
  } catch {
    // Its holder has gone, or does not listen.
  }
  return undefined;
}

/** A privileged daemon, or else one of this user's own. Throws if there is one and it is hung. */
export async function findInstance(exceptName?: string): Promise<Instance | undefined> {
  const names = [...abstractSockets()].filter(
    (name) => ANY_INSTANCE_NAME.test(name) && name !== exceptName,
  );
  const isOurOwn = ({ uid }: ListeningProcess): boolean => uid === process.geteuid?.();
  for (const trusted of [isPrivileged, isOurOwn]) {
    for (const name of names) {
      const found = connectIf(name, trusted);
      if (!found) continue;
      const { socket, listener } = found;
      try {
        return { ...(await exchange<InstanceInfo>(socket, '', TIMEOUT_SECONDS)), listener };
      } catch (error) {
        throw new Error(`pid ${listener.pid}: ${messageOf(error)}`, { cause: error });
      }
    }
  }
  return undefined;
}

/** Names the holder of the usual name, for messages that say why it was not believed. */
export function describeSquatter(): string | undefined {
  const found = connectIf(INSTANCE_NAME, () => true);
  found?.socket.destroy();
  return (
    found &&
    `pid ${found.listener.pid} of user ${found.listener.uid} holds @${INSTANCE_NAME} without privilege`
  );
}
