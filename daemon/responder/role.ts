import { monotonicSeconds } from '../../kernel/host/clock.js';
import {
  NeighborSocket,
  type NeighborDatagram,
  type Peer,
} from '../../kernel/sockets/neighbor-socket.js';
import { answer, farewell, introduce } from '../../probe/responder.js';
import type { HeardDestination, ProbeArrival } from '../../probe/upstream.js';
import type { Address } from '../../wire/ip/address.js';
import { ALL_BUCKETS } from '../../wire/neighbor/buckets.js';
import type { HostIdentity } from '../../wire/neighbor/identity.js';
import {
  decodeCeilingMessage,
  encodeCeilingMessage,
  isCeilingMessage,
  type CeilingReport,
  type CeilingRequest,
} from '../../wire/neighbor/ceiling.js';
import {
  decodeProbe,
  encodeProbe,
  type ProbeReply,
  type ProbeRequest,
} from '../../wire/neighbor/probe.js';
import { random32, type Context, type DaemonSettings } from '../context.js';
import { noProbeCounts, type ProbeOutcome } from '../control/status.js';
import { ArrivalSources } from './arrival-sources.js';
import { RequesterTable } from './requester-table.js';
import { GoodbyeSender } from './goodbyes.js';
import { OwnIdentity } from './own-identity.js';

const RETRY_MILLISECONDS = 2;
const MAX_RETRIES_PENDING = 64;
/** A goodbye is sent twice, because the daemon will be gone before it could learn of a loss. */
const GOODBYE_COPIES = 2;

export interface CeilingSource {
  offered(): boolean;
  answer(request: CeilingRequest): CeilingReport;
}

interface HandledRequest {
  outcome: ProbeOutcome;
  taggedPackets?: number;
  identity?: HostIdentity;
}

/** Answers the routers upstream when they probe, search for responders, or ask for ceilings. */
export class ResponderRole {
  readonly requests = noProbeCounts();
  readonly requesters = new RequesterTable();
  ceilings: CeilingSource | undefined;
  private socket: NeighborSocket | undefined;
  private readonly sources: ArrivalSources;
  private readonly goodbyes = new GoodbyeSender();
  private readonly identity = new OwnIdentity();
  /** It is never 0, because that is what release 0.1 sends, which has no id. */
  private readonly id = random32() || 1;
  private retriesPending = 0;

  constructor(
    private settings: DaemonSettings,
    private readonly context: Context,
  ) {
    this.sources = new ArrivalSources(context.log);
  }

  configure(settings: DaemonSettings): void {
    const { respond_on: names, port } = settings.config.probe;
    if (names.length === 0) this.close();
    else if (this.socket?.port !== port) {
      const socket = new NeighborSocket(port, (datagram) =>
        this.context.guard('probe', () => this.onDatagram(datagram)),
      );
      this.closeSocket();
      this.socket = socket;
    }
    this.settings = settings;
    this.followLinks();
  }

  followLinks(): void {
    if (!this.socket) return;
    const { probe, dataplane } = this.settings.config;
    const links = probe.respond_on.flatMap((name) => this.context.linkNamed(name) ?? []);
    this.sayGoodbye((index) => links.some((link) => link.index === index));
    this.sources.follow(links, dataplane);
    this.socket.followLinks(links);
  }

  /** The tagged traffic that arrives from the routers that probe us, the heaviest first. */
  heard(): (HeardDestination & { interface: string })[] {
    const all = this.settings.config.probe.respond_on.flatMap((name) => {
      const link = this.context.linkNamed(name);
      const source = link && this.sources.at(link.index);
      const rates = new Map<Address, number>();
      for (const { destination, bitsPerSecond } of source?.heard(monotonicSeconds()) ?? []) {
        rates.set(destination, bitsPerSecond + (rates.get(destination) ?? 0));
      }
      return [...rates].map(([destination, bitsPerSecond]) => ({
        interface: name,
        destination,
        bitsPerSecond,
      }));
    });
    return all.sort((a, b) => b.bitsPerSecond - a.bitsPerSecond);
  }

  keepAlive(): void {
    this.sources.keepAlive();
  }

