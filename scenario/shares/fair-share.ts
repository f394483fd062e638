import { classIndexOf } from '../classes.js';
import { classCapacities } from './htb.js';
import { maxMinRates, type Claim } from './max-min.js';
import { type Flow, isTcp, type Receiver, type Variant } from '../model.js';
import { sum } from '../../math/statistics.js';
import { meanRate } from '../link-timeline.js';
import { shapeOf, Topology, type Hop } from '../topology.js';
import { emptySeries, type Series } from '../results/trace.js';

export interface ReceiverShare {
  flow: Flow;
  receiver: Receiver;
  /** The max-min fair rate; NaN while the flow is silent or the receiver is away. */
  share: Series;
}

/** What flows compete for: one direction of a link, or one HTB class of it. */
interface Pipe {
  hop: Hop;
  /** 0 on a link without classes. */
  classIndex: number;
}

/** Classes that borrow depend on each other, and a few rounds settle them. */
const BORROWING_ROUNDS = 6;

/** Each receiver's fair share over time. The same with and without TUF, so that runs compare. */
export function fairShares(variant: Variant): ReceiverShare[] {
  const topology = new Topology(variant.links);
  const pipes = new Map<Hop, Pipe[]>();
  const pipeOf = (hop: Hop, flow: Flow): Pipe => {
    const ofHop = pipes.get(hop) ?? [];
    pipes.set(hop, ofHop);
    const classIndex = classIndexAt(hop, flow);
    return (ofHop[classIndex] ??= { hop, classIndex });
  };
  // A boundary gives the flow new tags, and with them the share of an ordinary flow.
  const retagged = new Set(
    variant.flows.filter(
      ({ from, receivers, weight, guarantee }) =>
        (weight !== 1 || guarantee > 0) &&
        receivers.some(({ node }) =>
          topology.path(from, node).some((hop) => hop.forward && hop.link.untrusted),
        ),
    ),
  );
  const rows = variant.flows.flatMap((flow) =>
    flow.receivers.map((receiver) => {
      const hops = topology.path(flow.from, receiver.node);
      const limit = Math.min(...hops.map((hop) => staticLimit(hop, flow)));
      const demand = Math.min(flow.bitsPerSecond, ...hops.map((hop) => pacingLimit(hop, flow)));
      const path = hops.map((hop) => pipeOf(hop, flow));
      const pooled = !isTcp(flow) && hops.some(retagsPerSource);
      const priority = retagged.has(flow) ? { weight: 1, guarantee: 0 } : flow;
      return {
        flow,
        receiver,
        demand,
        limit,
        path,
        pooled,
        priority,
        share: emptySeries(variant, NaN),
      };
    }),
  );

  const events = [
    ...variant.flows.flatMap((flow) => [flow.startAt, flow.stopAt]),
    ...rows.flatMap(({ receiver }) => [receiver.joinAt, receiver.leaveAt]),
  ];
  const samples = rows[0].share.length;
  const sampleOf = (seconds: number): number =>
    Math.min(samples, Math.ceil(seconds / variant.sampleSeconds - 0.5));
  // A sample in which a link's rate changes has the mean of its rates, and so shares of its own.
  const changes = variant.links
    .flatMap((link) => link.changes.map(({ atSeconds }) => atSeconds / variant.sampleSeconds))
    .flatMap((place) => [Math.floor(place + 1e-9), Math.ceil(place - 1e-9)])
    .filter((sample) => sample < samples);
  const edges = [...new Set([0, samples, ...events.map(sampleOf), ...changes])].sort(
    (a, b) => a - b,
  );
  for (let i = 1; i < edges.length; i++) {
    const seconds = (edges[i - 1] + 0.5) * variant.sampleSeconds;
    const active = rows.filter(
      ({ flow, receiver }) =>
        seconds >= Math.max(flow.startAt, receiver.joinAt) &&
        seconds < Math.min(flow.stopAt, receiver.leaveAt),
    );
    const weights = weightsOf(new Set(active.filter((row) => row.pooled).map((row) => row.flow)));
    const claims = active.map(({ flow, demand, limit, path, priority }) => {
      const { guarantee } = priority;
      const weight = weights.get(flow) ?? priority.weight;
      const allowed = guarantee + weight * limit;
      return { flow: flow.name, demand: Math.min(demand, allowed), path, weight, guarantee };
    });
    const [from, to] = [edges[i - 1], edges[i]].map((edge) => edge * variant.sampleSeconds);
    solve(claims, from, to).forEach((rate, j) =>
      active[j].share.fill(rate, edges[i - 1], edges[i]),
    );
  }
  return rows.map(({ flow, receiver, share }) => ({ flow, receiver, share }));
}

