import { connect } from 'node:net';
import { messageOf } from '../../config/errors.js';
import { DEFAULT_CONTROL_SOCKET } from '../../config/schema.js';
import { codeOf } from './listen.js';
import type { Status } from './status.js';

/** Abstract, so that there is one in each network namespace and a crash leaves nothing behind. */
export const INSTANCE_SOCKET = '\0tufnet'.padEnd(108, '\0');
const MAX_REPLY_BYTES = 2 ** 20;

/** What the daemon of this network namespace tells anyone. */
export interface Instance {
  pid: number;
  configPath: string;
  controlSocket: string | null;
}

export type ControlRequest = 'status' | 'reload';

function exchange<T>(path: string, request: string, timeoutSeconds: number): Promise<T> {
  return new Promise((resolve, reject) => {
    let text = '';
    const socket = connect(path).setEncoding('utf8');
    socket.setTimeout(1000 * timeoutSeconds, () => {
      socket.destroy(new Error(`no answer in ${timeoutSeconds} s; the daemon may be hung`));
    });
    socket.on('error', reject).on('data', (chunk: string) => {
      text += chunk;
      if (text.length > MAX_REPLY_BYTES) socket.destroy(new Error('the answer is too long'));
    });
    socket.on('end', () => {
      try {
        resolve(JSON.parse(text) as T);
      } catch {
        reject(new Error('the answer is not from tufnet'));
      }
    });
    if (request) socket.write(`${request}\n`);
  });
}

export function findInstance(): Promise<Instance | undefined> {
  return exchange<Instance>(INSTANCE_SOCKET, '', 2).catch(() => undefined);
}

async function ask(
  request: ControlRequest,
  path: string | undefined,
  seconds: number,
): Promise<Status> {
  path ??= (await findInstance())?.controlSocket ?? DEFAULT_CONTROL_SOCKET;
  try {
    return await exchange<Status>(path, request, seconds);
  } catch (error) {
    const causes: Record<string, string> = {
      ENOENT: 'no daemon is running here (start one with "tufnet run", or name its socket)',
      ECONNREFUSED: 'the daemon that made this socket is no longer running',
      EACCES: 'permission denied; run this as root',
    };
    throw new Error(`${path}: ${causes[codeOf(error) ?? ''] ?? messageOf(error)}`, {
      cause: error,
    });
  }
}

/** With no path, asks the daemon of this network namespace. */
export function readStatus(socketPath?: string): Promise<Status> {
  return ask('status', socketPath, 5);
}

/** Resolves once the daemon has taken or refused its config: see `reload.error`. */
export function requestReload(socketPath?: string): Promise<Status> {
  return ask('reload', socketPath, 60);
}
