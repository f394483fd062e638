import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../../config/errors.js';
import { tracePort, type Config } from '../../config/schema.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { isOwnAddress, nextHopTowards } from '../../kernel/netlink/next-hops.js';
import { NeighborSocket, type NeighborDatagram } from '../../kernel/sockets/neighbor-socket.js';
import { remember } from '../../probe/counts.js';
import { formatAddress, isMulticast, type Address } from '../../wire/ip/address.js';
import {
  decodeTrace,
  encodeTrace,
  type HopReport,
  type TraceRequest,
} from '../../wire/neighbor/trace.js';
import { random32, type Context, type DaemonSettings } from '../context.js';
import { noProbeCounts, type ProbeOutcome } from '../control/status.js';
import type { TraceResult } from './result.js';
import { SURVEY_SECONDS } from './survey.js';
import { Tracer, type TraceRequester, type TraceSources } from './tracer.js';
import { walk } from './walk.js';

/** Requests are repeated this often, since a reply must cross the very links that are congested. */
const RETRY_SECONDS = 0.1;
/** A hop is silent when it has had this long, beyond its survey, and none of its replies came. */
const PATIENCE_SECONDS = 2;
/** Room for ten traces at once. Any more requests are ignored, and repeated by their askers. */
const MAX_REQUESTS_A_SECOND = 100;
const MAX_AWAITED = 1024;

/** A request that was passed on. */
interface PendingRequest {
  secret: number;
  from: Address;
  skipped: number;
  onReport(hop: HopReport): void;
}

/** Starts the traces of this machine, and answers or passes on those from further down the tree. */
export class TraceRole {
  readonly requests = noProbeCounts();
  private readonly tracer: Tracer;
  private listener: NeighborSocket | undefined;
  /** For requests up the tree and their replies, which a firewall then knows for answers. */
  private client: NeighborSocket | undefined;
  private readonly awaited = new Map<number, PendingRequest>();
  private budget = { second: 0, left: 0 };
  private isClosed = false;

  constructor(
    private settings: DaemonSettings,
    private readonly context: Context,
    sources: TraceSources,
  ) {
    this.tracer = new Tracer(settings, context, sources);
  }

  /** Tracing is an aid, so a port that is taken stops nothing else. */
  configure(settings: DaemonSettings): void {
    this.settings = this.tracer.settings = settings;
    const port = listensForTraces(settings.config) ? tracePort(settings.config) : undefined;
    let failure = '';
    if (this.listener?.port !== port) {
      this.listener?.close();
      this.listener = undefined;
      try {
        if (port) this.listener = this.open(port, (each) => this.requests[this.onRequest(each)]++);
      } catch (error) {
        failure = `tufnet trace will not see this machine: ${messageOf(error)}`;
      }
    }
    this.context.log.condition('trace', failure);
    this.context.guard('trace', () => this.followLinks());
  }

  /** What arrives in a VRF needs a socket on its interface. */
  followLinks(): void {
    const inVrf = this.namedLinks().filter(
      ({ master }) => master !== undefined && this.context.linkAt(master)?.kind === 'vrf',
    );
    this.listener?.followLinks(inVrf);
    this.client?.followLinks(inVrf);
  }

  /** `address` is a group, one of our own addresses, or a unicast sender. */
  async trace(address: Address, source: Address | null): Promise<TraceResult> {
    if (this.settings.config.probe.trace === 'off') {
      throw new Error('tracing is turned off on this machine (probe.trace)');
    }
    if (isMulticast(address) || isOwnAddress(address)) {
      return walk(address, source, (route, from) => this.ask(address, from, route));
    }
    const own = nextHopTowards(address)?.from;
    if (own === undefined) throw new Error(`there is no route to ${formatAddress(address)}`);
    return walk(own, address, (route, from) => this.ask(own, from, route));
  }

  close(): void {
    this.isClosed = true;
    this.listener?.close();
    this.client?.close();
    this.tracer.close();
  }

  private open(port: number, handle: (datagram: NeighborDatagram) => void): NeighborSocket {
    return new NeighborSocket(port, (each) => this.context.guard('trace', () => handle(each)));
  }

