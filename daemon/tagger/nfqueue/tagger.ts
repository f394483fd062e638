import { queueNumbers, type Config } from '../../../config/schema.js';
import { monotonicSeconds } from '../../../kernel/host/clock.js';
import type { PacketQueue, QueueHandler } from '../../../kernel/nfqueue/driver.js';
import { FlowTable } from '../../../tagger/flow-table.js';
import { SplitBudget } from '../../../tagger/split-budget.js';
import { IP_MAX_PACKET_BYTES } from '../../../wire/ip/ipv4.js';
import type { Context } from '../../context.js';
import { boundaryClasses } from '../../firewall/marks.js';
import { LoopCopies } from '../loop-copies.js';
import type { PathMtus } from '../path-mtus.js';
import type { TaggingCounts } from '../status.js';
import type { TagRule } from '../tag-rules.js';
import {
  JOBS,
  type Job,
  type TaggedFlow,
  type Tagger,
  type TaggerWork,
  type TaggerTotals,
} from '../tagger.js';
import { Copier, REFUSED_SECONDS } from './copier.js';
import { describeHazards, HazardSurvey, USE_EBPF } from './hazards.js';
import { Tagging, untag, type Queued, type TaggingContext } from './tagging.js';

type QueueName = 'tagger' | 'flowBoundary' | 'sourceBoundary' | 'untag';

const noCounts = (): TaggingCounts => ({
  packets: 0,
  bytes: 0,
  untaggablePackets: 0,
  headerPackets: 0,
  splitPackets: 0,
});

/** Tags in this process: it drops each queued packet, and sends a copy. */
export class NfqueueTagger implements Tagger {
  /** Judges a packet before its tag is removed: a packet that has been queued meets no later rule. */
  filter: QueueHandler['onPacket'] = () => true;
  readonly queues = new Map<QueueName, PacketQueue>();
  readonly shared: TaggingContext;
  private readonly survey: HazardSurvey;
  private readonly numbers: Record<QueueName, number>;
  private readonly hostTagging: Tagging;
  private readonly boundaryTagging: Tagging;
  private hostRules: TagRule[] = [];
  /** A packet's mark says by which boundary it came. */
  private rulesByMark = new Map<number, TagRule[]>();
  private readonly pairs = new LoopCopies();
  private readonly host = noCounts();
  private readonly boundary = noCounts();
  private untaggedPackets = 0;
  private jobs: Job[] = [];

  constructor(
    private readonly context: Context,
    mtus: PathMtus,
    config: Config,
  ) {
    this.numbers = queueNumbers(config);
    this.survey = new HazardSurvey(config.nfqueue.iptables);
    const flows = new FlowTable(config.flows.max, Math.random);
    this.shared = {
      flows,
      budget: new SplitBudget(),
      copier: new Copier(context.driver),
      hazards: this.survey.found,
      mtus,
      boundaryMask: 0,
    };
    this.hostTagging = new Tagging(true, this.shared, this.host);
    this.boundaryTagging = new Tagging(false, this.shared, this.boundary);
  }

  configure(work: TaggerWork): void {
    this.jobs = JOBS.filter((job) => work[job].length > 0);
    if (this.jobs.length > 0) this.shared.copier.senderFor('ipv4');
    // A flow belongs to its rule's object, so an unchanged rule must stay the same object.
    const known = [...this.hostRules, ...[...this.rulesByMark.values()].flat()];
    const kept = (rule: TagRule): TagRule =>
      known.find((old) => old.signature === rule.signature) ?? known[known.push(rule) - 1];
    const { classes, mask } = boundaryClasses(work.boundary.map(({ entry }) => entry));
    this.hostRules = work.tag.map(kept);
    this.rulesByMark = new Map(
      classes.map(({ mark, entries }) => [
        mark,
        work.boundary.flatMap(({ entry, rule }) => (entries.includes(entry) ? kept(rule) : [])),
      ]),
    );
    this.shared.boundaryMask = mask;

    this.keepQueue('tagger', work.tag.length > 0, (queued) =>
      this.hostTagging.onPacket(queued, this.hostRules),
    );
    for (const per of ['flow', 'source'] as const) {
      this.keepQueue(
        `${per}Boundary`,
        classes.some((one) => one.per === per),
        (queued) => {
          const rules = this.rulesByMark.get(queued.mark & this.shared.boundaryMask) ?? [];
          return this.boundaryTagging.onPacket(queued, rules);
        },
      );
    }
    this.keepQueue('untag', work.untag.length > 0, (queued) => {
      const keep = (): void => {
        this.untaggedPackets--;
        queued.keep();
      };
      const goesOn = untag({ ...queued, keep }, this.shared, this.jobs.includes('tag'));
      if (!goesOn) this.untaggedPackets++;
      return goesOn;
    });
  }

