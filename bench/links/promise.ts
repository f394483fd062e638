import { least, mean, sum } from '../../math/statistics.js';
import type { Run } from '../../scenario/results/result.js';
import { STANDING_SECONDS } from '../../threshold/evidence.js';
import type { LinkCase } from './link-case.js';
import { runLink } from './twins.js';

/** The run goes on for this long after its flows stop, so that no late packet counts as lost. */
const DRAIN_SECONDS = 3;
/** Where the link's backlog is not the tagged flows' own, a wait this short counts as none. */
const SHORT_WAIT_SECONDS = 0.02;

/** What a link did, with the filter or without it. */
export interface LinkOutcome {
  modestPackets: number;
  /** The parts lost of the modest flow, and of all tagged flows together. */
  modestLoss: number;
  taggedLoss: number;
  /** The tagged flows' queue emptied at least once in every 3 s. */
  keepsDraining: boolean;
  /** Rate ÷ max-min share once the link has settled; NaN if it has no such flows. */
  floodShare: number;
  tcpShare: number;
}

export interface Judgement {
  /** The modest flow's loss with the filter, less its loss without. */
  harm: number;
  /** Two standard deviations of that difference, were both runs to lose packets at random. */
  chance: number;
  /** Where the twin loses nothing and keeps draining: the part of the tagged bytes lost here. */
  needlessLoss: number | undefined;
  filtered: LinkOutcome;
  twin: LinkOutcome;
}

export async function outcomeOf(
  link: LinkCase,
  variant: 'filter' | 'fifo',
  seed: number,
): Promise<LinkOutcome> {
  const stop = `${link.seconds}s`;
  const flows = link.flows.map((flow) => ({ stop, ...flow }));
  const run = await runLink({ ...link, flows, seconds: link.seconds + DRAIN_SECONDS }, variant, {
    seed,
  });
  const {
    trace,
    variant: { sampleSeconds },
  } = run;
  const isTagged = ({ flow }: { flow: string }): boolean => /^(modest|flood)/.test(flow);
  const isModest = ({ flow }: { flow: string }): boolean => flow === 'modest';
  const sent = (which: typeof isModest): number =>
    sum(trace.flows.filter(which).flatMap((one) => one.sent));
  const lossOf = (which: typeof isModest): number =>
    1 - sum(trace.receivers.filter(which).flatMap((one) => one.delivered ?? [])) / sent(which);
  const [from, to] = [link.settleSeconds / sampleSeconds, link.seconds / sampleSeconds];
  const shareOf = (prefix: string): number =>
    mean(
      run.receivers
        .filter(({ flow }) => flow.startsWith(prefix))
        .map(({ rate, share }) => sum(rate.slice(from, to)) / sum(share.slice(from, to))),
    );
  return {
    modestPackets: (sent(isModest) * sampleSeconds) / 8 / run.variant.flows[0].payloadBytes[0],
    modestLoss: lossOf(isModest),
    taggedLoss: lossOf(isTagged),
    keepsDraining: keepsDraining(link, run, isTagged),
    floodShare: shareOf('flood'),
    tcpShare: shareOf('bulk'),
  };
}

export function compare(filtered: LinkOutcome, twin: LinkOutcome): Judgement {
  const loss = Math.max(0, twin.modestLoss);
  const isSound = twin.taggedLoss < 1e-6 && twin.keepsDraining;
  return {
    harm: filtered.modestLoss - twin.modestLoss,
    chance: 2 * Math.sqrt((2 * loss * (1 - loss)) / twin.modestPackets),
    needlessLoss: isSound ? filtered.taggedLoss : undefined,
    filtered,
    twin,
  };
}

/** Runs one link beside its twin. */
export async function judge(link: LinkCase, seed: number): Promise<Judgement> {
  return compare(await outcomeOf(link, 'filter', seed), await outcomeOf(link, 'fifo', seed));
}

/**
 * The harm that is left when the filter passes everything. Probes and tags take room too, and in a
 * full queue they change which packets happen to be dropped.
 */
export async function harmWithoutCuts(
  link: LinkCase,
  twin: LinkOutcome,
  seed: number,
): Promise<Judgement> {
  const filter = { ...link.filter, strategy: 'static', rate: '100gbit' };
  return compare(await outcomeOf({ ...link, filter }, 'filter', seed), twin);
}

/** The harm that chance alone does: that of a second run with no filter, on another seed. */
export async function harmByChance(
  link: LinkCase,
  twin: LinkOutcome,
  seed: number,
): Promise<Judgement> {
  return compare(await outcomeOf(link, 'fifo', seed + 1), twin);
}

function keepsDraining(
  link: LinkCase,
  run: Run,
  isTagged: (one: { flow: string }) => boolean,
): boolean {
  const { trace, variant } = run;
  const span = STANDING_SECONDS / variant.sampleSeconds;
  const dips = (waits: number[], emptySeconds: number): boolean =>
    waits.every(
      (_, i) => i + span > waits.length || least(waits.slice(i, i + span)) <= emptySeconds,
    );
  if (!link.classes && !link.qdisc) {
    const waits =
      trace.links.find((one) => one.link === 'bottleneck')?.leastQueueDelaySeconds ?? [];
    return dips(waits, (8 * 1500) / (1e6 * link.mbit));
  }
  return trace.receivers.filter(isTagged).every(({ delaySeconds = [] }) =>
    dips(
      delaySeconds.map((delay) => delay || 0),
      link.rttMs / 2000 + SHORT_WAIT_SECONDS,
    ),
  );
}