  private async ask(
    destination: Address,
    source: Address | null,
    route: number[],
  ): Promise<HopReport | undefined> {
    const request = { type: 'request', id: 0, secret: 0, skipped: 0 } as const;
    const here = { trusted: true };
    let report: HopReport | undefined;
    // Counted, not timed, so that a stall of this daemon makes no hop look silent.
    for (let left = (SURVEY_SECONDS + PATIENCE_SECONDS) / RETRY_SECONDS; left > 0; left--) {
      if (this.isClosed) throw new Error('the daemon is stopping');
      this.serve({ ...request, destination, source, route }, here, (hop) => (report = hop));
      if (!report) await sleep(1000 * RETRY_SECONDS);
      if (report) break;
    }
    return report;
  }

  private onRequest({ bytes, peer, routersCrossed, toGroup }: NeighborDatagram): ProbeOutcome {
    const { config, key } = this.settings;
    const request = decodeTrace(bytes, key);
    if (typeof request === 'string') return request;
    if (request.type !== 'request') return 'malformed';
    const isNeighbor = routersCrossed === 0;
    if (toGroup || routersCrossed !== request.skipped) return 'stranger';
    // A reply that left by another interface would go to someone who is not down this tree.
    const isDownTheTree = (): boolean => nextHopTowards(peer.address)?.linkIndex === peer.index;
    if (!isNeighbor && (config.probe.trace !== 'on' || !isDownTheTree())) return 'stranger';
    if (!this.spendRequest()) return 'stale';

    const isNamed = this.namedLinks().some(({ index, master }) =>
      [index, master].includes(peer.index),
    );
    const trusted = isNeighbor && isNamed;
    const { id, secret } = request;
    this.serve(request, { linkIndex: peer.index, address: peer.address, trusted }, (hop) => {
      const reply = encodeTrace({ type: 'reply', id, secret, hop }, key);
      if (isNeighbor) this.listener?.send(reply, peer);
      else this.listener?.sendRouted(reply, peer);
    });
    return 'accepted';
  }

  /** Sends one datagram at most, now or when the reply comes. */
  private serve(
    request: TraceRequest,
    asker: TraceRequester,
    onReport: PendingRequest['onReport'],
  ): void {
    const step = this.tracer.step(request, asker);
    if (!step) return;
    if ('hop' in step) return onReport(step.hop);
    const { passTo, skipped } = step;
    const { config, key } = this.settings;
    const [id, secret] = [random32(), random32()];
    remember(this.awaited, id, { secret, from: passTo.address, skipped, onReport }, MAX_AWAITED);
    const onward = { ...request, id, secret, skipped, route: request.route.slice(1) };
    const peer = { ...passTo, index: passTo.linkIndex, port: tracePort(config), local: 0 };
    if (!this.client) {
      this.client = this.open(0, (datagram) => this.onReply(datagram));
      this.followLinks();
    }
    if (skipped === 0) this.client.send(encodeTrace(onward, key), peer);
    else this.client.sendRouted(encodeTrace(onward, key), peer);
  }

  private onReply({ bytes, peer, routersCrossed }: NeighborDatagram): void {
    const reply = decodeTrace(bytes, this.settings.key);
    if (typeof reply === 'string' || reply.type !== 'reply') return;
    const awaited = this.awaited.get(reply.id);
    if (awaited?.secret !== reply.secret || awaited.from !== peer.address) return;
    if (awaited.skipped === 0 && routersCrossed > 0) return;
    this.awaited.delete(reply.id);
    awaited.onReport(reply.hop);
  }

  /** The interfaces that the config names for filtering or for probes. */
  private namedLinks(): KernelLink[] {
    const { filter, probe } = this.settings.config;
    const names = new Set([...filter.map((entry) => entry.interface), ...probe.respond_on]);
    return [...names].flatMap((name) => this.context.linkNamed(name) ?? []);
  }

  private spendRequest(): boolean {
    const second = Math.floor(monotonicSeconds());
    if (second !== this.budget.second) this.budget = { second, left: MAX_REQUESTS_A_SECOND };
    return this.budget.left-- > 0;
  }
}

/** A machine that neither filters, tags nor answers probes has nothing to tell. */
function listensForTraces({ filter, tag, boundary, probe }: Config): boolean {
  const roles = filter.length + tag.length + boundary.length + probe.respond_on.length;
  return probe.trace !== 'off' && roles > 0;
}
