// What an operator does at the lab's machines, and sees there.
import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { parse, stringify } from 'yaml';
import { measureRates } from '../../contrib/vagrant/fairness.js';
import { Machines } from './machines.js';

export const CONFIG = '/etc/tufnet/tufnet.yaml';
export const OFFERED = 480e3;

export const machines = new Machines();
export const { runIn } = machines;

export const provisioned = (name: string) =>
  parse(readFileSync(`contrib/vagrant/machines/${name}.yaml`, 'utf8'));

export const unit = (name: string, property: string) =>
  runIn(name, ['systemctl', 'show', 'tufnet', '--value', '-p', property]);

export const status = async (name: string) =>
  JSON.parse(await runIn(name, ['tufnet', 'status', '--json']));

export const journal = (name: string) => runIn(name, ['journalctl', '-u', 'tufnet', '-n', '20']);

/** Reloads a machine with these changes to its provisioned config. */
export async function configure(name: string, changes = {}) {
  await machines.named[name].write(CONFIG, stringify({ ...provisioned(name), ...changes }));
  await runIn(name, ['systemctl', 'reload', 'tufnet']);
}

/** Filters that allow each flow a fixed rate, by interface. */
export const fixed = (rates: Record<string, number>, extra = (_name: string) => ({})) => ({
  filter: Object.entries(rates).map(([name, rate]) => ({
    interface: name,
    strategy: 'static',
    rate: `${rate}bit`,
    ...extra(name),
  })),
});

/** Sends to the first groups, each at the rate OFFERED. */
export function offer(groups: number, measureSeconds: number, ends?) {
  const flows = Array.from({ length: groups }, (_, index) => ({
    group: `239.77.0.${index + 1}`,
    bitsPerSecond: OFFERED,
  }));
  return measureRates(runIn, { flows, settleSeconds: 3, measureSeconds }, ends);
}

/** Expects these rates of each flow at each receiver, within 10%. */
export async function expectRates(expected: number[][], ends?) {
  const rates = await offer(expected[0].length, 12, ends);
  const ratios = rates.flat().map((rate, index) => rate / expected.flat()[index]);
  console.log(`received ÷ expected: ${ratios.map((ratio) => ratio.toFixed(2)).join(' ')}`);
  expect(ratios.filter((ratio) => Math.abs(ratio - 1) > 0.1)).toEqual([]);
}

/**
 * Runs shell lines in a machine once offered traffic crosses one of its interfaces. They may call
 * `bytes`, which prints the uptime and the bytes that have crossed it.
 */
export function onceTrafficFlows(name: string, card: string, way: 'rx' | 'tx', lines: string) {
  const script = `counter=/sys/class/net/$1/statistics/$2_bytes
    bytes() { read -r up _ </proc/uptime; read -r count <"$counter"; echo "$up $count"; }
    for _ in {1..180}; do
      before=$(<"$counter"); sleep 1
      if (( $(<"$counter") - before > 10000 )); then ${lines}; exit; fi
    done
    exit 1`;
  return runIn(name, ['bash', '-ec', script, 'bash', card, way]);
}
