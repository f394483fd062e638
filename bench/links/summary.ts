import { least, median, most } from '../../math/statistics.js';
import type { Row } from '../benchmark.js';
import { generateLink } from './generate.js';
import type { LinkCase } from './link-case.js';
import { harmByChance, harmWithoutCuts, judge, type Judgement } from './promise.js';

export interface JudgedLink extends Judgement {
  seed: number;
  link: LinkCase;
  /** A second run with no filter, judged as if it had one. */
  secondTwin: Judgement;
  /** For a link that was harmed: it also is when the filter drops nothing. */
  isHarmedWithoutCuts?: boolean;
}

const isHidden = ({ flows }: LinkCase): boolean => flows.some(({ to }) => to);
const isLossy = (link: LinkCase): boolean => Boolean(link.lossPercent || link.reverseLossPercent);

/** A link may be of several kinds. */
const KINDS: Record<string, (link: LinkCase) => boolean> = {
  'one FIFO': ({ qdisc, classes }) => !qdisc && !classes,
  classes: ({ classes }) => classes !== undefined,
  'flow queues': ({ qdisc }) => qdisc !== undefined && qdisc !== 'netem',
  'delay line': ({ qdisc }) => qdisc === 'netem',
  'on/off source': ({ flows }) => 'bursts' in flows[0],
  'video source': ({ flows }) => 'key_frames' in flows[0],
  'over 30 Mbit/s': ({ mbit }) => mbit > 30,
  'stalling daemon': ({ filter }) => filter?.stalls !== undefined,
  'no neighbour': ({ filter }) => filter?.signal !== undefined,
  'hidden traffic': isHidden,
  'random loss': isLossy,
};

export const isHarmed = ({ harm, chance }: Judgement): boolean => harm > 0.01 + chance;
export const dropsNeedlessly = ({ needlessLoss = 0 }: Judgement): boolean => needlessLoss >= 0.001;

export async function judgeSeed(seed: number): Promise<JudgedLink> {
  const link = generateLink(seed);
  const judgement = await judge(link, seed);
  const secondTwin = await harmByChance(link, judgement.twin, seed);
  const judged = { seed, link, secondTwin, ...judgement };
  if (!isHarmed(judged)) return judged;
  return {
    ...judged,
    isHarmedWithoutCuts: isHarmed(await harmWithoutCuts(link, judged.twin, seed)),
  };
}

export function shareRows(what: string, ratios: number[]): Row[] {
  return [
    { what: `${what} ÷ share, lowest`, value: least(ratios), unit: '×', atLeast: 0.8 },
    { what: `${what} ÷ share, median`, value: median(ratios), unit: '×' },
    { what: `${what} ÷ share, highest`, value: most(ratios), unit: '×', atMost: 1.25 },
  ];
}

function harmRows(cases: JudgedLink[]): Row[] {
  const points = cases.map(({ harm }) => 100 * harm);
  const what = "modest flow's loss, less its twin's";
  const kept = (is: (one: JudgedLink) => boolean): number =>
    (100 * cases.filter(is).length) / cases.length;
  const byKind = Object.entries(KINDS).map(([kind, isOfKind]): Row => {
    const some = cases.filter(({ link }) => isOfKind(link));
    return {
      what: `harmed, of ${some.length} with ${kind}`,
      value: some.filter(isHarmed).length,
      unit: 'links',
    };
  });
  const seeds = cases.filter(isHarmed).map(({ seed }) => seed);
  return [
    { what: `${what}, median`, value: median(points), unit: 'points' },
    { what: `${what}, worst`, value: most(points), unit: 'points', atMost: 10 },
    { what: 'links within one point', value: kept(({ harm }) => harm <= 0.01), unit: '%' },
    {
      what: 'links within one point and chance',
      value: kept((one) => !isHarmed(one)),
      unit: '%',
      atLeast: 99.5,
    },
    { what: `harmed: ${seeds.join(' ')}`, value: seeds.length, unit: 'links' },
    {
      what: 'of these, harmed also if nothing is cut',
      value: cases.filter((one) => one.isHarmedWithoutCuts).length,
      unit: 'links',
    },
    {
      what: 'a second twin: links within one point',
      value: kept(({ secondTwin }) => secondTwin.harm <= 0.01),
      unit: '%',
    },
    {
      what: 'a second twin: links within one point and chance',
      value: kept(({ secondTwin }) => !isHarmed(secondTwin)),
      unit: '%',
    },
    {
      what: "a second twin: its loss less the first's, worst",
      value: 100 * most(cases.map(({ secondTwin }) => secondTwin.harm)),
      unit: 'points',
    },
    ...byKind,
  ];
}

function needlessRows(cases: JudgedLink[]): Row[] {
  const sound = cases.flatMap(({ needlessLoss }) => needlessLoss ?? []);
  // A twin may lose nothing by luck, on a link that loses a little at random.
  const lossless = cases.flatMap(({ link, needlessLoss = 0 }) =>
    link.lossPercent ? [] : needlessLoss,
  );
  const seeds = cases.filter(dropsNeedlessly).map(({ seed }) => seed);
  return [
    { what: 'twins that lose nothing and keep draining', value: sound.length, unit: 'links' },
    { what: 'lost there with the filter, worst', value: 100 * most(sound), unit: '%', atMost: 0.1 },
    { what: 'the same, where the link has no random loss', value: 100 * most(lossless), unit: '%' },
    {
      what: `lost 0.1% or more: ${seeds.join(' ')}`,
      value: seeds.length,
      unit: 'links',
      atMost: 0,
    },
  ];
}

/** All links on which floods meet lasting TCP, and then those where nothing else holds TCP back. */
function sharingRows(cases: JudgedLink[]): Row[] {
  const shared = cases.filter(({ filtered }) => filtered.floodShare + filtered.tcpShare > 0);
  const plain = shared.filter(
    ({ link }) => KINDS['one FIFO'](link) && !isLossy(link) && !isHidden(link) && !link.filter,
  );
  return Object.entries({ all: shared, plain }).flatMap(([name, some]) => [
    ...shareRows(
      `${some.length} ${name} links: floods`,
      some.map(({ filtered }) => filtered.floodShare),
    ),
    ...shareRows(
      `${some.length} ${name} links: TCP`,
      some.map(({ filtered }) => filtered.tcpShare),
    ),
  ]);
}

export function summaryOf(cases: JudgedLink[]): Row[] {
  return [...harmRows(cases), ...needlessRows(cases), ...sharingRows(cases)];
}
