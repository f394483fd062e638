import { formatRate } from '../../config/units.js';
import type { AnsweredHop, TraceResult } from '../../daemon/trace/result.js';
import type { HopFilter } from '../../wire/neighbor/trace.js';
import { causeText } from '../status/limits.js';
import { hopName } from './table.js';

/** Within one hop, the rates in and out are of the same second, and differ little by chance. */
const CUT_AT_A_HOP = 0.03;
/** Two hops measure one after the other, and a stream's rate varies meanwhile. */
const CUT_BETWEEN_HOPS = 0.2;

/** What a trace found, as a name for scripts and as a sentence. */
export interface Conclusion {
  kind: 'unlimited' | 'thinned' | 'lost' | 'stops' | 'not-found';
  /** The number of the hop that the sentence blames. */
  hop: number | null;
  text: string;
}

interface NumberedHop extends AnsweredHop {
  number: number;
}

/** A place where part of the traffic goes, and how large a part. */
interface Cut extends Conclusion {
  share: number;
}

const linkOf = (hop: NumberedHop): string => `${hop.outInterface} of ${hopName(hop)}`;
const shareLost = (before: number, after: number): number => (before > 0 ? 1 - after / before : 0);
const filterCut = (filter: HopFilter): number =>
  shareLost(filter.offeredBitsPerSecond, filter.passedBitsPerSecond);

function whereItEnds({ end, hops }: TraceResult): string {
  const last = hopName(hops[hops.length - 1]);
  return {
    source: `${last} is the source`,
    'no-upstream': `${last} knows of no machine that it should come from`,
    'no-answer': `the trace ends at ${last}, which does not answer`,
    loop: `the routes beyond ${last} form a loop`,
    'too-many-hops': `the trace ends at ${last}, after too many hops`,
  }[end];
}

/** For traffic that does not reach this machine: the last hop that has it. */
function whereItStops(result: TraceResult, hops: NumberedHop[]): Conclusion {
  const { destination, end } = result;
  const at = hops.findIndex((hop) => hop.inBitsPerSecond || hop.outBitsPerSecond || hop.isSource);
  const unjoined = /^(2(2[4-9]|3\d)\.|ff)/.test(destination) && !hops[0].hasJoined;
  const hint = unjoined ? '; no program on this machine has joined it' : '';
  const stops = (hop: NumberedHop, text: string): Conclusion => ({
    kind: 'stops',
    hop: hop.number,
    text: `${destination} ${text}${hint}.`,
  });
  if (at < 0) {
    const why = end === 'source' ? 'its source does not answer' : whereItEnds(result);
    const text = `${destination} reaches none of the hops that answered, and ${why}${hint}.`;
    return { kind: 'not-found', hop: null, text };
  }
  const [hop, below] = [hops[at], hops[Math.max(0, at - 1)]];
  if (hop.outBitsPerSecond) {
    const silent = result.hops.slice(below.number + 1, hop.number).map(hopName);
    const across = silent.length > 0 ? `, across ${silent.join(' and ')}` : '';
    return stops(below, `leaves ${linkOf(hop)} but does not arrive at ${hopName(below)}${across}`);
  }
  if (hop.isSource) return stops(hop, `is not being sent out of ${linkOf(hop)}, its source`);
  const why =
    hop.filter && !hop.filter.observing && filterCut(hop.filter) > 0.99
      ? 'its filter drops all of it'
      : 'it has no route for it that way, or a firewall or a low TTL stops it';
  return stops(hop, `arrives at ${hopName(hop)} but does not leave by ${hop.outInterface}: ${why}`);
}

/** A ceiling only moves a cut upstream: the filter further down that asked for it is the cause. */
function filterThatLimits(hops: NumberedHop[]): NumberedHop | undefined {
  const acting = hops.filter(({ filter }) => filter && !filter.observing);
  const cutter = acting.find(({ filter }) => filter && filterCut(filter) > CUT_AT_A_HOP);
  if (cutter?.filter?.thinnedBy !== 'ceiling') return cutter;
  const room = ({ filter }: NumberedHop): number =>
    (filter?.thinnedBy !== 'ceiling' &&
      (filter?.fairBitsPerSecond ?? filter?.capacityBitsPerSecond)) ||
    Infinity;
  const below = acting.filter((hop) => hop.number < cutter.number && room(hop) < Infinity);
  return below.sort((a, b) => room(a) - room(b)).at(0) ?? cutter;
}