function classIndexAt(hop: Hop, flow: Flow): number {
  const { classes } = shapeOf(hop);
  return classes ? classIndexOf(classes, { ...flow, isTcp: isTcp(flow), isProbe: false }) : 0;
}

/** The rate to which `fq` paces the flow, if it does. */
function pacingLimit(hop: Hop, flow: Flow): number {
  const shape = shapeOf(hop);
  return (shape.classes?.[classIndexAt(hop, flow)] ?? shape).flowBitsPerSecond;
}

const retagsPerSource = ({ link, forward }: Hop): boolean => forward && link.untrusted === 'source';

/** Flows that are tagged per source divide one share, in proportion to what they send. */
function weightsOf(flows: Set<Flow>): Map<Flow, number> {
  const bySource = new Map<string, Flow[]>();
  for (const flow of flows) bySource.set(flow.from, [...(bySource.get(flow.from) ?? []), flow]);
  const weights = [...bySource.values()].flatMap((pool) => {
    const total = sum(pool.map((flow) => flow.bitsPerSecond));
    return pool.map((flow): [Flow, number] => [
      flow,
      total < Infinity ? flow.bitsPerSecond / total : 1 / pool.length,
    ]);
  });
  return new Map(weights);
}

/** With a static threshold the operator has chosen each flow's rate, so no share exceeds that. */
function staticLimit({ link, forward }: Hop, flow: Flow): number {
  const settings = forward && !isTcp(flow) ? link.filter?.settings : undefined;
  return (settings?.strategy === 'static' ? settings.rate : undefined) ?? Infinity;
}

function solve(claims: Claim<Pipe>[], from: number, to: number): number[] {
  /** By hop, what each class may use. At first that is all that it could ever borrow. */
  let capacities = new Map<Hop, number[]>();
  const capacityOf = ({ hop, classIndex }: Pipe): number => {
    const { classes, bitsPerSecond } = shapeOf(hop);
    if (!classes) return hop.forward ? meanRate(hop.link, from, to) : bitsPerSecond;
    return capacities.get(hop)?.[classIndex] ?? classes[classIndex].ceilingBitsPerSecond;
  };
  for (let round = 0; ; round++) {
    const rates = maxMinRates(claims, capacityOf);
    capacities = capacitiesAfter(claims, rates);
    if (capacities.size === 0 || round === BORROWING_ROUNDS) return rates;
  }
}

/** What each class of each hop could have, if the other classes carry these rates. */
function capacitiesAfter(claims: Claim<Pipe>[], rates: number[]): Map<Hop, number[]> {
  const loads = new Map<Hop, Map<string, number>[]>();
  claims.forEach(({ flow, path }, i) => {
    for (const { hop, classIndex } of path) {
      const byClass = loads.get(hop) ?? shapeOf(hop).classes?.map(() => new Map<string, number>());
      if (!byClass) continue;
      loads.set(hop, byClass);
      byClass[classIndex].set(flow, Math.max(rates[i], byClass[classIndex].get(flow) ?? 0));
    }
  });
  return new Map(
    [...loads].map(([hop, byClass]) => {
      const { bitsPerSecond, classes = [] } = shapeOf(hop);
      const used = byClass.map((byFlow) => sum([...byFlow.values()]));
      return [hop, classCapacities(bitsPerSecond, classes, used)];
    }),
  );
}
