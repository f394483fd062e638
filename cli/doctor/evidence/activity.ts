import type { Health } from '../../../daemon/control/health.js';
import type { ProberStatus } from '../../../daemon/control/status.js';

/** A daemon's latest health, with totals that count only what happened while doctor watched. */
export type RecentHealth = Health;

/** Even an idle router asks every second. */
const LAPSED_SECONDS = 3;

export function growth<K extends string>(
  after: Record<K, number>,
  before: Record<K, number> | undefined,
): Record<K, number> {
  const grown = { ...after };
  for (const key of Object.keys(after) as K[]) {
    grown[key] = Math.max(0, after[key] - (before?.[key] ?? 0));
  }
  return grown;
}

function proberSince(prober: ProberStatus, earlier: ProberStatus[]): ProberStatus {
  const before = earlier.find((other) =>
    (['interface', 'address', 'outcome'] as const).every((key) => other[key] === prober[key]),
  );
  const taggedPackets = ((prober.taggedPackets ?? 0) - (before?.taggedPackets ?? 0)) >>> 0;
  return { ...prober, taggedPackets };
}

export function activityBetween(before: Health, after: Health): RecentHealth {
  return {
    ...after,
    totals: growth(after.totals, before.totals),
    filters: after.filters.map((filter) => {
      const earlier = before.filters.find((other) => other.interface === filter.interface);
      return { ...filter, totals: growth(filter.totals, earlier?.totals) };
    }),
    probers: after.probers
      .filter(({ silentSeconds }) => silentSeconds < LAPSED_SECONDS)
      .map((prober) => proberSince(prober, before.probers)),
  };
}

export function judgedPackets(activity: RecentHealth | undefined): number {
  return activity?.filters.reduce((sum, { totals }) => sum + totals.judgedPackets, 0) ?? 0;
}

export function taggedPackets(activity: RecentHealth | undefined): number {
  return activity ? activity.totals.hostTagged + activity.totals.boundaryTagged : 0;
}
