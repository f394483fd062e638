import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Writable } from 'node:stream';
import { messageOf, UsageError } from '../../config/errors.js';
import { formatAddress } from '../../wire/ip/address.js';
import { PAT_PID } from '../../wire/video/tables.js';
import { readTransportPacket, TS_BYTES } from '../../wire/video/transport.js';
import { addressOfUrl } from './address.js';

export const MAX_PLAYERS = 64;
/** A player that falls this far behind is disconnected, since skipping would damage its picture. */
const MAX_UNSENT_BYTES = 16 * 2 ** 20;
/** At the end, players get this long to read what is left. */
const LINGER_MILLISECONDS = 3000;
const HEADERS = { 'content-type': 'video/mp2t', 'cache-control': 'no-store', connection: 'close' };

/**
 * Serves a transport stream to several players at once, under any path. Each starts at the latest
 * key frame, and none can hold up another. Write whole packets to it, from a paced receiver.
 */
export class HttpOutput extends Writable {
  private readonly server: Server = createServer((request, response) =>
    this.onRequest(request, response),
  );
  private readonly responses = new Set<ServerResponse>();
  /** The stream from the last tables on, and from the tables before the last key frame on. */
  private sinceTables: Buffer[] = [];
  private sinceKeyFrame: Buffer[] = [];

  /** `url` is `http://ADDR:PORT`. */
  static async listen(url: string): Promise<HttpOutput> {
    const at = addressOfUrl('http', url);
    if (!at || at.source !== undefined) throw new UsageError(`${url}: expected http://ADDR:PORT`);
    const output = new HttpOutput();
    const { server } = output;
    // The spare connections are for telling players that there is no room.
    server.maxConnections = 2 * MAX_PLAYERS;
    await once(server.listen(at.port, formatAddress(at.address)), 'listening').catch(
      (error: unknown) => {
        throw new Error(`cannot serve ${url}: ${messageOf(error)}`);
      },
    );
    return output;
  }

  get players(): number {
    return this.responses.size;
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    this.remember(chunk);
    for (const response of this.responses) {
      if (response.writableLength > MAX_UNSENT_BYTES) response.destroy();
      else response.write(chunk);
    }
    done();
  }

  override _final(done: () => void): void {
    const timer = setTimeout(() => this.server.closeAllConnections(), LINGER_MILLISECONDS);
    for (const response of this.responses) response.end();
    this.server.close(() => {
      clearTimeout(timer);
      done();
    });
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.server.close().closeAllConnections();
    done(error);
  }

  private onRequest({ method }: IncomingMessage, response: ServerResponse): void {
    if (method === 'HEAD') return void response.writeHead(200, HEADERS).end();
    if (method !== 'GET') return void response.writeHead(405, { allow: 'GET, HEAD' }).end();
    if (this.players >= MAX_PLAYERS || this.writableEnded) {
      return void response.writeHead(503).end(`at most ${MAX_PLAYERS} players can watch\n`);
    }
    response.writeHead(200, HEADERS).flushHeaders();
    if (this.sinceKeyFrame.length > 0) response.write(Buffer.concat(this.sinceKeyFrame));
    this.responses.add(response);
    response.on('close', () => this.responses.delete(response));
  }

  private remember(chunk: Buffer): void {
    this.sinceTables.push(chunk);
    this.sinceKeyFrame.push(chunk);
    for (let at = 0; at + TS_BYTES <= chunk.length; at += TS_BYTES) {
      const { pid, startsKeyFrame } = readTransportPacket(chunk, at);
      if (pid === PAT_PID) this.sinceTables = [chunk.subarray(at)];
      if (startsKeyFrame) this.sinceKeyFrame = [...this.sinceTables];
    }
  }
}
