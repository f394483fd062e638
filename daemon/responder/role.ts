import { monotonicSeconds } from '../../kernel/host/clock.js';
import {
  NeighborSocket,
  type NeighborDatagram,
  type Peer,
} from '../../kernel/sockets/neighbor-socket.js';
import type { ProbeArrival } from '../../probe/upstream.js';
import { answer } from '../../probe/responder.js';
import { BUCKETS, decodeProbe, encodeProbe, type ProbeRequest } from '../../wire/probe.js';
import { ArrivalSources } from './arrival-sources.js';
import { random32, type Context, type Settings } from '../context.js';
import { noProbeCounts, type ProbeOutcome } from '../control/status.js';

const RETRY_MILLISECONDS = 2;
const MAX_RETRIES_PENDING = 64;

/** Answers the probes of the routers upstream. */
export class ResponderRole {
  readonly requests = noProbeCounts();
  private socket: NeighborSocket | undefined;
  private readonly sources: ArrivalSources;
  private retriesPending = 0;

  constructor(
    private settings: Settings,
    private readonly context: Context,
  ) {
    this.sources = new ArrivalSources(context.log);
  }

  configure(settings: Settings): void {
    this.settings = settings;
    const { respond_on: names, port } = settings.config.probe;
    if (names.length === 0) return this.close();
    if (this.socket?.port !== port) {
      const socket = new NeighborSocket(port, (datagram) =>
        this.context.guard('probe', () => this.requests[this.onRequest(datagram)]++),
      );
      this.socket?.close();
      this.socket = socket;
    }
    this.followLinks();
  }

  followLinks(): void {
    if (!this.socket) return;
    const { probe, dataplane } = this.settings.config;
    const links = probe.respond_on.flatMap((name) => this.context.linkNamed(name) ?? []);
    this.sources.follow(links, dataplane);
  }

  keepAlive(): void {
    this.sources.keepAlive();
  }

  close(): void {
    this.socket?.close();
    this.socket = undefined;
    this.sources.close();
  }

  private onRequest({ bytes, peer, onLink, hadOptions }: NeighborDatagram): ProbeOutcome {
    const request = decodeProbe(bytes, this.settings.key);
    if (typeof request === 'string') return request;
    if (request.type !== 'request') return 'malformed';
    const source = this.sources.at(peer.index);
    if (!source || !onLink) return 'stranger';
    const arrival = hadOptions ? source.takeProbe(request.id) : undefined;
    if (arrival || !hadOptions) this.reply(request, peer, arrival);
    else if (this.retriesPending < MAX_RETRIES_PENDING) this.retry(request, peer);
    return 'accepted';
  }

  /** The socket can get a probe a moment before the ring does. */
  private retry(request: ProbeRequest, peer: Peer): void {
    this.retriesPending++;
    setTimeout(() => {
      this.retriesPending--;
      this.context.guard('probe', () => {
        const arrival = this.sources.at(peer.index)?.takeProbe(request.id);
        this.reply(request, peer, arrival ?? missedArrival());
      });
    }, RETRY_MILLISECONDS);
  }

  private reply(request: ProbeRequest, peer: Peer, arrival: ProbeArrival | undefined): void {
    const { config, key } = this.settings;
    const reply = answer(request, arrival, config.b0, monotonicSeconds());
    this.socket?.send(encodeProbe(reply, key), peer);
  }
}

/** For a probe that overran the ring: an epoch of its own shows life and measures nothing. */
function missedArrival(): ProbeArrival {
  const lastHeard = new Uint32Array(BUCKETS);
  return { epoch: random32(), packets: 0, bytes: 0, arrivalSeconds: monotonicSeconds(), lastHeard };
}
