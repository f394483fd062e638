import { randomBytes } from 'node:crypto';
import { median, most } from '../../math/statistics.js';
import { interleave, ratio, type Benchmark, type Row } from '../benchmark.js';
import { PipeLab, TUFNET_PIPE, UDPCAST_PIPE } from '../reliable/pipe.js';
import { peakReportRate, SimulatedSession } from '../reliable/session.js';

const MAX_PIPE_ROUNDS = 3;

function pipe(name: string, offload: boolean): Benchmark {
  return {
    name,
    summary: `A pipe of 1 GB to two receivers ${offload ? 'with' : 'without'} segmentation offload, beside udpcast`,
    long: true,
    async run(bench) {
      const rows: Row[] = [];
      const repeats = Math.min(bench.repeats, MAX_PIPE_ROUNDS);
      for (const lossRatio of [undefined, 0.01]) {
        const lab = await PipeLab.create(bench, { sizeBytes: 1e9, lossRatio, offload });
        const peer = (): Promise<number> => lab.time(UDPCAST_PIPE);
        const { ours, udpcast } = await interleave(
          { ...bench, repeats },
          // udpcast never repeats its answer to a receiver's first packet, which may be lost.
          { ours: () => lab.time(TUFNET_PIPE), udpcast: () => peer().catch(peer).catch(peer) },
        );
        rows.push(
          {
            what: `send --reliable, ${lossRatio ? '1%' : 'no'} loss`,
            value: median(ours),
            unit: 's',
          },
          { what: '  udpcast', value: median(udpcast), unit: 's' },
          { what: '  ÷ udpcast', value: ratio(ours, udpcast), unit: '×', atMost: 1 },
          {
            what: '  ÷ udpcast, worst round',
            value: most(ours.map((time, n) => time / udpcast[n])),
            unit: '×',
          },
        );
      }
      return rows;
    },
  };
}

const crowd: Benchmark = {
  name: 'reliable-crowd',
  summary:
    'A reliable stream of 3 MB at 5 Mbit/s to 10, 100 and 1,000 simulated receivers that each lose 1%',
  long: true,
  run(bench) {
    const input = randomBytes(3e6);
    const rows = [10, 100, 1000].flatMap((receivers): Row[] => {
      bench.progress(`${receivers} receivers`);
      const hosts = Array.from({ length: receivers }, () => ({ loss: 0.01, reportLoss: 0.01 }));
      const session = new SimulatedSession({ input, hosts, bitsPerSecond: 5e6 }).run(120);
      const { sender, reports, now } = session;
      const { resentSegments, layerSymbols, requestedSymbols } = sender.counters;
      const repairs = resentSegments + layerSymbols + requestedSymbols;
      const done = sender.table.members.filter(({ state }) => state === 'done').length;
      return [
        { what: `${receivers} receivers: verified`, value: done, unit: '', atLeast: receivers },
        { what: '  time, from the first notice to the last receipt', value: now, unit: 's' },
        { what: '  repair packets ÷ data packets', value: repairs / sender.window.sent, unit: '×' },
        { what: '  reports', value: reports.length / now, unit: '/s', atMost: 400 },
        {
          what: '  reports, in the busiest 100 ms',
          value: peakReportRate(reports, 0.1),
          unit: '/s',
        },
        {
          what: '  requests for each receiver',
          value: reports.filter(({ isRequest }) => isRequest).length / receivers,
          unit: '',
        },
      ];
    });
    return Promise.resolve(rows);
  },
};

export const RELIABLE_BENCHMARKS = [
  pipe('reliable-pipe', true),
  pipe('reliable-no-offload', false),
  crowd,
];
