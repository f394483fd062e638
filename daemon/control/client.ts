import { messageOf } from '../../config/errors.js';
import { connectUnix, type ListeningProcess } from '../../kernel/sockets/unix-socket.js';
import type { Address } from '../../wire/ip/address.js';
import type { TraceResult } from '../trace/result.js';
import { exchange } from './exchange.js';
import { describeSquatter, findInstance } from './instance.js';
import { codeOf } from './listen.js';
import { formatRequest, TRACE_TIMEOUT_SECONDS, type ControlRequest } from './request.js';
import type { Status } from './status.js';

const NO_DAEMON = 'no daemon is running here (start one with "tufnet run", or name its socket)';
const CAUSES: Record<string, string> = {
  ENOENT: NO_DAEMON,
  ECONNREFUSED: 'the daemon that made this socket is no longer running',
  EACCES: 'permission denied; run this as root',
  EAGAIN: 'the daemon takes no connection, and may be hung',
};

/**
 * A control socket. If the user did not name it, `listener` is the process that must be behind it.
 */
interface ControlTarget {
  path: string;
  listener?: ListeningProcess;
}

async function locate(): Promise<ControlTarget> {
  const instance = await findInstance();
  if (!instance) throw new Error([NO_DAEMON, describeSquatter()].filter(Boolean).join('; '));
  const { controlSocket, listener, pid } = instance;
  if (controlSocket === null) throw new Error(`the daemon (pid ${pid}) is still starting`);
  return { path: controlSocket, listener };
}

async function ask<Answer>(
  request: ControlRequest,
  named: string | undefined,
  seconds: number,
): Promise<Answer> {
  const { path, listener: expected }: ControlTarget =
    named === undefined ? await locate() : { path: named };
  try {
    const { socket, listener } = connectUnix(path);
    // The path may lead to another daemon, since namespaces share files and containers may not.
    if (expected && (listener.pid !== expected.pid || listener.uid !== expected.uid)) {
      socket.destroy();
      throw new Error(`it belongs to pid ${listener.pid}, not to the daemon, pid ${expected.pid}`);
    }
    return await exchange<Answer>(socket, formatRequest(request), seconds);
  } catch (error) {
    const lost = expected && codeOf(error) === 'ENOENT';
    const cause = lost
      ? `the daemon (pid ${expected.pid}) runs, but its socket is not there`
      : (CAUSES[codeOf(error) ?? ''] ?? messageOf(error));
    throw new Error(`${path}: ${cause}`, { cause: error });
  }
}

/** With no path, asks the daemon of this network namespace. */
export function readStatus(socketPath?: string): Promise<Status> {
  return ask({ command: 'status' }, socketPath, 5);
}

/** Resolves once the daemon has taken or refused its config: see `reload.error`. */
export function requestReload(socketPath?: string): Promise<Status> {
  return ask({ command: 'reload' }, socketPath, 60);
}

export async function requestTrace(
  address: Address,
  source: Address | null,
  socketPath?: string,
): Promise<TraceResult> {
  // A daemon that knows no traces would only hang up.
  const { version, traces } = await readStatus(socketPath);
  if (!traces) throw new Error(`the daemon is tufnet ${version}, which cannot trace; restart it`);
  const request = { command: 'trace', address, source } as const;
  const answer = await ask<TraceResult | { error: string }>(
    request,
    socketPath,
    TRACE_TIMEOUT_SECONDS,
  );
  if ('error' in answer) throw new Error(answer.error);
  return answer;
}
