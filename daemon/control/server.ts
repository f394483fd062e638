import { once } from 'node:events';
import { chmodSync, lstatSync, mkdirSync, rmSync } from 'node:fs';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { messageOf } from '../../config/errors.js';
import { DEFAULT_CONTROL_SOCKET } from '../../config/schema.js';
import { codeOf, listen } from './listen.js';
import type { Log } from '../log.js';
import { parseRequest, TRACE_TIMEOUT_SECONDS, type ControlRequest } from './request.js';

const MAX_REQUEST_BYTES = 128;
const IDLE_MILLISECONDS = 1000 * TRACE_TIMEOUT_SECONDS;

async function isLive(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    return codeOf(error) !== 'ECONNREFUSED';
  } finally {
    socket.destroy();
  }
}

/** Takes one request on a line, and answers it in JSON. */
export class ControlServer {
  path: string | null = null;
  private wanted: string | undefined;
  private server: Server | undefined;

  constructor(
    private readonly answer: (request: ControlRequest) => Promise<unknown>,
    private readonly log: Log,
  ) {}

  async configure(wanted: string): Promise<void> {
    if (wanted === this.wanted) return;
    try {
      await this.open(wanted).catch(async (error: unknown) => {
        if (wanted !== DEFAULT_CONTROL_SOCKET || codeOf(error) !== 'EADDRINUSE') throw error;
        // Daemons in other network namespaces share /run; `tufnet status` finds each all the same.
        await this.open(wanted.replace(/\.sock$/, `-${process.pid}.sock`));
        this.log.always('info', `another daemon has ${wanted}, so this one has ${this.path}`);
      });
    } catch (error) {
      throw new Error(`control.socket: ${messageOf(error)}`, { cause: error });
    }
    this.wanted = wanted;
  }

  close(): void {
    this.server?.close();
  }

  private async open(path: string): Promise<void> {
    mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
    const existing = lstatSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isSocket()) throw new Error(`${path} exists, and is not a socket`);
    if (existing && !(await isLive(path))) rmSync(path, { force: true });
    const server = createServer({ allowHalfOpen: true }, (socket) => this.serve(socket));
    const umask = process.umask(0o117);
    const listening = listen(server, { path });
    process.umask(umask);
    await listening;
    chmodSync(path, 0o660);
    this.close();
    this.server = server;
    this.path = path;
  }

  private serve(socket: Socket): void {
    let text = '';
    socket.setTimeout(IDLE_MILLISECONDS, () => socket.destroy());
    socket.on('error', () => socket.destroy());
    socket.on('end', () => void (text.includes('\n') || socket.destroy()));
    socket.on('data', (chunk) => {
      if (text.includes('\n')) return;
      text += chunk.toString('latin1', 0, MAX_REQUEST_BYTES);
      if (!text.includes('\n') && text.length < MAX_REQUEST_BYTES) return;
      const request = parseRequest(text);
      if (!request) return void socket.destroy();
      this.answer(request).then(
        (answer) => socket.end(`${JSON.stringify(answer)}\n`),
        () => socket.destroy(),
      );
    });
  }
}
