import type { Flow, Variant } from '../../scenario/model.js';
import { groupOf } from '../network/addresses.js';
import { shaperChanges } from '../network/recorded-rates.js';
import type { WallClock } from './clock.js';
import type { Network } from '../network/network.js';

/** Routes each group to the receivers that are there at the start. */
export async function routeGroups(variant: Variant, network: Network): Promise<void> {
  for (const flow of variant.flows) await route(flow, 0, variant, network);
}

async function route(flow: Flow, at: number, variant: Variant, network: Network): Promise<void> {
  if (!flow.multicast) return;
  const present = flow.receivers.filter((r) => r.joinAt <= at && at < r.leaveAt);
  const nodes = present.map(({ node }) => node);
  await network.multicast(groupOf(flow, variant.flows.indexOf(flow)), flow.from, nodes);
}

/** Changes links, and grafts and prunes groups, each at its time. */
export async function playEvents(
  variant: Variant,
  network: Network,
  clock: WallClock,
): Promise<void> {
  const inTurn = async <T extends { atSeconds: number }>(
    events: T[],
    apply: (event: T) => Promise<void> | void,
  ): Promise<void> => {
    for (const event of events.filter(({ atSeconds }) => atSeconds < variant.durationSeconds)) {
      await clock.until(event.atSeconds);
      await apply(event);
    }
  };
  await Promise.all([
    ...variant.links.flatMap((link, i) => {
      const real = network.links[i];
      const changes = link.changes.filter((c) => !link.trace || c.bitsPerSecond === undefined);
      return [
        inTurn(changes, (change) => real.change(change)),
        link.trace && inTurn(shaperChanges(link, variant.durationSeconds), real.rateSetter()),
      ];
    }),
    ...variant.flows.map((flow) => {
      const times = new Set(flow.receivers.flatMap((r) => [r.joinAt, r.leaveAt]));
      times.delete(0);
      const events = [...times].sort((a, b) => a - b).map((atSeconds) => ({ atSeconds }));
      return inTurn(events, ({ atSeconds }) => route(flow, atSeconds, variant, network));
    }),
  ]);
}
