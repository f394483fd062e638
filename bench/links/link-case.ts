import { parseScenario } from '../../scenario/format/load.js';
import type { Scenario } from '../../scenario/model.js';

export type LinkFlow = { name: string } & Record<string, unknown>;

/**
 *   source ── router ══ sink                              `at: 'router'`
 *   source ── router ── switch ══ edge ─┬─ sink           `at: 'switch'`
 *                cross ──┘              └─ other
 * The double line is the bottleneck. The router filters, with no key set, and probes the sink.
 */
export interface LinkCase {
  at: 'router' | 'switch';
  mbit: number;
  rttMs: number;
  /** These three as in a scenario. */
  queue?: string;
  qdisc?: string;
  classes?: object[];
  lossPercent?: number;
  /** Of the probes' replies, and of TCP's acknowledgements. */
  reverseLossPercent?: number;
  /** These two in a scenario's syntax. A flow goes from `source` to `sink` unless it says. */
  changes?: Record<string, string>[];
  flows: LinkFlow[];
  filter?: Record<string, unknown>;
  seconds: number;
  settleSeconds: number;
}

function linksOf(link: LinkCase): object[] {
  const { mbit, rttMs, queue, lossPercent = 0, reverseLossPercent = 0, changes = [] } = link;
  const shape = {
    name: 'bottleneck',
    rate: `${mbit}mbit`,
    queue,
    qdisc: link.qdisc,
    classes: link.classes,
    delay: `${rttMs / 2}ms`,
    loss: `${lossPercent}%`,
    reverse: { loss: `${reverseLossPercent}%` },
  };
  const filter = { strategy: 'tcp-friendly', ...link.filter };
  const access = { from: 'source', to: 'router' };
  if (link.at === 'router')
    return [access, { from: 'router', to: 'sink', ...shape, changes, filter }];
  return [
    access,
    { name: 'filtered', from: 'router', to: 'switch', filter: { ...filter, neighbor: ['sink'] } },
    { from: 'cross', to: 'switch', responder: false },
    {
      from: 'switch',
      to: 'edge',
      ...shape,
      changes: changes.filter((change) => !change.responder),
    },
    { from: 'edge', to: 'sink', changes: changes.filter((change) => change.responder) },
    { from: 'edge', to: 'other', responder: false },
  ];
}

/** Two variants: `filter`, and its twin `fifo`, which runs no tufnet. */
export function scenarioText(link: LinkCase): string {
  return JSON.stringify({
    version: 1,
    variants: [{ name: 'filter' }, { name: 'fifo', tuf: false }],
    duration: `${link.seconds}s`,
    settle: `${link.settleSeconds}s`,
    sample: '250ms',
    ...(link.at === 'switch' && { switches: ['switch', 'edge'] }),
    links: linksOf(link),
    flows: link.flows.map((flow) => ({ from: 'source', to: 'sink', ...flow })),
  });
}

export function scenarioOf(link: LinkCase, engine: 'sim' | 'lab'): Scenario {
  return parseScenario(scenarioText(link), 'link.yaml', { engine });
}