  /** Looks for set-ups in which a copy would fare otherwise than its original, and warns of them. */
  async inspect(now: number): Promise<void> {
    const { jobs, survey } = this;
    if (jobs.length > 0) await survey.refresh(now);
    const { refusal, queueFullAt } = this.shared.copier;
    const isRecent = (at: number): boolean => now - at < REFUSED_SECONDS;
    const warnings = {
      'set-up': jobs.length > 0 && describeHazards(survey.found, jobs).join('\n'),
      copies:
        isRecent(refusal.at) &&
        `NFQUEUE leaves some UDP untagged, since the firewall or the routes refuse its copies (${refusal.why}); let the daemon's user send UDP, or use the eBPF dataplane`,
      queue:
        isRecent(queueFullAt) &&
        jobs.includes('tag') &&
        `tagged copies are lost in a full queue, since NFQUEUE cannot make their sender wait; ${USE_EBPF}`,
    };
    for (const [topic, text] of Object.entries(warnings))
      this.context.log.condition(`tagger ${topic}`, text || '');
  }

  review(now: number): void {
    this.shared.flows.sweep(now);
    this.inspect(now).catch((error: unknown) => this.context.report('tagger', error));
  }

  totals(): TaggerTotals {
    const { host, boundary } = this;
    return {
      hostPackets: host.packets,
      hostBytes: host.bytes,
      hostUntaggable: host.untaggablePackets,
      hostInHeader: host.headerPackets,
      hostSplit: host.splitPackets,
      boundaryPackets: boundary.packets,
      boundaryBytes: boundary.bytes,
      boundaryUntaggable: boundary.untaggablePackets,
      boundaryInHeader: boundary.headerPackets,
      boundarySplit: boundary.splitPackets,
      untaggedPackets: this.untaggedPackets,
      newFlows: this.shared.flows.created,
      overflowPackets: this.shared.flows.overflowPackets,
    };
  }

  flowCount(): number {
    return this.shared.flows.size;
  }

  fastestFlows(count: number): TaggedFlow[] {
    return [...this.shared.flows.flows()]
      .sort((a, b) => b.bitsPerSecond - a.bitsPerSecond)
      .slice(0, count)
      .map((flow) => ({ ...flow, policy: flow.policy, outIndex: flow.policy.outIndex }));
  }

  close(): void {
    for (const queue of this.queues.values()) queue.close();
    this.shared.copier.close();
  }

  private keepQueue(name: QueueName, wanted: boolean, handle: (queued: Queued) => boolean): void {
    const { context, queues } = this;
    if (!wanted) {
      queues.get(name)?.close();
      queues.delete(name);
    }
    if (!wanted || queues.has(name)) return;
    const kept: number[] = [];
    const onPacket: QueueHandler['onPacket'] = (packet, start, end, outIndex, mark, id) => {
      const out = context.linkAt(outIndex);
      if (name === 'untag' && !this.filter(packet, start, end, outIndex, mark, id)) return false;
      if (!out) return true;
      const heardHere = name !== 'tagger' && context.loopCopies.comesTwice(packet, start, outIndex);
      const keep = (): void => void kept.push(id);
      const queued = { packet, start, end, out, mark, heardHere, keep, now: monotonicSeconds() };
      if (!heardHere || packet[start] >> 4 === 6) return handle(queued);
      return this.pairs.judge(packet, start, end, outIndex, {
        first: () => true,
        second: () => handle(queued),
      });
    };
    const flush = (): number[] => {
      this.shared.copier.flush();
      return kept.splice(0);
    };
    const handler = { onPacket, flush };
    queues.set(name, context.openQueue('tagger', this.numbers[name], IP_MAX_PACKET_BYTES, handler));
  }
}
