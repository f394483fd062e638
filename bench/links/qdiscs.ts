// One router with a link of each kind of qdisc, so that one run of the lab covers them all.
import { parseScenario } from '../../scenario/format/load.js';
import type { ReceiverResult } from '../../scenario/results/result.js';
import { runScenario, type Runner } from '../../scenario/run.js';

const MBIT = 2;
const rate = (part: number): string => `${part * MBIT}mbit`;

export const QDISCS = {
  tbf: { queue: '250ms' },
  // The stream and the flood share a class that may borrow. TCP and the probes are in the other.
  htb: {
    queue: '250ms',
    classes: [{ rate: rate(0.7), flows: ['udp-*'] }, { rate: rate(0.3) }],
  },
  fq_codel: { qdisc: 'fq_codel' },
  cake: { qdisc: 'cake' },
  fq: { qdisc: 'fq' },
  pie: { qdisc: 'pie' },
  sfq: { qdisc: 'sfq' },
  netem: { qdisc: 'netem', delay: '100ms', queue: '250ms' },
  // Two transmit queues, which cannot borrow. TCP and the probes are in the second.
  mq: {
    qdisc: 'mq',
    queue: '250ms',
    classes: [{ rate: rate(0.8), flows: ['udp-*'] }, { rate: rate(0.2) }],
  },
};

const modest = { name: 'udp-stream', rate: rate(0.2) };
const flood = { name: 'udp-flood', rate: rate(1.3) };

/** A stream is judged from the start, and a flood once the filter has had time to settle. */
export const LOADS = {
  fits: { seconds: 8, settle: 0, flows: [{ name: 'udp-stream', rate: rate(0.7) }] },
  bursts: {
    seconds: 8,
    settle: 0,
    flows: [{ name: 'udp-stream', rate: rate(0.7), bursts: { length: '20ms', every: '143ms' } }],
  },
  flood: { seconds: 16, settle: 10, flows: [modest, flood] },
  'flood and TCP': {
    seconds: 18,
    settle: 11,
    flows: [modest, flood, { name: 'tcp', kind: 'cubic' }],
  },
};

export type Qdisc = keyof typeof QDISCS;
export type Load = keyof typeof LOADS;

/** Finds what one flow got through one qdisc. */
export type Results = (qdisc: Qdisc, flow: string) => ReceiverResult | undefined;

export async function runQdiscs(
  runner: Runner,
  load: Load,
  tuf: boolean,
  qdiscs = Object.keys(QDISCS) as Qdisc[],
): Promise<Results> {
  const { seconds, settle, flows } = LOADS[load];
  const node = (qdisc: Qdisc): string => qdisc.replace('_', '');
  const text = JSON.stringify({
    version: 1,
    variants: [{ name: 'main', tuf }],
    duration: `${seconds}s`,
    settle: `${settle}s`,
    links: [
      { from: 'source', to: 'router' },
      ...qdiscs.map((qdisc) => {
        return {
          from: 'router',
          to: node(qdisc),
          rate: rate(1),
          filter: 'tcp-friendly',
          ...QDISCS[qdisc],
        };
      }),
    ],
    flows: qdiscs.flatMap((qdisc) =>
      flows.map((flow) => ({
        ...flow,
        name: `${flow.name}-${node(qdisc)}`,
        from: 'source',
        to: node(qdisc),
      })),
    ),
  });
  const scenario = parseScenario(text, 'qdiscs.yaml', { engine: runner.engine });
  const [{ receivers }] = (await runScenario(scenario, runner)).runs;
  return (qdisc, name) => receivers.find(({ flow }) => flow === `${name}-${node(qdisc)}`);
}
