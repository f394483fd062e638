import { followOf, neighborsOf, pruneOf } from '../../config/filter-keys.js';
import type { Config, FilterEntry } from '../../config/schema.js';
import { formatRate } from '../../config/units.js';
import { LinkLoop } from '../../filter/link-loop.js';
import { Filter } from '../../filter/packet-filter.js';
import type { LinkSettings } from '../../filter/settings.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Link } from '../../kernel/netlink/links.js';
import { rateOfTag } from '../../wire/tag/units.js';
import { KernelWiring } from '../ceiling/wiring.js';
import { random32, type Context } from '../context.js';
import type { Attachment, Dataplanes } from '../dataplane/selection.js';
import { loopStatus } from './loop-status.js';
import { noticeNeighbors } from './neighbor-notices.js';
import { Notices } from './notices.js';
import type { FilterStatus } from './status.js';
import { Totals } from './totals.js';

/** Stands in while the interface is missing: it never meets a packet. */
const ABSENT = new Filter();

function settingsOf(entry: FilterEntry, config: Config, context: Context): LinkSettings {
  return {
    createStrategy: context.createStrategy,
    threshold: entry,
    b0: config.b0,
    neighbors: neighborsOf(entry),
    prune: pruneOf(entry),
    follow: followOf(entry),
    intervalSeconds: config.probe.interval,
  };
}

/** One `filter` entry. Its threshold and totals outlive the interface, which may come and go. */
export class FilteredInterface {
  readonly loop: LinkLoop;
  readonly notices: Notices;
  link: Link | undefined;
  attachment: Attachment | undefined;
  private attachedAs = '';
  private readonly wiring = new KernelWiring();
  private readonly totals = new Totals(() => this.attachment?.port.read());
  private floorSeconds = 0;
  private reviewedSeconds = monotonicSeconds();

  constructor(
    public entry: FilterEntry,
    private config: Config,
    private readonly context: Context,
  ) {
    const settings = settingsOf(entry, config, context);
    this.loop = new LinkLoop(settings, ABSENT, this.wiring, monotonicSeconds(), random32);
    this.notices = new Notices(context.log, entry.interface);
  }

  reconfigure(entry: FilterEntry, config: Config): void {
    this.entry = entry;
    this.config = config;
    this.loop.reconfigure(settingsOf(entry, config, this.context), monotonicSeconds());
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
  review(nowSeconds: number): void {
    const { loop, link, notices, config } = this;
    const { atFloor, k } = loop.shared.controller;
    this.totals.measureRates(nowSeconds);
    if (atFloor) this.floorSeconds += nowSeconds - this.reviewedSeconds;
    this.reviewedSeconds = nowSeconds;
    const floor = `the neighbour's silence holds each flow at ${formatRate(rateOfTag(k, config.b0))}`;
    notices.warn('floor', atFloor ? floor : '');
    if (link) noticeNeighbors(loop, link, config.b0, notices, nowSeconds);
  }

  status(): FilterStatus {
    const { entry, config } = this;
    const { prune, follow } = settingsOf(entry, config, this.context);
    return {
      interface: entry.interface,
      present: this.link !== undefined,
      up: this.link?.up ?? false,
      dataplane: this.attachment?.dataplane ?? null,
      fallback: this.attachment?.fallback ?? null,
      strategy: entry.strategy,
      discovers: entry.neighbor === 'auto',
      prune,
      follow,
      ...loopStatus(this.loop, config.b0, monotonicSeconds()),
      floorSeconds: this.floorSeconds,
      ...this.totals.read(),
      ...this.totals.rates,
    };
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
