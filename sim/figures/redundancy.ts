import type { TreeBranch } from '../net/packet.js';
import type { Observer } from './observer.js';

/**
 * RR-3728 §5.1, after `settle`: a flow's bytes on a link ÷ the most that any of its receivers
 * beyond that link got. Above 1, the link carries packets that are dropped further on.
 */
export const redundancy: Observer = {
  names: ['redundancy'],
  watch(network, sources) {
    const { clock, variant } = network;
    const before = new Map<TreeBranch, number>();
    clock.at(variant.settleSeconds, () => {
      for (const { route } of sources) {
        for (const branch of route.branches.values()) before.set(branch, branch.sentBytes);
      }
    });
    const carried = (branch: TreeBranch): number => branch.sentBytes - (before.get(branch) ?? 0);
    const mostReceived = (branch: TreeBranch): number =>
      branch.receive
        ? carried(branch)
        : branch.children.reduce((most, child) => Math.max(most, mostReceived(child)), 0);

    return () => ({
      plots: [],
      figures: variant.links.flatMap((link) =>
        sources.flatMap(({ flow, route }) => {
          const port = network.portsOf(link).forward;
          const branch = route.branches.get(port);
          if (!port.qdisc || !branch || branch.members === 0) return [];
          const value = carried(branch) / mostReceived(branch);
          return [{ name: 'redundancy', value, flow: flow.name, link: link.name }];
        }),
      ),
    });
  },
};
