import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { messageOf } from '../../config/errors.js';
import type { ListenAddress } from '../../config/network-fields.js';
import { formatListenAddress, listen, listenFailure } from '../control/listen.js';
import type { Log } from '../log.js';
import { createMetrics } from './metrics.js';
import type { Status } from '../control/status.js';

const TOPIC = 'metrics';
const TIMEOUT_MILLISECONDS = 10_000;
const RETRY_MILLISECONDS = 1000;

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
    return bound ? formatListenAddress({ host: bound.address, port: bound.port }) : null;
  }

  /**
   * Never fails, since traffic matters more than metrics. A port that is taken is tried again until
   * it opens.
   */
  async configure(address: ListenAddress | 'off'): Promise<void> {
    const wanted = address === 'off' ? address : formatListenAddress(address);
    if (wanted === this.wanted) return;
    // The old listener goes first, as 127.0.0.1:P would be in the way of 0.0.0.0:P.
    this.close();
    this.wanted = wanted;
    if (address !== 'off') await this.open(address);
  }

  close(): void {
    clearTimeout(this.retry);
    this.server?.close().closeAllConnections();
    this.server = undefined;
    this.wanted = 'off';
    this.log.condition(TOPIC, '');
  }

  private async open(address: ListenAddress): Promise<void> {
    const server = createServer((request, response) => void this.serve(request, response));
    try {
      this.server = await listen(server.setTimeout(TIMEOUT_MILLISECONDS), address);
      if (TOPIC in this.log.warnings) this.log.always('info', `metrics are at ${this.address}`);
      this.log.condition(TOPIC, '');
    } catch (error) {
      const why = listenFailure(address, error);
      this.log.condition(TOPIC, `metrics.listen: ${why}; trying again every second`);
      this.retry = setTimeout(() => void this.open(address), RETRY_MILLISECONDS);
    }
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
