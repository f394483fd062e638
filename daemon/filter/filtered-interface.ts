import { followOf, neighborsOf, pruneOf } from '../../config/filter-keys.js';
import type { Config, FilterEntry } from '../../config/schema.js';
import { formatRate } from '../../config/units.js';
import { LinkLoop } from '../../filter/link-loop.js';
import { Filter } from '../../filter/packet-filter.js';
import type { LinkSettings } from '../../filter/settings.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { KernelLink } from '../../kernel/netlink/links.js';
import { rateOfTag } from '../../wire/tag/units.js';
import { KernelWiring } from '../ceiling/wiring.js';
import { random32, type Context } from '../context.js';
import type { DataplaneAttachment, Dataplanes } from '../dataplane/selection.js';
import { NeighborNames } from '../neighbor-names.js';
import { GuaranteeWatch } from './guarantees.js';
import { loopStatus, unattributedOf } from './loop-status.js';
import { noticeNeighbors } from './neighbor-notices.js';
import { Notices } from './notices.js';
import type { FilterStatus } from './status.js';
import { RunningTotals } from './totals.js';

/** Stands in for the filter while the interface is missing. No packet ever reaches it. */
const ABSENT = new Filter();

const GUARANTEES_EXCEED =
  'the guarantees exceed the link, so all are thinned in proportion and other flows get next to nothing; lower them, or send fewer such streams this way';
const FIND_THE_QUEUE =
  'to let it act, run tufnet on the machines beyond this link, and send what belongs in different classes to different addresses';

/** One `filter` entry. Its threshold and totals outlive the interface, which may come and go. */
export class FilteredInterface {
  readonly loop: LinkLoop;
  readonly notices: Notices;
  link: KernelLink | undefined;
  attachment: DataplaneAttachment | undefined;
  /** The interface's index and the choice of dataplane that `attachment` was made for. */
  private attachedAs = '';
  private readonly wiring = new KernelWiring();
  private readonly totals = new RunningTotals(() => this.attachment?.port.read());
  private readonly guarantees = new GuaranteeWatch();
  private floorSeconds = 0;
  private reviewedAt = monotonicSeconds();

  constructor(
    public entry: FilterEntry,
    private config: Config,
    private readonly context: Context,
  ) {
    this.loop = new LinkLoop(this.settings, ABSENT, this.wiring, monotonicSeconds(), random32);
    this.notices = new Notices(context.log, entry.interface);
  }

  /** A late daemon cannot steer, so only a filter that needs no steering goes on dropping. */
  get isObserving(): boolean {
    const { observe, strategy } = this.entry;
    return observe || (this.context.stallDetector.isLate && strategy !== 'static');
  }

  private get settings(): LinkSettings {
    const { entry, config } = this;
    return {
      createStrategy: this.context.createStrategy,
      threshold: { ...entry, observe: this.isObserving },
      b0: config.b0,
      neighbors: neighborsOf(entry),
      prune: pruneOf(entry),
      follow: followOf(entry),
      intervalSeconds: config.probe.interval,
    };
  }

  reconfigure(entry: FilterEntry, config: Config): void {
    this.entry = entry;
    this.config = config;
    this.loop.destinations.observing = this.isObserving;
    this.loop.reconfigure(this.settings, monotonicSeconds());
  }

  /** Follows the interface of this name, whatever its index now. */
  follow(dataplanes: Dataplanes): void {
    const link = (this.link = this.context.linkNamed(this.entry.interface));
    this.notices.warn('link', link ? '' : 'no such interface; waiting for it');
    this.wiring.follow(link);
    const wanted = link ? `${link.index} ${this.config.dataplane}` : '';
    if (wanted === this.attachedAs) return;
    this.detach();
    if (!link) return;
    const { port, dataplane, fallback } = (this.attachment = dataplanes.attach(
      link,
      this.config.dataplane,
    ));
    this.attachedAs = wanted;
    this.loop.replacePort(port);
    const why = fallback ? ` (not eBPF: ${fallback})` : '';
    this.context.log.limited('info', `${link.name}: filtering with ${dataplane}${why}`);
  }

  close(): void {
    this.detach();
    this.notices.end();
  }

  /** Call about once a second: measures rates, and logs what has changed. */
  review(now: number): void {
    const { loop, link, notices, config } = this;
    const { atFloor, k } = loop.shared.controller;
    this.totals.measureRates(now);
    if (atFloor) this.floorSeconds += now - this.reviewedAt;
    this.reviewedAt = now;
    const floor = `the neighbour's silence holds each flow at ${formatRate(rateOfTag(k, config.b0))}`;
    notices.warn('floor', atFloor ? floor : '');
    this.reviewGuarantees();
    const unsure = unattributedOf(loop).map(
      (why) => `congestion is left alone: ${why}; ${FIND_THE_QUEUE}`,
    );
    notices.warn('unattributed', unsure.at(0) ?? '');
    if (link) noticeNeighbors(loop, link, config.b0, notices, now);
  }

  status(): FilterStatus {
    const { entry, config } = this;
    const { prune, follow } = this.settings;
    return {
      interface: entry.interface,
      present: this.link !== undefined,
      up: this.link?.up ?? false,
      dataplane: this.attachment?.dataplane ?? null,
      fallback: this.attachment?.fallback ?? null,
      strategy: entry.strategy,
      observing: this.isObserving,
      discovers: entry.neighbor === 'auto',
      prune,
      follow,
      ...loopStatus(this.loop, new NeighborNames(this.link?.index), config.b0, monotonicSeconds()),
      guaranteeServedRatio: this.guarantees.servedRatio,
      floorSeconds: this.floorSeconds,
      ...this.totals.read(),
      ...this.totals.rates,
    };
  }

  private reviewGuarantees(): void {
    const { shared, destinations } = this.loop;
    const limits = [...destinations.limits.values()];
    const lowestTag = limits.reduce((lowest, { tag }) => Math.min(lowest, tag), shared.k);
    this.guarantees.review((this.attachment?.port ?? ABSENT).readOffered(), lowestTag);
    const isShort = this.guarantees.servedRatio < 1;
    this.notices.warn('guarantees', isShort ? GUARANTEES_EXCEED : '');
  }

  private detach(): void {
    this.totals.carryOver();
    this.context.qdiscs.forget(parseInt(this.attachedAs));
    this.loop.replacePort(ABSENT);
    this.attachment?.port.detach();
    this.attachment = undefined;
    this.attachedAs = '';
  }
}
