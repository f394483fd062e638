import { setTimeout as sleep } from 'node:timers/promises';
import { GROUP, prepareUftp, startReceiver, startReno, startSender, withNetwork } from './flows.js';
import { mean, variation } from '../../math/statistics.js';
import { after, firstData, meter, secondsToReach } from './meter.js';

const LINK_RATE = 10e6;

export interface RenoComparison {
  program: 'tufnet' | 'uftp';
  renoFlows: number;
  rttSeconds: number;
  seconds: number;
  /** How long Reno has the link to itself first. 10 by default. */
  headStartSeconds?: number;
}

export interface Outcome {
  /** The program's rate ÷ the mean of the Reno flows. */
  ratio: number;
  variation: number;
  renoVariation: number;
  /** From the first data, after any handshake, to 80% of an equal share. */
  rampSeconds: number;
  series: number[][];
}

/**
 *     source ──(delay)── left ══(10 Mbit/s)══ right ── receiver, tcp0, tcp1, …
 *
 * The queue holds one RTT. The first quarter of the run is left out of the means.
 */
export function besideReno({
  program,
  renoFlows,
  rttSeconds,
  seconds,
  headStartSeconds = 10,
}: RenoComparison): Promise<Outcome> {
  const sinks = ['receiver', ...Array.from({ length: renoFlows }, (_, i) => `tcp${i}`)];
  const queueBytes = Math.round((LINK_RATE * rttSeconds) / 8);
  const links = [
    { from: 'source', to: 'left', delaySeconds: rttSeconds / 2 },
    { from: 'left', to: 'right', bitsPerSecond: LINK_RATE, queueBytes },
    ...sinks.map((to) => ({ from: 'right', to })),
  ];
  return withNetwork(links, async (network) => {
    const [source, receiver, ...tcp] = ['source', ...sinks].map((name) => network.node(name));
    await network.multicast(GROUP, 'source', ['receiver']);
    const start =
      program === 'uftp'
        ? await prepareUftp(source, receiver)
        : await startReceiver(receiver).then(() => () => startSender(source));
    for (const node of tcp) await startReno(source, node);
    await sleep(1000 * headStartSeconds);

    const sender = start();
    await firstData(receiver);
    const series = await meter([receiver, ...tcp], seconds);
    if (!sender.running) throw sender.failure();
    const [ours, ...reno] = series.map((rates) => after(rates, seconds / 4));
    return {
      ratio: mean(ours) / mean(reno.map(mean)),
      variation: variation(ours),
      renoVariation: mean(reno.map(variation)),
      rampSeconds: secondsToReach(series[0], (0.8 * LINK_RATE) / sinks.length),
      series,
    };
  });
}
