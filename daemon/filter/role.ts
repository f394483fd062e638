import { CeilingReporter } from '../../ceiling/reporter.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Address } from '../../wire/ip/address.js';
import type { CeilingReport, CeilingRequest } from '../../wire/neighbor/ceiling.js';
import type { HopFilter } from '../../wire/neighbor/trace.js';
import { KernelBypasses } from '../ceiling/bypasses.js';
import type { Context, DaemonSettings } from '../context.js';
import type { ProbeCounts } from '../control/status.js';
import type { Dataplanes } from '../dataplane/selection.js';
import { FilteredInterface } from './filtered-interface.js';
import { hopFilterOf } from './hop-filter.js';
import { ProbeTransport } from './probe-transport.js';

/** Runs the control loop of every filtered interface. */
export class FilterRole {
  readonly links = new Map<string, FilteredInterface>();
  private readonly transport: ProbeTransport;
  private readonly bypasses: KernelBypasses;
  private readonly reporter: CeilingReporter;
  private timer: NodeJS.Timeout | undefined;
  private readonly extraTicks = new Map<FilteredInterface, NodeJS.Timeout>();
  /** The indexes of the interfaces that have a filter now. */
  private attached = '';

  constructor(
    private settings: DaemonSettings,
    private readonly context: Context,
    private readonly dataplanes: Dataplanes,
    private readonly onWake: () => void,
  ) {
    this.transport = new ProbeTransport(settings, context, (index) => this.linkAt(index)?.loop);
    this.bypasses = new KernelBypasses();
    this.reporter = new CeilingReporter(this.bypasses);
  }

  /** Lets the responder say whether this router has ceilings, and answer a request for them. */
  readonly ceilings = {
    offered: (): boolean => this.reporter.hasCeilings,
    answer: (request: CeilingRequest): CeilingReport =>
      this.reporter.answer(request, monotonicSeconds()),
  };

  get probesSent(): number {
    return this.transport.sent;
  }

  get replies(): ProbeCounts {
    return this.transport.replies;
  }

  /** The bit/s that the best receiver beyond an interface can use; undefined if no limit is known. */
  usableRate(destination: Address, linkIndex: number): number | undefined {
    const rate = this.linkAt(linkIndex)?.loop.destinations.usableRate(destination);
    return rate === Infinity ? undefined : rate;
  }

  /** For a trace. What leaves by a bridge meets the filter of the port that carries most of it. */
  hopFilter(destination: Address, linkIndex: number, asker: Address): HopFilter | null {
    const filters = [...this.links.values()]
      .filter(({ link }) => link?.index === linkIndex || link?.master === linkIndex)
      .map(({ loop }) => hopFilterOf(loop, destination, asker, this.settings.config.b0));
    return filters.sort((a, b) => b.offeredBitsPerSecond - a.offeredBitsPerSecond).at(0) ?? null;
  }

  /** How often it wakes up; Infinity without a filter. */
  get periodSeconds(): number {
    return this.timer ? this.settings.config.probe.interval : Infinity;
  }

  /** Call when the daemon becomes late, or punctual again. */
  followStalls(): void {
    for (const link of this.links.values()) link.reconfigure(link.entry, this.settings.config);
  }

  configure(settings: DaemonSettings): void {
    const { config } = settings;
    const sameInterval = config.probe.interval === this.settings.config.probe.interval;
    this.settings = settings;
    for (const [name, link] of this.links) {
      if (config.filter.some((entry) => entry.interface === name)) continue;
      this.remove(link);
    }
    for (const entry of config.filter) {
      const link =
        this.links.get(entry.interface) ?? new FilteredInterface(entry, config, this.context);
      this.links.set(entry.interface, link);
      link.reconfigure(entry, config);
      link.follow(this.dataplanes);
    }
    this.transport.configure(settings);
    this.followExits();
    if (!sameInterval || this.links.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    if (this.links.size === 0) this.bypasses.watch([]);
    else this.timer ??= setInterval(() => this.tick(), 1000 * config.probe.interval);
  }

  followLinks(): void {
    for (const [name, link] of this.links) {
      this.context.guard(name, () => link.follow(this.dataplanes));
    }
    this.followExits();
  }

  /** Tries again any interface whose filter could not be attached. */
  retryAttachments(): void {
    const unattached = ({ link, attachment }: FilteredInterface): boolean => !!link && !attachment;
    if ([...this.links.values()].some(unattached)) this.followLinks();
  }

  close(): void {
    clearInterval(this.timer);
    this.transport.close();
    this.bypasses.watch([]);
    for (const link of this.links.values()) this.remove(link);
  }

  private remove(link: FilteredInterface): void {
    clearTimeout(this.extraTicks.get(link));
    this.extraTicks.delete(link);
    link.close();
    this.links.delete(link.entry.interface);
  }

  private linkAt(index: number): FilteredInterface | undefined {
    return [...this.links.values()].find(({ link }) => link?.index === index);
  }

  private followExits(): void {
    const filtered = [...this.links.values()].filter(({ attachment }) => attachment);
    // NFQUEUE is at the IP layer, so it never meets what a bridge sends to one of its ports.
    const seeing = filtered.flatMap(({ link, attachment }) =>
      link && (attachment?.dataplane === 'ebpf' || link.master === undefined) ? link : [],
    );
    this.bypasses.follow(seeing, filtered.length > 0 ? this.context.allLinks() : []);
    this.transport.followLinks(filtered.flatMap(({ link }) => link ?? []));
    const attached = filtered.map(({ link }) => link?.index).join();
    if (attached !== this.attached)
      this.reporter.setFilters(filtered.map(({ loop }) => loop.destinations));
    this.attached = attached;
  }

  private tick(): void {
    this.onWake();
    for (const link of this.links.values()) this.tickLink(link);
    this.context.guard('ceilings', () => this.reporter.tick(monotonicSeconds()));
  }

  private tickLink(filtered: FilteredInterface): void {
    const { link, loop, entry } = filtered;
    this.context.guard(entry.interface, () => {
      clearTimeout(this.extraTicks.get(filtered));
      // Node runs timers before it reads sockets, so after a stall the replies are still waiting.
      this.transport.readWaiting();
      if (!link || loop.skipsIdleTick(monotonicSeconds())) return;
      const qdisc = entry.strategy === 'static' ? undefined : this.context.qdiscs.tree(link.index);
      const blind = qdisc?.kind === 'noqueue' && (entry.capacity ?? entry.neighbor) === undefined;
      const advice = 'has no queue whose drops could show congestion; add a qdisc, or a neighbor';
      filtered.notices.warn('qdisc', blind ? advice : '');

      const now = monotonicSeconds();
      const upstream = this.reporter.upstream(now);
      for (const message of loop.tick(now, { qdisc, upstream })) {
        this.transport.send(message, link.index);
      }
      const { extraTickSeconds: delay } = loop;
      if (delay === undefined) return;
      this.extraTicks.set(
        filtered,
        setTimeout(() => this.tickLink(filtered), 1000 * delay),
      );
    });
  }
}
