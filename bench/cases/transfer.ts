import { setTimeout as sleep } from 'node:timers/promises';
import type { Program } from '../../lab/host/program.js';
import { median } from '../../math/statistics.js';
import { ratio, type Benchmark, type Row } from '../benchmark.js';
import { residentMegabytes } from '../process.js';
import { TransferLab } from '../transfer/lab.js';
import { tufnetTool, UFTP } from '../transfer/tools.js';

const MEGABITS = [50, 10, 2];
const FILE_BYTES = 50e6;
const STAGGER_MILLISECONDS = 15_000;

const multirate: Benchmark = {
  name: 'transfer',
  summary: 'A 50 MB file to receivers behind 50, 10 and 2 Mbit/s at once, beside UFTP',
  long: true,
  async run(bench) {
    const links = MEGABITS.map((megabits) => ({ bitsPerSecond: megabits * 1e6 }));
    const build = (): Promise<TransferLab> => TransferLab.create(bench, links, FILE_BYTES);
    const [standard, paced, peer] = await Promise.all([build(), build(), build()]);
    await Promise.all([standard.filter(), peer.filter()]);

    // Each takes minutes of its slowest link, so they overlap, but for the busy first seconds.
    bench.progress('this takes about five minutes');
    const [standardTimes, pacedTimes, peerTimes] = await Promise.all([
      standard.time(tufnetTool('--rate', '50mbit')),
      sleep(STAGGER_MILLISECONDS).then(() => paced.time(tufnetTool())),
      peer.time(UFTP),
    ]);

    const rows = (what: string, times: number[], atMost?: number): Row[] =>
      times.flatMap((seconds, n) => [
        { what: `${what}, ${MEGABITS[n]} Mbit/s`, value: seconds, unit: 's' },
        {
          what: '  ÷ (size ÷ link rate)',
          value: seconds / ((8 * FILE_BYTES) / links[n].bitsPerSecond),
          unit: '×',
          atMost,
        },
      ]);
    const lead = Math.min(...peerTimes) / standardTimes[0];
    return [
      ...rows('--rate 50mbit, default strategy', standardTimes, 1.2),
      ...rows('no --rate, no TUF router', pacedTimes),
      ...rows('uftp -C tfmcc', peerTimes),
      { what: "UFTP's first receiver ÷ ours", value: lead, unit: '×', atLeast: 10 },
    ];
  },
};

const loss: Benchmark = {
  name: 'transfer-loss',
  summary: 'What 5% random loss adds to a file transfer',
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    for (const megabits of [10, 50]) {
      // Both receivers take the same stream, which lasts eight seconds.
      const lab = await TransferLab.create(bench, [{}, { lossRatio: 0.05 }], megabits * 1e6);
      const runs: number[][] = [];
      for (let round = 1; round <= bench.repeats; round++) {
        bench.progress(`${megabits} Mbit/s, round ${round} of ${bench.repeats}`);
        runs.push(await lab.time(tufnetTool('--rate', `${megabits}mbit`)));
      }
      const [clean, lossy] = [0, 1].map((n) => runs.map((times) => times[n]));
      rows.push(
        { what: `${megabits} MB at ${megabits} Mbit/s, no loss`, value: median(clean), unit: 's' },
        { what: '  5% loss ÷ no loss', value: ratio(lossy, clean), unit: '×', atMost: 1.1 },
      );
    }
    return rows;
  },
};

const memory: Benchmark = {
  name: 'transfer-memory',
  summary: 'A 2 GiB file at 200 Mbit/s, with 5% loss so that every block is decoded',
  long: true,
  async run(bench) {
    const lab = await TransferLab.create(bench, [{ lossRatio: 0.05 }], 2 ** 31);
    const peaks = { sender: 0, receiver: 0 };
    const [seconds] = await lab.time(tufnetTool('--rate', '200mbit'), (sender, [receiver]) => {
      peaks.sender = Math.max(peaks.sender, peakMegabytes(sender));
      peaks.receiver = Math.max(peaks.receiver, peakMegabytes(receiver));
    });
    return [
      { what: 'time', value: seconds, unit: 's' },
      { what: 'sender, peak resident', value: peaks.sender, unit: 'MB', atMost: 300 },
      { what: 'receiver, peak resident', value: peaks.receiver, unit: 'MB', atMost: 300 },
    ];
  },
};

/** 0 once the process has gone. */
function peakMegabytes(program: Program): number {
  const { exitCode, signalCode } = program.child;
  return exitCode === null && signalCode === null ? residentMegabytes(program, 'peak') : 0;
}

export const TRANSFER_BENCHMARKS = [multirate, loss, memory];
