import { formatRate } from '../../config/units.js';
import { maxMinRates } from '../../scenario/shares/max-min.js';
import { cardOf, type Card } from './links.js';
import type { Plan } from './traffic.js';

/** Runs a command in a guest and gives its standard output. */
export type RunIn = (machine: string, argv: string[]) => Promise<string>;

type End = Pick<Card, 'machine' | 'address'>;

export interface Share {
  receiver: string;
  flow: string;
  offered: number;
  fair: number;
  received: number;
}

/** The check passes when every receiver gets this much of its share of every flow. */
export const LEAST_SHARE = 0.85;

const GUEST_TRAFFIC = '/usr/local/lib/node_modules/tufnet/dist/contrib/vagrant/traffic.js';
const RECEIVERS = ['fast', 'slow'];
const FLOWS = [
  { name: 'flood', group: '239.77.0.1', bitsPerSecond: 3e6 },
  { name: 'greedy', group: 'ff15::77:2', bitsPerSecond: 1.5e6 },
  { name: 'modest', group: '239.77.0.3', bitsPerSecond: 0.2e6 },
];

/** For each receiver, the rate at which it got each flow. */
export async function measureRates(
  runIn: RunIn,
  trial: Pick<Plan, 'flows' | 'settleSeconds' | 'measureSeconds'>,
  {
    sender = cardOf('source', 'router1'),
    receivers = RECEIVERS.map((name) => cardOf(name, 'router2')),
  }: { sender?: End; receivers?: End[] } = {},
): Promise<number[][]> {
  const outputs = await Promise.all(
    [sender, ...receivers].map(({ machine, address }, index) => {
      const plan: Plan = { ...trial, address, source: sender.address, receivers: receivers.length };
      const role = index === 0 ? 'send' : 'receive';
      return runIn(machine, ['/usr/local/bin/node', GUEST_TRAFFIC, role, JSON.stringify(plan)]);
    }),
  );
  return outputs.slice(1).map((output) => JSON.parse(output) as number[]);
}

export async function measureShares(runIn: RunIn): Promise<Share[]> {
  const slowdown = Number(await runIn('source', ['cat', '/etc/lab-slowdown']));
  const flows = FLOWS.map((flow) => ({ ...flow, bitsPerSecond: flow.bitsPerSecond / slowdown }));
  // Slower probes take longer to settle, and fewer packets take longer to count.
  const seconds = Math.round(20 * Math.sqrt(slowdown));
  const trial = { flows, settleSeconds: seconds, measureSeconds: seconds };
  const received = (await measureRates(runIn, trial)).flat();
  const claims = RECEIVERS.flatMap((receiver) =>
    flows.map(({ name, bitsPerSecond }) => ({
      receiver,
      flow: name,
      demand: bitsPerSecond,
      path: [cardOf('router1', 'router2'), cardOf('router2', receiver)],
    })),
  );
  const fair = maxMinRates(claims, (card) => card.bitsPerSecond / slowdown);
  return claims.map(({ receiver, flow, demand }, index) => ({
    receiver,
    flow,
    offered: demand,
    fair: fair[index],
    received: received[index],
  }));
}

export function worstShare(shares: Share[]): number {
  return Math.min(...shares.map(({ received, fair }) => received / fair));
}

export function formatShares(shares: Share[]): string {
  const rows = shares.map(({ receiver, flow, offered, fair, received }) => [
    receiver,
    flow,
    ...[offered, fair, received].map(formatRate),
    (received / fair).toFixed(2),
  ]);
  return [['receiver', 'flow', 'offered', 'fair share', 'received', 'of share'], ...rows]
    .map((row) => row.map((cell) => cell.padEnd(13)).join(''))
    .map((line) => line.trimEnd())
    .join('\n');
}
