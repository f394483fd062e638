import { neighborsOf, pruneOf } from '../../config/filter-keys.js';
import { formatRate } from '../../config/units.js';
import type { Config, FilterEntry } from '../../config/schema.js';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import type { Link } from '../../kernel/netlink/links.js';
import { formatAddress } from '../../wire/address.js';
import { rateOfTag, TAG_INFINITY } from '../../wire/tag-units.js';
import { random32, type Context } from '../context.js';
import { Filter } from '../../filter/packet-filter.js';
import type { Attachment, Dataplanes } from '../dataplane/selection.js';
import { ControlLoop, type LinkSettings } from '../../filter/control-loop.js';
import { silenceHint } from './silence-hint.js';
import type { FilterStatus, FilterTotals } from './status.js';

/** A new neighbour gets this long to answer before its silence is news. */
const GRACE_SECONDS = 3;
const NO_TOTALS: FilterTotals = {
  passedPackets: 0,
  passedBytes: 0,
  droppedPackets: 0,
  droppedBytes: 0,
  malformedPackets: 0,
};
/** Stands in while the interface is missing: it never meets a packet. */
const ABSENT = new Filter();

export function firstNeighbor(entry: FilterEntry): number | undefined {
  return [...neighborsOf(entry)].find((address) => typeof address === 'number');
}

function settingsOf(entry: FilterEntry, config: Config): LinkSettings {
  const threshold = { ...entry, neighbor: firstNeighbor(entry) };
  return { threshold, b0: config.b0, intervalSeconds: config.probe.interval };
}

/** One `filter` entry. Its threshold and totals outlive the interface, which may come and go. */
export class FilteredInterface {
  readonly control: ControlLoop;
  link: Link | undefined;
  attachment: Attachment | undefined;
  private attachedAs = '';
  private earlier = NO_TOTALS;
  private rates = { seconds: NaN, totals: NO_TOTALS, passed: 0, dropped: 0 };
  private readonly told = new Map<string, string>();
  private readonly startSeconds = monotonicSeconds();

  constructor(
    public entry: FilterEntry,
    private config: Config,
    private readonly context: Context,
  ) {
    this.control = new ControlLoop(settingsOf(entry, config), ABSENT, this.startSeconds, random32);
  }

  reconfigure(entry: FilterEntry, config: Config): void {
    this.entry = entry;
    this.config = config;
    this.control.reconfigure(settingsOf(entry, config), monotonicSeconds());
  }

  /** Follows the interface of this name, whatever its index now. */
  follow(dataplanes: Dataplanes): void {
    const link = (this.link = this.context.linkNamed(this.entry.interface));
    this.tell('link', link ? '' : 'no such interface; waiting for it');
    const wanted = link ? `${link.index} ${this.config.dataplane}` : '';
    if (wanted === this.attachedAs) return;
    this.detach();
    if (!link) return;
    const { port, dataplane, fallback } = (this.attachment = dataplanes.attach(
      link,
      this.config.dataplane,
    ));
    this.attachedAs = wanted;
    this.control.replacePort(port);
    const why = fallback ? ` (not eBPF: ${fallback})` : '';
    this.context.log.limited('info', `${link.name}: filtering with ${dataplane}${why}`);
  }

  detach(): void {
    this.earlier = this.totals();
    this.control.replacePort(ABSENT);
    this.attachment?.port.detach();
    this.attachment = undefined;
    this.attachedAs = '';
  }

  /** Call about once a second: measures rates, and logs what has changed. */
  review(nowSeconds: number): void {
    const totals = this.totals();
    const { seconds, totals: last } = this.rates;
    const rate = (bytes: number): number => (8 * bytes) / (nowSeconds - seconds) || 0;
    const passed = rate(totals.passedBytes - last.passedBytes);
    const dropped = rate(totals.droppedBytes - last.droppedBytes);
    this.rates = { seconds: nowSeconds, totals, passed, dropped };

    const { neighbor, atFloor, fairBitsPerSecond } = this.status();
    const floor = `the neighbour's silence holds each flow at ${formatRate(fairBitsPerSecond ?? 0)}`;
    this.tell('floor', atFloor ? floor : '');
    if (!neighbor || !this.link) return;
    const { address, state, b0, b0Mismatch } = neighbor;
    const mismatch = `neighbour ${address} has b0 ${b0} and we have ${this.config.b0}; make them equal`;
    this.tell('b0', b0Mismatch ? mismatch : '');
    if (state === 'up') this.tell('neighbor', `neighbour ${address} is up`, 'info');
    else if (state === 'options-dropped') {
      this.tell(
        'neighbor',
        `neighbour ${address} answers, but the path drops or strips IP options`,
      );
    } else if (nowSeconds - this.startSeconds > GRACE_SECONDS) {
      const hint = this.control.neighborGivenUp
        ? 'steering by the egress qdisc until it does'
        : silenceHint(this.link.name, address);
      this.tell('neighbor', `neighbour ${address} does not answer; ${hint}`);
    }
  }

  /** Logs a condition when it starts or changes. An empty text ends it. */
  tell(topic: string, text: string, level: 'info' | 'warning' = 'warning'): void {
    if (text === (this.told.get(topic) ?? '')) return;
    this.told.set(topic, text);
    const name = this.entry.interface;
    if (text) this.context.log.limited(level, `${name}: ${text}`, `${name} ${topic}`);
  }

  status(): FilterStatus {
    const { controller, prober, measured } = this.control;
    const { k } = controller;
    const neighbor = firstNeighbor(this.entry);
    const first =
      prober && neighbor !== undefined
        ? {
            address: formatAddress(neighbor),
            state: prober.state(monotonicSeconds()),
            b0: prober.neighborB0 ?? null,
            b0Mismatch: (prober.neighborB0 ?? this.config.b0) !== this.config.b0,
          }
        : null;
    return {
      interface: this.entry.interface,
      present: this.link !== undefined,
      up: this.link?.up ?? false,
      dataplane: this.attachment?.dataplane ?? null,
      fallback: this.attachment?.fallback ?? null,
      strategy: this.entry.strategy,
      k,
      fairBitsPerSecond: k === TAG_INFINITY ? null : rateOfTag(k, this.config.b0),
      atFloor: controller.atFloor,
      lossRatio: controller.lossRatio,
      rttSeconds: controller.rttSeconds ?? null,
      neighbor: first,
      neighbors: first ? [first] : [],
      discovers: this.entry.neighbor === 'auto',
      prune: pruneOf(this.entry),
      follow: this.entry.follow ?? 'slowest',
      ceilings: { count: 0, heaviest: [] },
      ...this.totals(),
      passedBitsPerSecond: this.rates.passed,
      droppedBitsPerSecond: this.rates.dropped,
      measured: { ...measured },
    };
  }

  private totals(): FilterTotals {
    const counts = this.attachment?.port.read() ?? NO_TOTALS;
    const totals = { ...this.earlier };
    for (const key of Object.keys(totals) as (keyof FilterTotals)[]) totals[key] += counts[key];
    return totals;
  }
}
