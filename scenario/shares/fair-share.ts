import { maxMinRates, type Claim } from './max-min.js';
import { type Flow, isTcp, type Receiver, type Variant } from '../model.js';
import { sum } from '../../math/statistics.js';
import { linkAt, Topology, type Hop } from '../topology.js';
import { emptySeries, type Series } from '../results/trace.js';

export interface Share {
  flow: Flow;
  receiver: Receiver;
  /** The max-min fair rate; NaN while the flow is silent or the receiver is away. */
  share: Series;
}

/** What flows compete for: one direction of a link, or one HTB class of it. */
interface Pipe {
  hop: Hop;
  kind: 'udp' | 'tcp' | 'all';
}

/** Each receiver's fair share over time. The same with and without TUF, so that runs compare. */
export function fairShares(variant: Variant): Share[] {
  const topology = new Topology(variant.links);
  const pipes = new Map<Hop, Record<Pipe['kind'], Pipe>>();
  const pipeOf = (hop: Hop, flow: Flow): Pipe => {
    const ofHop = pipes.get(hop) ?? {
      all: { hop, kind: 'all' },
      udp: { hop, kind: 'udp' },
      tcp: { hop, kind: 'tcp' },
    };
    pipes.set(hop, ofHop);
    if (!hop.forward || !hop.link.classes) return ofHop.all;
    return isTcp(flow) ? ofHop.tcp : ofHop.udp;
  };
  const rows = variant.flows.flatMap((flow) =>
    flow.receivers.map((receiver) => {
      const hops = topology.path(flow.from, receiver.node);
      const limit = Math.min(...hops.map((hop) => staticLimit(hop, flow)));
      const path = hops.map((hop) => pipeOf(hop, flow));
      const pooled = !isTcp(flow) && hops.some(retagsPerSource);
      return { flow, receiver, limit, path, pooled, share: emptySeries(variant, NaN) };
    }),
  );

  const events = [
    ...variant.links.flatMap((link) => link.changes.map((change) => change.atSeconds)),
    ...variant.flows.flatMap((flow) => [flow.startSeconds, flow.stopSeconds]),
    ...rows.flatMap(({ receiver }) => [receiver.joinSeconds, receiver.leaveSeconds]),
  ];
  const samples = rows[0].share.length;
  const sampleOf = (seconds: number): number =>
    Math.min(samples, Math.ceil(seconds / variant.sampleSeconds - 0.5));
  const edges = [...new Set([0, samples, ...events.map(sampleOf)])].sort((a, b) => a - b);
  for (let i = 1; i < edges.length; i++) {
    const seconds = (edges[i - 1] + 0.5) * variant.sampleSeconds;
    const active = rows.filter(
      ({ flow, receiver }) =>
        seconds >= Math.max(flow.startSeconds, receiver.joinSeconds) &&
        seconds < Math.min(flow.stopSeconds, receiver.leaveSeconds),
    );
    const weights = weightsOf(new Set(active.filter((row) => row.pooled).map((row) => row.flow)));
    const claims = active.map(({ flow, limit, path }) => {
      const weight = weights.get(flow) ?? 1;
      return {
        flow: flow.name,
        demand: Math.min(flow.bitsPerSecond, weight * limit),
        path,
        weight,
      };
    });
    solve(claims, seconds).forEach((rate, j) => active[j].share.fill(rate, edges[i - 1], edges[i]));
  }
  return rows.map(({ flow, receiver, share }) => ({ flow, receiver, share }));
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

/** A static threshold is the operator's word on what a flow's share is. */
function staticLimit({ link, forward }: Hop, flow: Flow): number {
  const settings = forward && !isTcp(flow) ? link.filter?.settings : undefined;
  return (settings?.strategy === 'static' ? settings.rate : undefined) ?? Infinity;
}

function solve(claims: Claim<Pipe>[], seconds: number): number[] {
  const assured = ({ hop: { link, forward }, kind }: Pipe): number => {
    if (!forward) return link.reverse.bitsPerSecond;
    return kind === 'all' || !link.classes
      ? linkAt(link, seconds).bitsPerSecond
      : link.classes[kind];
  };
  const rates = maxMinRates(claims, assured);

  // A class that may borrow also gets whatever the other class left unused.
  const used = new Map<Hop, Record<string, Map<string, number>>>();
  claims.forEach(({ flow, path }, i) => {
    for (const { hop, kind } of path) {
      if (kind === 'all' || !hop.link.classes?.borrow) continue;
      const byKind = used.get(hop) ?? {
        udp: new Map<string, number>(),
        tcp: new Map<string, number>(),
      };
      used.set(hop, byKind);
      byKind[kind].set(flow, Math.max(rates[i], byKind[kind].get(flow) ?? 0));
    }
  });
  if (used.size === 0) return rates;
  return maxMinRates(claims, (pipe) => {
    const other = used.get(pipe.hop)?.[pipe.kind === 'udp' ? 'tcp' : 'udp'];
    if (!other) return assured(pipe);
    return [...other.values()].reduce((left, rate) => left - rate, pipe.hop.link.bitsPerSecond);
  });
}
