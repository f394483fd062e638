import { setTimeout as sleep } from 'node:timers/promises';
import { startDaemon } from '../../lab/daemons/daemon.js';
import type { SenderStatistics, StreamStatistics } from '../../tfmcc/index.js';
import {
  GROUP,
  receiverLines,
  senderLines,
  startReceiver,
  startSender,
  withNetwork,
} from './flows.js';

export interface LayeredRun {
  seconds: number;
  /** For `send`, with `--repair` among them. */
  flags: string[];
  /** The keys of both filters; left out, the router is plain FIFO. */
  filters?: { slow: object; fast: object };
}

export interface Layered {
  sent: SenderStatistics & { rate: number };
  slow: StreamStatistics;
  fast: StreamStatistics;
}

/** The part of the data that reached the output. */
export const completeness = (received: StreamStatistics, sent: SenderStatistics): number =>
  received.deliveredBytes / sent.payloadBytes;

/**
 * A stream with repair packets.
 *
 *     source ── router ══(2 Mbit/s)═══════════ slow
 *                  ╚═════(20 Mbit/s, 2% loss)═ fast
 */
export function layeredStream({ seconds, flags, filters }: LayeredRun): Promise<Layered> {
  const names = ['slow', 'fast'] as const;
  const links = [
    { from: 'source', to: 'router' },
    { from: 'router', to: 'slow', bitsPerSecond: 2e6, queueBytes: 25_000 },
    { from: 'router', to: 'fast', bitsPerSecond: 20e6, queueBytes: 125_000, lossRatio: 0.02 },
  ];
  return withNetwork(links, async (network) => {
    const nodes = names.map((name) => network.node(name));
    await network.multicast(GROUP, 'source', [...names]);
    if (filters) {
      const filter = names.map((name, i) => ({
        interface: network.port('router', name).interface,
        neighbor: nodes[i].address,
        ...filters[name],
      }));
      await Promise.all(
        nodes.map((node) => startDaemon(node, { probe: { respond_on: ['eth0'] } })),
      );
      await startDaemon(network.node('router'), { filter });
    }
    const receivers = await Promise.all(nodes.map((node) => startReceiver(node)));
    const sender = startSender(network.node('source'), flags);
    await sender.printed(/progress/);
    await sleep(1000 * seconds);
    await sender.stop();
    await Promise.all([sender, ...receivers].map((program) => program.output()));
    const [slow, fast] = receivers.map((program) => receiverLines(program).slice(-1)[0]);
    return { sent: senderLines(sender).slice(-1)[0], slow, fast };
  });
}
