import { formatAddress, formatPrefix, parseAddress } from '../wire/ip/address.js';
import { queueNumbers, type Config } from '../config/schema.js';
import { monotonicSeconds } from '../kernel/host/clock.js';
import { watchLinks } from '../kernel/netlink/links.js';
import { JoinedGroups } from '../kernel/host/multicast-state.js';
import { sysctl } from '../kernel/host/proc.js';
import type { Context, DaemonSettings } from './context.js';
import { Dataplanes } from './dataplane/selection.js';
import { FilterRole } from './filter/role.js';
import { Firewall } from './firewall/firewall.js';
import { ResponderRole } from './responder/role.js';
import type { RulePlan } from './firewall/rules.js';
import type { Status } from './control/status.js';
import { TaggerRole } from './tagger/role.js';
import type { Job } from './tagger/tagger.js';
import { TraceRole } from './trace/role.js';
import type { OnLink } from './trace/upstream.js';

const KEEP_ALIVE_MILLISECONDS = 250;
/** Every fourth keep-alive also does the review, since waking up costs more than the work does. */
const KEEP_ALIVES_A_REVIEW = 4;

const HEARD_LISTED = 100;
const LATE =
  'the daemon is being kept from running, so it lets packets pass unfiltered; give it more CPU, or a higher priority';

type RoleStatus = Pick<
  Status,
  | 'filters'
  | 'tagger'
  | 'boundaries'
  | 'respondOn'
  | 'probes'
  | 'probers'
  | 'heard'
  | 'stalls'
  | 'traces'
  | 'queues'
  | 'firewall'
>;

/** Everything that touches traffic. */
export class Roles {
  readonly tracing: TraceRole;
  private readonly dataplanes: Dataplanes;
  private readonly filter: FilterRole;
  private readonly tagger: TaggerRole;
  private readonly responder: ResponderRole;
  private readonly firewall: Firewall;
  private readonly timer: NodeJS.Timeout;
  private readonly joined = new JoinedGroups();
  private keepAlives = 0;
  private readonly unwatch: () => void;
  private plan: RulePlan;
  private missing: string[] = [];

  constructor(
    private settings: DaemonSettings,
    private readonly context: Context,
  ) {
    const { config } = settings;
    this.dataplanes = new Dataplanes(context, queueNumbers(config).filter);
    this.filter = new FilterRole(settings, context, this.dataplanes, () => this.noteWake());
    this.tagger = new TaggerRole(context, config);
    this.tagger.usableRate = (to, outIndex) => this.filter.usableRate(to, outIndex);
    this.tagger.nfqueue.filter = (packet, start, end, outIndex) =>
      this.dataplanes.nfqueue?.onPacket(packet, start, end, outIndex) ?? true;
    this.responder = new ResponderRole(settings, context);
    this.responder.ceilings = this.filter.ceilings;
    this.tracing = new TraceRole(settings, context, {
      filterFor: (...asked) => this.filter.hopFilter(...asked),
      probers: () => this.probers(),
    });
    this.firewall = new Firewall(config.nfqueue.iptables, context.log);
    this.plan = this.makePlan();
    this.unwatch = watchLinks((indexes) =>
      context.guard('interfaces', () => this.followLinks(indexes)),
    );
    this.timer = setInterval(() => this.keepAlive(), KEEP_ALIVE_MILLISECONDS);
  }

  async configure(settings: DaemonSettings): Promise<void> {
    this.settings = settings;
    this.context.refreshLinks();
    // Sockets are opened first. If one is refused, no filter has yet been removed and lost what it
    // had learned.
    this.responder.configure(settings);
    this.tagger.configure(settings.config);
    this.filter.configure(settings);
    this.tracing.configure(settings);
    this.tellMissing();
    await this.tagger.nfqueue.inspect(monotonicSeconds());
    await this.firewall.apply((this.plan = this.makePlan()));
  }

  status(): RoleStatus {
    const { config } = this.settings;
    const { stallDetector } = this.context;
    const numbers = queueNumbers(config);
    const present = (name: string): boolean => this.context.linkNamed(name) !== undefined;
    const queues = [...this.tagger.nfqueue.queues].map(([job, queue]) => ({
      role: job.replace('Boundary', '-boundary'),
      number: numbers[job],
      overruns: queue.overruns,
    }));
    const overruns = this.dataplanes.nfqueue?.queue.overruns;
    if (overruns !== undefined)
      queues.unshift({ role: 'filter', number: numbers.filter, overruns });
    return {
      filters: [...this.filter.links.values()].map((link) => link.status()),
      tagger: this.tagger.status(),
      boundaries: config.boundary.map((entry) => ({
        ...entry,
        to: entry.to && formatPrefix(entry.to),
        present: present(entry.interface),
      })),
      respondOn: config.probe.respond_on.map((name) => ({
        interface: name,
        present: present(name),
      })),
      probes: {
        sent: this.filter.probesSent,
        replies: this.filter.replies,
        requests: this.responder.requests,
      },
      probers: this.responder.requesters.list(monotonicSeconds()),
      heard: this.heard(),
      stalls: { count: stallDetector.stalls, isLate: stallDetector.isLate },
      traces: this.tracing.requests,
      queues,
      firewall: this.firewall.status,
    };
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.unwatch();
    // The rules go while the queues are still read, so that no packet is left in one.
    await this.firewall.close().catch((error: unknown) => this.context.report('rules', error));
    this.tracing.close();
    this.tagger.close();
    this.filter.close();
    this.dataplanes.close();
    this.responder.close();
  }

