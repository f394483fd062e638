import { messageOf } from '../../config/errors.js';
import type { Config } from '../../config/schema.js';
import { watchRoutes } from '../../kernel/netlink/route-watch.js';
import { familyOf, type Address } from '../../wire/ip/address.js';
import type { Context } from '../context.js';
import { removeDetour } from './ebpf/detour.js';
import { EbpfTagger } from './ebpf/tagger.js';
import { NfqueueTagger } from './nfqueue/tagger.js';
import { PathMtus } from './path-mtus.js';
import { flowStatus, type TaggerStatus } from './status.js';
import {
  kernelJobs,
  JOBS,
  noTotals,
  workOf,
  type Job,
  type Tagger,
  type TaggerTotals,
} from './tagger.js';
import { WaysOut } from './ways-out.js';

const FLOWS_SHOWN = 100;
/** Between two reviews. */
const MANY_UNTAGGABLE = 100;
const WARNING_SECONDS = 60;

function add(sum: TaggerTotals, totals: TaggerTotals): TaggerTotals {
  for (const name of Object.keys(sum) as (keyof TaggerTotals)[]) sum[name] += totals[name];
  return sum;
}

/** Tags this host's UDP and that from untrusted interfaces, and takes tags off where the network ends. */
export class TaggerRole {
  /** The highest rate that a receiver beyond an interface can use, in bit/s, if that is known. */
  usableRate: (destination: Address, outIndex: number) => number | undefined = () => undefined;
  readonly nfqueue: NfqueueTagger;
  /** The jobs that are done through NFQUEUE. */
  queued: Job[] = [];
  private ebpf: EbpfTagger | undefined;
  private readonly mtus = new PathMtus(() => this.ebpf?.followMtus());
  private waysOut = new WaysOut({ tag: [], boundary: [] });
  private unwatchRoutes: (() => void) | undefined;
  /** Of eBPF taggers that a reload has replaced. */
  private readonly past = noTotals();
  private overflowTold = 0;
  private readonly untaggable = { packets: 0, manyAt: -Infinity };

  constructor(
    private readonly context: Context,
    private config: Config,
  ) {
    this.nfqueue = new NfqueueTagger(context, this.mtus, config);
  }

  configure(config: Config): void {
    this.config = config;
    this.followRoutes();
    const inKernel = this.configureEbpf(kernelJobs(config));
    this.queued = JOBS.filter((job) => config[job].length > 0 && !inKernel.includes(job));
    this.nfqueue.shared.flows.maxFlows = config.flows.max;
    this.nfqueue.configure(workOf(config, this.queued));
  }

  followLinks(): void {
    this.ebpf?.followLinks();
  }

  /** Call four times a second. */
  keepAlive(): void {
    this.ebpf?.keepAlive();
  }

  /** Call about once a second. */
  review(now: number): void {
    const { log } = this.context;
    this.mtus.review(now);
    for (const tagger of this.taggers) tagger.review(now);
    const failures = this.ebpf?.failures.map((why) => `tags are left as they are on ${why}`);
    log.condition('tagger interfaces', failures?.join('\n') ?? '');

    const { overflowPackets, hostUntaggable, boundaryUntaggable } = this.totals();
    this.watchUntaggable(hostUntaggable + boundaryUntaggable, now);
    if (overflowPackets === this.overflowTold) return;
    this.overflowTold = overflowPackets;
    const { max } = this.config.flows;
    log.limited(
      'warning',
      `the table of ${max} flows is full (flows.max): new ones share one rate`,
    );
  }

