import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../../config/errors.js';
import type { ListenAddress } from '../../config/network-fields.js';
import { codeOf, listen } from '../control/listen.js';
import type { Log } from '../log.js';
import { createMetrics } from './metrics.js';
import type { Status } from '../control/status.js';

const TIMEOUT_MILLISECONDS = 10_000;
const RETRY_MILLISECONDS = 1000;

function format({ host, port }: ListenAddress): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}

export class MetricsServer {
  private readonly metrics = createMetrics();
  private server: Server | undefined;
  private wanted = 'off';
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly status: () => Status,
    private readonly log: Log,
  ) {}

  get address(): string | null {
    const bound = this.server?.address() as AddressInfo | null | undefined;
    return bound ? format({ host: bound.address, port: bound.port }) : null;
  }

  async configure(address: ListenAddress | 'off'): Promise<void> {
    const wanted = address === 'off' ? address : format(address);
    if (wanted === this.wanted) return;
    // The old listener goes first, as 127.0.0.1:P would be in the way of 0.0.0.0:P.
    this.close();
    if (address === 'off') return;
    try {
      await this.open(address);
    } catch (error) {
      if (codeOf(error) !== 'EADDRNOTAVAIL') {
        throw new Error(`metrics.listen: ${messageOf(error)}`, { cause: error });
      }
      this.log.always(
        'warning',
        `metrics.listen: no interface has ${address.host}; waiting for it`,
      );
      this.retry = setInterval(() => void this.open(address).catch(() => {}), RETRY_MILLISECONDS);
    }
    this.wanted = wanted;
  }

  close(): void {
    clearInterval(this.retry);
    this.server?.close().closeAllConnections();
    this.server = undefined;
    this.wanted = 'off';
  }

  private async open(address: ListenAddress): Promise<void> {
    const server = createServer((request, response) => void this.serve(request, response));
    this.server = await listen(server.setTimeout(TIMEOUT_MILLISECONDS), address);
    clearInterval(this.retry);
  }

  private async serve(request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.url?.split('?')[0] !== '/metrics') {
      response.writeHead(404).end('The metrics are at /metrics\n');
      return;
    }
    try {
      const body = await this.metrics.render(this.status());
      response.writeHead(200, { 'Content-Type': this.metrics.contentType }).end(body);
    } catch (error) {
      response.writeHead(500).end(`${messageOf(error)}\n`);
    }
  }
}