  private heard(): Status['heard'] {
    const all = this.responder.heard();
    const heaviest = all
      .slice(0, HEARD_LISTED)
      .map((each) => ({ ...each, destination: formatAddress(each.destination) }));
    return { count: all.length, heaviest };
  }

  private probers(): OnLink[] {
    return this.responder.requesters.list(monotonicSeconds()).flatMap((caller) => {
      const [link, address] = [
        this.context.linkNamed(caller.interface),
        parseAddress(caller.address),
      ];
      const isAnswered = caller.outcome === 'accepted' && link && address !== undefined;
      return isAnswered ? { linkIndex: link.index, address } : [];
    });
  }

  private makePlan(): RulePlan {
    const { config } = this.settings;
    // The rule for a missing interface is in place before the interface is.
    const queued = [...this.filter.links].filter(
      ([, link]) => (link.attachment?.dataplane ?? config.dataplane) === 'nfqueue',
    );
    const only = <J extends Job>(job: J): Config[J] =>
      this.tagger.queued.includes(job) ? config[job] : [];
    return {
      config: { ...config, tag: only('tag'), boundary: only('boundary'), untag: only('untag') },
      filtered: queued.map(([name]) => name),
      leased: this.context.linkNamed('lo')?.up ?? false,
      ipv6OnLoopback: sysctl('net/ipv6/conf/lo/disable_ipv6') === 0,
      routesMulticast: ['ipv4', 'ipv6'].some((family) =>
        sysctl(`net/${family}/conf/all/mc_forwarding`),
      ),
      hasNat: this.tagger.nfqueue.shared.hazards.nat,
      hasLateOwnerRules: this.tagger.nfqueue.shared.hazards.lateOwnerRules,
      maxQueuedBytes: this.context.driver.maxQueuedBytes,
    };
  }

  private followLinks(changed: Set<number> | undefined): void {
    this.context.refreshLinks(changed);
    this.filter.followLinks();
    this.responder.followLinks();
    this.context.guard('trace', () => this.tracing.followLinks());
    this.context.guard('tagger', () => this.tagger.followLinks());
    this.tellMissing();
    this.plan = this.makePlan();
  }

  private tellMissing(): void {
    const { probe, boundary, untag } = this.settings.config;
    const names = new Set([
      ...probe.respond_on,
      ...untag,
      ...boundary.map((entry) => entry.interface),
    ]);
    const missing = [...names].filter((name) => !this.context.linkNamed(name));
    for (const name of new Set([...this.missing, ...missing])) {
      const text = missing.includes(name) ? `${name}: no such interface; waiting for it` : '';
      this.context.log.condition(`${name} link`, text);
    }
    this.missing = missing;
  }

  private noteWake(): void {
    const { stallDetector, log } = this.context;
    const wasLate = stallDetector.isLate;
    const periodSeconds = Math.min(KEEP_ALIVE_MILLISECONDS / 1000, this.filter.periodSeconds);
    stallDetector.wake(monotonicSeconds(), periodSeconds);
    if (stallDetector.isLate === wasLate) return;
    log.condition('late', stallDetector.isLate ? LATE : '');
    this.context.guard('filter', () => this.filter.followStalls());
  }

  private keepAlive(): void {
    this.noteWake();
    const { context } = this;
    const { loopCopies } = context;
    const reviews = ++this.keepAlives % KEEP_ALIVES_A_REVIEW === 0;
    context.guard('dataplane', () => this.dataplanes.keepAlive());
    context.guard('tagger', () => this.tagger.keepAlive());
    context.guard('responder', () => this.responder.keepAlive());
    context.guard('rules', () => {
      // Without heartbeats the rules queue nothing, so no packet waits for a late daemon.
      if (!context.stallDetector.isLate) this.firewall.keepAlive(this.plan, monotonicSeconds());
      const forwards = this.plan.filtered.length + this.tagger.queued.length > 0;
      if (forwards && (reviews || loopCopies.consulted))
        loopCopies.setMemberships(this.joined.list());
      loopCopies.consulted = false;
    });
    if (reviews) context.guard('review', () => this.review());
  }

  private review(): void {
    const now = monotonicSeconds();
    this.tagger.review(now);
    for (const link of this.filter.links.values()) link.review(now);
    this.filter.retryAttachments();
    this.plan = this.makePlan();
  }
}