function thinning(destination: string, hops: NumberedHop[]): Cut[] {
  const hop = filterThatLimits(hops);
  if (!hop?.filter) return [];
  const { filter } = hop;
  const offered = Math.max(...hops.map((each) => each.filter?.offeredBitsPerSecond ?? 0));
  const rates = `${formatRate(filter.passedBitsPerSecond)} of ${formatRate(offered)}`;
  const why = causeText(filter.thinnedBy ?? 'link', filter.limit);
  const text = `${destination} is limited by ${linkOf(hop)}, which passes ${rates} because of ${why}.`;
  const share = shareLost(offered, filter.passedBitsPerSecond);
  return [{ kind: 'thinned', hop: hop.number, text, share }];
}

function whyNotThinned({ filter, isTagged }: NumberedHop): string {
  if (!filter) return 'no filter shares that link out';
  if (filter.observing) {
    return `its filter only observes, and would pass ${formatRate(filter.passedBitsPerSecond)}`;
  }
  if (!isTagged) return 'its packets have no tag, so the filter leaves them alone';
  return filter.unattributed
    ? 'the filter cannot tell which traffic shares that queue'
    : 'the filter does not take that loss for congestion';
}

/** What is lost by accident, in a hop's queue or on the way from it to the next that answered. */
function losses(destination: string, hops: NumberedHop[]): Cut[] {
  return hops.slice(1).flatMap((hop, i): Cut[] => {
    const { filter, isTagged } = hop;
    const [into, out] = [hop.inBitsPerSecond ?? 0, hop.outBitsPerSecond ?? 0];
    const isJudged = filter && isTagged && !filter.observing;
    const inQueue = shareLost(isJudged ? into * (1 - filterCut(filter)) : into, out);
    const onTheWay = shareLost(out, hops[i].inBitsPerSecond ?? 0);
    const share = Math.max(
      inQueue > (isJudged ? CUT_BETWEEN_HOPS : CUT_AT_A_HOP) ? inQueue : 0,
      onTheWay > CUT_BETWEEN_HOPS ? onTheWay : 0,
      isTagged ? (filter?.lossRatio ?? 0) : 0,
    );
    if (share < CUT_AT_A_HOP) return [];
    const crossesSilence = hop.number > hops[i].number + 1 && share === onTheWay;
    const where = crossesSilence
      ? `between ${hopName(hop)} and ${hopName(hops[i])}, where a hop does not answer`
      : `on ${linkOf(hop)}: ${whyNotThinned(hop)}`;
    const text = `${destination} loses ${Math.round(100 * share)}% ${where}.`;
    return [{ kind: 'lost', hop: hop.number, text, share }];
  });
}

/** Names the place where the largest part of the traffic goes, or where it stops arriving. */
export function concludeTrace(result: TraceResult): Conclusion {
  const { destination } = result;
  const hops = result.hops.flatMap((hop, number) => (hop.answered ? { ...hop, number } : []));
  const [here] = hops;
  if (here.isSource) {
    const text = `This machine is the source of ${destination}; run the trace on a receiver.`;
    return { kind: 'not-found', hop: 0, text };
  }
  if (!here.inBitsPerSecond) return whereItStops(result, hops);
  const [worst] = [...thinning(destination, hops), ...losses(destination, hops)].sort(
    (a, b) => b.share - a.share,
  );
  if (worst) return { kind: worst.kind, hop: worst.hop, text: worst.text };
  const silent = result.hops.filter((hop) => !hop.answered).map(hopName);
  const arrives = `${destination} arrives at ${formatRate(here.inBitsPerSecond)}`;
  const unseen = silent.length > 0 ? `${silent.join(' and ')} did not answer` : whereItEnds(result);
  const text =
    silent.length === 0 && result.end === 'source'
      ? `${arrives}, as fast as its source sends it: no link limits it.`
      : `${arrives}, and no hop that answered limits it, but ${unseen}.`;
  return { kind: 'unlimited', hop: null, text };
}
