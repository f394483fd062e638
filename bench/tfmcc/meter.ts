import { mean } from '../../math/statistics.js';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Node } from '../../lab/network/node.js';
import { waitFor } from '../../lab/host/program.js';

export const SAMPLE_SECONDS = 0.5;
const ETHERNET_HEADER_BYTES = 14;

function receivedIpBytes(node: Node): number {
  const table = node.inside(() => readFileSync('/proc/thread-self/net/dev', 'utf8'));
  const [, bytes, packets] = /eth0:\s*(\d+)\s+(\d+)/.exec(table) ?? [];
  return Number(bytes) - ETHERNET_HEADER_BYTES * Number(packets);
}

/** Each node's bit/s in every sample, from its interface: the same yardstick for every program. */
export async function meter(nodes: Node[], seconds: number): Promise<number[][]> {
  const series = nodes.map((): number[] => []);
  const start = performance.now();
  let before = { bytes: nodes.map(receivedIpBytes), ms: start };
  for (let sample = 1; sample <= seconds / SAMPLE_SECONDS; sample++) {
    await sleep(Math.max(1, start + 1000 * sample * SAMPLE_SECONDS - performance.now()));
    const now = { bytes: nodes.map(receivedIpBytes), ms: performance.now() };
    series.forEach((rates, i) =>
      rates.push((8000 * (now.bytes[i] - before.bytes[i])) / (now.ms - before.ms)),
    );
    before = now;
  }
  return series;
}

export const after = (rates: number[], seconds: number): number[] =>
  rates.slice(seconds / SAMPLE_SECONDS);

/** Waits out a handshake: resolves after the first sample that holds a full packet. */
export async function firstData(node: Node): Promise<void> {
  const hasData = async (): Promise<boolean> =>
    (await meter([node], SAMPLE_SECONDS))[0][0] * SAMPLE_SECONDS >= 8 * 1400;
  await waitFor('the first data', hasData, 120);
}

/** The middle of the first five seconds whose mean reaches `rate`: an overshoot does not count. */
export function secondsToReach(rates: number[], rate: number): number {
  const samples = 5 / SAMPLE_SECONDS;
  const index = rates.findIndex(
    (_, i) => i + 1 >= samples && mean(rates.slice(i + 1 - samples, i + 1)) >= rate,
  );
  return index < 0 ? Infinity : (index + 1 - samples / 2) * SAMPLE_SECONDS;
}
