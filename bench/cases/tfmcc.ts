import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { least, median, most } from '../../math/statistics.js';
import { interleave, type Benchmark, type Row } from '../benchmark.js';
import { RELIABLE_BENCHMARKS } from './reliable.js';
import { CPU, pin } from '../process.js';
import { behindFilters, besideTcp } from '../tfmcc/audiences.js';
import { besideReno } from '../tfmcc/beside-reno.js';
import { receiverLines, senderLines, startReceiver, startSender } from '../tfmcc/flows.js';
import { completeness, layeredStream, type LayeredRun } from '../tfmcc/repair.js';

const SLOW_START_SECONDS = 3;
/** At an RTT of 150 ms, one tooth of Reno's sawtooth takes up to 20 s. */
const contestSeconds = (rttMs: number): number => (rttMs > 100 ? 240 : 80);
const AUDIENCES = 100;
const LAYERED_SECONDS = 60;

const speed: Benchmark = {
  name: 'tfmcc',
  summary: 'From send to recv across a veth: tagged 1500-byte packets, a core each',
  async run(bench) {
    const network = await bench.network([{ from: 'source', to: 'sink' }]);
    const key = join(network.folder, 'key');
    writeFileSync(key, randomBytes(32).toString('base64'));

    const megabits = (flags: string[]) => async (): Promise<number> => {
      const receiver = await startReceiver(network.node('sink'), flags);
      const sender = startSender(network.node('source'), flags);
      await sender.printed(/progress/);
      await Promise.all([pin(sender, CPU.generator), pin(receiver)]);
      await sleep(1000 * SLOW_START_SECONDS);
      const [before] = receiverLines(receiver).slice(-1);
      await sleep(1000 * Math.max(bench.seconds, 1));
      const [now] = receiverLines(receiver).slice(-1);
      await Promise.all([sender.stop(), receiver.stop()]);
      if (!senderLines(sender).at(-1)?.tagged) throw new Error('the sender did not tag');
      return (8e-6 * (now.ipBytes - before.ipBytes)) / (now.unixSeconds - before.unixSeconds);
    };
    const { plain, signed } = await interleave(bench, {
      plain: megabits([]),
      signed: megabits(['--key-file', key]),
    });
    return [
      { what: 'received', value: median(plain), unit: 'Mbit/s', atLeast: 500 },
      { what: 'received, with a key', value: median(signed), unit: 'Mbit/s' },
    ];
  },
};

const reno: Benchmark = {
  name: 'tfmcc-reno',
  summary: 'Beside Reno flows on 10 Mbit/s, with UFTP on a twin network at the same time',
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    for (const renoFlows of [1, 4]) {
      for (const rtt of [20, 50, 150]) {
        const title = `${renoFlows} Reno, RTT ${rtt} ms`;
        bench.progress(`${title}, for ${contestSeconds(rtt)} s`);
        const contest = { renoFlows, rttSeconds: rtt / 1000, seconds: contestSeconds(rtt) };
        const [ours, uftp] = await Promise.all([
          besideReno({ ...contest, program: 'tufnet' }),
          besideReno({ ...contest, program: 'uftp' }),
        ]);
        const atMost = Math.min(ours.renoVariation, uftp.variation);
        rows.push(
          {
            what: `${title}: rate ÷ Reno's`,
            value: ours.ratio,
            unit: '×',
            atLeast: 0.7,
            atMost: 1.4,
          },
          { what: "  UFTP's", value: uftp.ratio, unit: '×' },
          { what: '  variation', value: ours.variation, unit: '', atMost },
          { what: "  Reno's", value: ours.renoVariation, unit: '' },
          { what: "  UFTP's", value: uftp.variation, unit: '' },
          {
            what: '  to 80% of the share',
            value: ours.rampSeconds,
            unit: 's',
            atMost: uftp.rampSeconds,
          },
          { what: "  UFTP's", value: uftp.rampSeconds, unit: 's' },
        );
      }
    }
    return rows;
  },
};

const repair: Benchmark = {
  name: 'tfmcc-repair',
  summary: '50% repair packets, to a clean 2 Mbit/s link and a 20 Mbit/s link that loses 2%',
  long: true,
  async run(bench) {
    const filters = { slow: {}, fast: {} };
    const greedy = ['--repair', '50%'];
    const flags = [...greedy, '--max-rate', '1.5mbit'];
    const runs: [string, Omit<LayeredRun, 'seconds'>, targets?: { slow: number; fast: number }][] =
      [
        ['1.5 Mbit/s, TUF', { flags, filters }, { slow: 100, fast: 99.9 }],
        ['1.5 Mbit/s, FIFO', { flags }],
        ['greedy, TUF', { flags: greedy, filters }],
      ];
    const rows: Row[] = [];
    for (const [title, run, targets] of runs) {
      bench.progress(`${title}, for ${LAYERED_SECONDS} s`);
      const { sent, ...received } = await layeredStream({ ...run, seconds: LAYERED_SECONDS });
      rows.push({ what: `${title}: data rate`, value: sent.rate / 1e6, unit: 'Mbit/s' });
      for (const name of ['slow', 'fast'] as const) {
        const missing = 100 * (1 - completeness(received[name], sent));
        const passed = (100 * received[name].repairPackets) / sent.repairPackets;
        rows.push(
          {
            what: `  ${name}: data missing`,
            value: missing,
            unit: '%',
            atMost: targets && 100 - targets[name],
          },
          { what: `  ${name}: repair packets received`, value: passed, unit: '%' },
        );
      }
    }
    return rows;
  },
};

const audiences: Benchmark = {
  name: 'tfmcc-audiences',
  summary: `Multi-rate sessions to ${AUDIENCES} random audiences, in the simulator`,
  long: true,
  run() {
    const seeds = Array.from({ length: AUDIENCES }, (_, i) => i + 1);
    const runs = seeds.map(behindFilters);
    const [times, sent] = [runs.map((run) => run.time), runs.map((run) => run.sent)];
    const tcp = seeds.map(besideTcp);
    return Promise.resolve([
      {
        what: "behind filters: time ÷ the link's, worst",
        value: most(times),
        unit: '×',
        atMost: 1.2,
      },
      { what: '  median', value: median(times), unit: '×' },
      {
        what: 'sent ÷ the fastest remaining link, worst',
        value: most(sent),
        unit: '×',
        atMost: 1.15,
      },
      { what: '  median', value: median(sent), unit: '×' },
      { what: 'no filter: TCP ÷ its share, worst', value: least(tcp), unit: '×', atLeast: 0.5 },
      { what: '  median', value: median(tcp), unit: '×' },
    ]);
  },
};

export const TFMCC_BENCHMARKS = [...RELIABLE_BENCHMARKS, speed, reno, repair, audiences];