  status(): TaggerStatus {
    const { config, taggers } = this;
    const totals = this.totals();
    const dataplaneOf = (job: Job): TaggerStatus['dataplanes'][Job] =>
      config[job].length === 0 ? null : this.queued.includes(job) ? 'nfqueue' : 'ebpf';
    return {
      dataplanes: {
        tag: dataplaneOf('tag'),
        boundary: dataplaneOf('boundary'),
        untag: dataplaneOf('untag'),
      },
      host: {
        packets: totals.hostPackets,
        bytes: totals.hostBytes,
        untaggablePackets: totals.hostUntaggable,
        headerPackets: totals.hostInHeader,
        splitPackets: totals.hostSplit,
      },
      boundary: {
        packets: totals.boundaryPackets,
        bytes: totals.boundaryBytes,
        untaggablePackets: totals.boundaryUntaggable,
        headerPackets: totals.boundaryInHeader,
        splitPackets: totals.boundarySplit,
      },
      untag: {
        interfaces: config.untag.map((name) => ({
          interface: name,
          present: this.context.linkNamed(name) !== undefined,
        })),
        packets: totals.untaggedPackets,
      },
      sendErrors: this.nfqueue.shared.copier.sendErrors,
      flows: taggers.reduce((flows, tagger) => flows + tagger.flowCount(), 0),
      maxFlows: config.flows.max,
      flowsCreated: totals.newFlows,
      overflowPackets: totals.overflowPackets,
      fastestFlows: taggers
        .flatMap((tagger) => tagger.fastestFlows(FLOWS_SHOWN))
        .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond)
        .slice(0, FLOWS_SHOWN)
        .map((flow) =>
          flowStatus(
            flow,
            flow.destination ? this.usableRate(flow.destination, flow.outIndex) : undefined,
          ),
        ),
    };
  }

  close(): void {
    this.nfqueue.close();
    this.closeEbpf();
    this.mtus.close();
    this.unwatchRoutes?.();
  }

  /** A few such packets do no harm. A stream of them escapes every filter, so it is told. */
  private watchUntaggable(packets: number, now: number): void {
    const { untaggable } = this;
    if (packets - untaggable.packets >= MANY_UNTAGGABLE) untaggable.manyAt = now;
    untaggable.packets = packets;
    const warning =
      'many datagrams have no room for a tag, and leave untagged so that no filter thins them; ' +
      'send at most 1464 bytes of payload (IPv6: 1444), or set "split: always" if no link loses packets';
    const isRecent = now - untaggable.manyAt < WARNING_SECONDS;
    this.context.log.condition('tagger room', isRecent ? warning : '');
  }

  private get taggers(): Tagger[] {
    return this.ebpf ? [this.ebpf, this.nfqueue] : [this.nfqueue];
  }

  private totals(): TaggerTotals {
    return this.taggers.reduce((sum, tagger) => add(sum, tagger.totals()), { ...this.past });
  }

  /** Routes say which interfaces need the eBPF program, and may have an MTU of their own. */
  private followRoutes(): void {
    const { config, context, mtus } = this;
    this.unwatchRoutes?.();
    this.unwatchRoutes = undefined;
    if (config.tag.length + config.boundary.length === 0) return mtus.close();
    mtus.listen();
    const waysOut = new WaysOut(config);
    this.unwatchRoutes = watchRoutes((route) => {
      if (route.mtu) mtus.learn(familyOf(route.to.address), route.mtu, Infinity);
      if (!waysOut.onRoute(route) || waysOut !== this.waysOut) return;
      context.guard('tagger', () => {
        // The news of a route may come before that of its interface.
        context.refreshLinks(route.outputs);
        this.followLinks();
      });
    });
    this.waysOut = waysOut;
  }

  /** Returns the jobs that it has taken. */
  private configureEbpf(jobs: Job[]): Job[] {
    const { context, config } = this;
    let fallback = '';
    try {
      if (jobs.length > 0) this.runEbpf(jobs);
    } catch (error) {
      const cause = messageOf(error);
      if (config.dataplane === 'ebpf')
        throw new Error(`tagger: dataplane ebpf: ${cause}`, { cause: error });
      fallback = `the tagger uses NFQUEUE, which is slower and sends copies, as eBPF failed: ${cause}`;
      jobs = [];
    }
    context.log.condition('tagger dataplane', fallback);
    if (jobs.length === 0) {
      this.closeEbpf();
      context.guard('tagger', () => removeDetour(context));
    }
    return jobs;
  }

  private runEbpf(jobs: Job[]): void {
    const { config } = this;
    // The kernel cannot resize a table.
    if (this.ebpf?.maxFlows !== config.flows.max) {
      const replacement = new EbpfTagger(
        this.context,
        this.mtus,
        () => this.waysOut.indexes,
        config.flows.max,
      );
      this.closeEbpf();
      this.ebpf = replacement;
    }
    this.ebpf.configure(workOf(config, jobs));
    if (this.ebpf.failures.length > 0) throw new Error(this.ebpf.failures[0]);
  }

  private closeEbpf(): void {
    const { ebpf, context } = this;
    this.ebpf = undefined;
    if (!ebpf) return;
    add(this.past, ebpf.totals());
    context.guard('tagger', () => ebpf.close());
  }
}
