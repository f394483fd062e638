import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { RootQdisc } from '../../kernel/netlink/links.js';
import { NeighborSocket, type NeighborDatagram } from '../../kernel/sockets/neighbor-socket.js';
import { decodeProbe, encodeProbe } from '../../wire/probe.js';
import type { Context, Settings } from '../context.js';
import type { Dataplanes } from '../dataplane/selection.js';
import { FilteredInterface, firstNeighbor } from './filtered-interface.js';
import { noProbeCounts, type ProbeOutcome } from '../control/status.js';

/** Runs the control loop of every filtered interface. */
export class FilterRole {
  readonly links = new Map<string, FilteredInterface>();
  readonly replies = noProbeCounts();
  probesSent = 0;
  private socket: NeighborSocket | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private settings: Settings,
    private readonly context: Context,
    private readonly dataplanes: Dataplanes,
  ) {}

  configure(settings: Settings): void {
    const { config } = settings;
    const sameInterval = config.probe.interval === this.settings.config.probe.interval;
    this.settings = settings;
    for (const [name, link] of this.links) {
      if (config.filter.some((entry) => entry.interface === name)) continue;
      link.detach();
      this.links.delete(name);
    }
    for (const entry of config.filter) {
      const link =
        this.links.get(entry.interface) ?? new FilteredInterface(entry, config, this.context);
      this.links.set(entry.interface, link);
      link.reconfigure(entry, config);
      link.follow(this.dataplanes);
    }
    if (config.filter.some((entry) => entry.neighbor !== undefined)) {
      this.socket ??= new NeighborSocket(0, (datagram) =>
        this.context.guard('probe reply', () => this.replies[this.onReply(datagram)]++),
      );
    }
    if (!sameInterval || this.links.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    if (this.links.size > 0) {
      this.timer ??= setInterval(() => this.tick(), 1000 * config.probe.interval);
    }
  }

  followLinks(): void {
    for (const [name, link] of this.links) {
      this.context.guard(name, () => link.follow(this.dataplanes));
    }
  }

  close(): void {
    clearInterval(this.timer);
    this.socket?.close();
    for (const link of this.links.values()) link.detach();
  }

  private tick(): void {
    let qdiscs: Map<number, RootQdisc> | undefined;
    const rootQdisc = (index: number): RootQdisc | undefined =>
      (qdiscs ??= this.context.links.rootQdiscs()).get(index);
    for (const [name, link] of this.links) {
      this.context.guard(name, () => this.tickLink(link, rootQdisc));
    }
  }

  private tickLink(
    filtered: FilteredInterface,
    rootQdisc: (i: number) => RootQdisc | undefined,
  ): void {
    if (!filtered.link || filtered.control.skipsIdleTick(monotonicSeconds())) return;
    const { index } = filtered.link;
    const { neighbor, strategy, capacity } = filtered.entry;
    const needsQdisc = filtered.control.watchesQdisc && strategy !== 'static';
    const qdisc = needsQdisc ? rootQdisc(index) : undefined;
    const blind = qdisc?.kind === 'noqueue' && (capacity ?? neighbor) === undefined;
    const advice = 'has no queue whose drops could show congestion; add a qdisc, or a neighbor';
    filtered.tell('qdisc', blind ? advice : '');

    const linkBytes = this.context.links.get(index)?.txBytes;
    const { config, key } = this.settings;
    const peer = {
      index,
      address: firstNeighbor(filtered.entry) ?? 0,
      port: config.probe.port,
      local: 0,
    };
    for (const probe of filtered.control.tick(monotonicSeconds(), { linkBytes, qdisc })) {
      const tag = probe.tagged ? 0 : undefined;
      if (this.socket?.send(encodeProbe(probe.request, key), peer, tag)) this.probesSent++;
    }
  }

  private onReply({ bytes, peer, onLink }: NeighborDatagram): ProbeOutcome {
    const reply = decodeProbe(bytes, this.settings.key);
    if (typeof reply === 'string') return reply;
    if (reply.type !== 'reply') return 'malformed';
    for (const { link, entry, control } of this.links.values()) {
      if (!onLink || link?.index !== peer.index || firstNeighbor(entry) !== peer.address) continue;
      // A router that is named as its own neighbour would find every link perfect.
      if (peer.address === peer.local) break;
      return control.onReply(reply, monotonicSeconds()) ? 'accepted' : 'stale';
    }
    return 'stranger';
  }
}
