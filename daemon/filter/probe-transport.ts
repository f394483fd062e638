import type { LinkLoop, NeighborRequest } from '../../filter/link-loop.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { NeighborSocket, type NeighborDatagram } from '../../kernel/sockets/neighbor-socket.js';
import {
  decodeCeilingMessage,
  encodeCeilingMessage,
  isCeilingMessage,
} from '../../wire/neighbor/ceiling.js';
import { ALL_HOSTS, decodeProbe, encodeProbe } from '../../wire/neighbor/probe.js';
import type { Context, DaemonSettings } from '../context.js';
import { noProbeCounts, type ProbeOutcome } from '../control/status.js';

/** Carries the control loops' requests to their neighbours, and the answers back. */
export class ProbeTransport {
  readonly replies = noProbeCounts();
  sent = 0;
  private socket: NeighborSocket | undefined;

  constructor(
    private settings: DaemonSettings,
    private readonly context: Context,
    private readonly loopAt: (linkIndex: number) => LinkLoop | undefined,
  ) {}

  configure(settings: DaemonSettings): void {
    this.settings = settings;
    if (settings.config.filter.every((entry) => entry.neighbor === undefined)) return;
    this.socket ??= new NeighborSocket(0, (datagram) =>
      this.context.guard('probe reply', () => this.replies[this.receive(datagram)]++),
    );
  }

  send(message: NeighborRequest, index: number): void {
    const { config, key } = this.settings;
    const bytes =
      message.kind === 'ceilings'
        ? encodeCeilingMessage(message.request, key)
        : encodeProbe(message.request, key);
    const tag = message.kind === 'probe' && message.tagged ? 0 : undefined;
    const addresses = message.kind === 'search' ? ALL_HOSTS : [message.to];
    for (const address of addresses) {
      const peer = { index, address, port: config.probe.port, local: 0 };
      if (this.socket?.send(bytes, peer, tag)) this.sent++;
    }
  }

  /** Replies that arrive in a VRF need a socket on their interface. */
  followLinks(links: KernelLink[]): void {
    this.socket?.followLinks(links);
  }

  readWaiting(): void {
    this.socket?.readWaiting();
  }

  close(): void {
    this.socket?.close();
  }

  private receive({ bytes, peer, onLink }: NeighborDatagram): ProbeOutcome {
    const decode = isCeilingMessage(bytes) ? decodeCeilingMessage : decodeProbe;
    const message = decode(bytes, this.settings.key);
    if (typeof message === 'string') return message;
    if (message.type === 'request') return 'malformed';
    const loop = this.loopAt(peer.index);
    // A router that took itself for its neighbour would find every link perfect.
    if (!loop || !onLink || peer.address === peer.local) return 'stranger';
    return message.type === 'reply'
      ? loop.onReply(peer.address, message, monotonicSeconds())
      : loop.onReport(peer.address, message, monotonicSeconds());
  }
}
