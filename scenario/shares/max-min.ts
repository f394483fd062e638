import { sum } from '../../math/statistics.js';

/** One receiver of one flow. */
export interface Claim<Resource> {
  flow: string;
  /** The most that it could use; Infinity when greedy. */
  demand: number;
  path: Resource[];
  /** How many ordinary shares its flow is due. All of a flow's claims have the same. */
  weight?: number;
  /** The rate that its flow is due before anything is shared out. */
  guarantee?: number;
}

/**
 * Max-min fair rates for multi-rate multicast, in the order of `claims`. A flow loads a resource
 * with the rate of its fastest receiver behind it. Guarantees are served first, and in proportion
 * where they do not all fit. What they leave is shared out by weight.
 */
export function maxMinRates<Resource>(
  claims: Claim<Resource>[],
  capacityOf: (resource: Resource) => number,
): number[] {
  const guaranteed = claims.filter(({ guarantee = 0 }) => guarantee > 0);
  if (guaranteed.length === 0) return weightedRates(claims, capacityOf);
  const rates = weightedRates(
    guaranteed.map(({ guarantee = 0, ...claim }) => ({
      ...claim,
      demand: Math.min(claim.demand, guarantee),
      weight: guarantee,
    })),
    capacityOf,
  );
  const served = new Map(guaranteed.map((claim, i) => [claim, rates[i]]));
  const taken = new Map<Resource, Map<string, number>>();
  for (const [{ flow, path }, rate] of served) {
    for (const resource of path) {
      const byFlow = taken.get(resource) ?? new Map<string, number>();
      taken.set(resource, byFlow.set(flow, Math.max(rate, byFlow.get(flow) ?? 0)));
    }
  }
  const first = claims.map((claim) => served.get(claim) ?? 0);
  const rest = weightedRates(
    claims.map((claim, i) => ({ ...claim, demand: claim.demand - first[i] })),
    (resource) =>
      Math.max(0, capacityOf(resource) - sum([...(taken.get(resource)?.values() ?? [])])),
  );
  return rest.map((rate, i) => first[i] + rate);
}

/** All rates rise together. A claim is fixed when it meets its demand or fills a resource. */
function weightedRates<Resource>(
  claims: Claim<Resource>[],
  capacityOf: (resource: Resource) => number,
): number[] {
  interface Load {
    spare: number;
    /** By flow, the claims behind this resource that are still rising. */
    rising: Map<string, number>;
    /** Of the flows in `rising`. */
    weight: number;
    claims: number[];
  }
  const loads = new Map<Resource, Load>();
  const paths = claims.map(({ flow, path, weight = 1 }, index) =>
    path.map((resource) => {
      const load: Load = loads.get(resource) ?? {
        spare: capacityOf(resource),
        rising: new Map(),
        weight: 0,
        claims: [],
      };
      loads.set(resource, load);
      if (!load.rising.has(flow)) load.weight += weight;
      load.rising.set(flow, (load.rising.get(flow) ?? 0) + 1);
      load.claims.push(index);
      return load;
    }),
  );

  const rates = claims.map(() => NaN);
  const fix = (index: number, rate: number): void => {
    if (!Number.isNaN(rates[index])) return;
    rates[index] = rate;
    const { flow, weight = 1 } = claims[index];
    for (const load of paths[index]) {
      const left = (load.rising.get(flow) ?? 0) - 1;
      load.rising.set(flow, left);
      if (left > 0) continue;
      load.rising.delete(flow);
      load.weight -= weight;
      load.spare -= rate;
    }
  };

  const byDemand = claims.map((_, index) => index);
  const weightOf = (index: number): number => claims[index].weight ?? 1;
  const metAt = (index: number): number => claims[index].demand / weightOf(index);
  byDemand.sort((a, b) => metAt(a) - metAt(b) || 0);
  const levelOf = (load: Load): number => load.spare / load.weight;
  // A resource's level is the rate at which it fills. That can only rise when claims are fixed
  // elsewhere, so an entry whose level is out of date is simply put back further on in the queue.
  const queue = [...loads.values()]
    .filter((load) => load.spare < Infinity)
    .map((load) => ({ load, level: levelOf(load) }))
    .sort((a, b) => b.level - a.level);
  let next = 0;
  for (let lowest = queue.pop(); lowest; lowest = queue.pop()) {
    for (; next < claims.length && metAt(byDemand[next]) <= lowest.level; next++) {
      fix(byDemand[next], claims[byDemand[next]].demand);
    }
    if (lowest.load.rising.size === 0) continue;
    const level = levelOf(lowest.load);
    if (level > lowest.level) {
      const behind = queue.findLastIndex((entry) => entry.level >= level);
      queue.splice(behind + 1, 0, { load: lowest.load, level });
    } else {
      for (const index of lowest.load.claims) fix(index, level * weightOf(index));
    }
  }
  return rates.map((rate, index) => (Number.isNaN(rate) ? claims[index].demand : rate));
}
