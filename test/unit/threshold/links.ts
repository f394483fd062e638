import type { LinkCase } from '../../../bench/links/link-case.js';
import { mean } from '../../../math/statistics.js';

export { harmOf, lossOf, runLink, shareOf } from '../../../bench/links/twins.js';

export const flood = (mbit = 13, keys = {}) => ({ name: 'flood', rate: `${mbit}mbit`, ...keys });
export const modest = (mbit, keys = {}) => ({ name: 'modest', rate: `${mbit}mbit`, ...keys });
export const bulk = (kind, keys = {}) => ({ name: 'bulk', kind, start: '4s', ...keys });
export const untagged = (mbit, keys = {}) => ({
  name: 'untagged',
  rate: `${mbit}mbit`,
  tagging: 'none',
  unicast: true,
  ...keys,
});
/** Traffic that crosses the bottleneck beyond the router, and that neither daemon sees. */
export const HIDDEN = { from: 'cross', to: 'other' };

export function link(flows, keys: Partial<LinkCase> = {}): LinkCase {
  return {
    at: 'router',
    mbit: 10,
    rttMs: 10,
    queue: '50ms',
    seconds: 20,
    settleSeconds: 10,
    flows,
    ...keys,
  };
}

/** The mean rate ÷ share of the flows whose names start with `prefix`, between two times. */
export function shareBetween({ receivers }, prefix, fromTime, toTime) {
  const ratios = receivers
    .filter(({ flow }) => flow.startsWith(prefix))
    .flatMap(({ rate, share }) =>
      rate.map((value, i) => value / share[i]).slice(4 * fromTime, 4 * toTime),
    );
  return mean(ratios);
}

export const bottleneckOf = ({ links }) => links.find(({ link }) => link === 'bottleneck');