  close(): void {
    this.closeSocket();
    this.sources.close();
  }

  private closeSocket(): void {
    this.sayGoodbye(() => false);
    this.socket?.close();
    this.socket = undefined;
  }

  private sayGoodbye(stays: (index: number) => boolean): void {
    const { config, key } = this.settings;
    for (const request of this.goodbyes.take(stays)) {
      const bytes = encodeProbe(farewell(request, config.b0), key);
      for (let copy = 0; copy < GOODBYE_COPIES; copy++) this.socket?.send(bytes, request.peer);
    }
  }

  private onDatagram(datagram: NeighborDatagram): void {
    const { peer, toGroup: discovery } = datagram;
    const { outcome, taggedPackets, identity } = this.handle(datagram);
    // A search also arrives on interfaces where we do not respond. That is no fault, and is not counted.
    if (!discovery || outcome !== 'stranger') this.requests[outcome]++;
    const name = outcome === 'malformed' ? undefined : this.context.linkAt(peer.index)?.name;
    if (name === undefined) return;
    const call = { interface: name, address: peer.address, outcome, discovery, identity };
    this.requesters.note(call, monotonicSeconds(), taggedPackets);
  }

  private handle({ bytes, peer, onLink, hadOptions, toGroup }: NeighborDatagram): HandledRequest {
    const decode = isCeilingMessage(bytes) ? decodeCeilingMessage : decodeProbe;
    const request = decode(bytes, this.settings.key);
    if (typeof request === 'string') return { outcome: request };
    if (request.type !== 'request') return { outcome: 'malformed' };
    const source = this.sources.at(peer.index);
    if (!source || !onLink) return { outcome: 'stranger' };
    if ('page' in request) return { outcome: toGroup ? 'stranger' : this.report(request, peer) };
    if (request.identity && !toGroup) {
      const { b0 } = this.settings.config;
      this.send(introduce(request, this.identity.on(peer.index), b0), peer);
      return { outcome: 'accepted', identity: request.identity };
    }

    // All that hear a request to a group answer it, so it gets only the shortest reply.
    const isProbe = hadOptions && !toGroup;
    if (!toGroup) this.goodbyes.note(peer, request);
    const arrival = isProbe ? source.takeProbe(request.id) : undefined;
    if (arrival || !isProbe) this.reply(request, peer, arrival);
    else if (this.retriesPending < MAX_RETRIES_PENDING) this.retry(request, peer);
    return { outcome: 'accepted', taggedPackets: arrival?.packets };
  }

  private report(request: CeilingRequest, peer: Peer): ProbeOutcome {
    if (!this.ceilings) return 'stranger';
    this.socket?.send(encodeCeilingMessage(this.ceilings.answer(request), this.settings.key), peer);
    return 'accepted';
  }

  /** The socket can get a probe a moment before the ring does. */
  private retry(request: ProbeRequest, peer: Peer): void {
    this.retriesPending++;
    setTimeout(() => {
      this.retriesPending--;
      this.context.guard('probe', () => {
        const source = this.sources.at(peer.index);
        if (source) this.reply(request, peer, source.takeProbe(request.id) ?? missedArrival());
      });
    }, RETRY_MILLISECONDS);
  }

  private reply(request: ProbeRequest, peer: Peer, arrival: ProbeArrival | undefined): void {
    this.send(answer(request, arrival, this.settings.config.b0, monotonicSeconds()), peer);
  }

  private send(reply: ProbeReply, peer: Peer): void {
    const hasCeilings = this.ceilings?.offered();
    const whole = { ...reply, responderId: this.id, hasCeilings, offersIdentity: true };
    this.socket?.send(encodeProbe(whole, this.settings.key), peer);
  }
}

/**
 * Stands in for the counts of a probe that the full ring missed. With an epoch of its own, the
 * reply shows that we are alive, and is compared with no other.
 */
function missedArrival(): ProbeArrival {
  const lastHeard = new Uint32Array(ALL_BUCKETS);
  return { epoch: random32(), packets: 0, bytes: 0, arrivedAt: monotonicSeconds(), lastHeard };
}
