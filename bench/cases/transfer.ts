import { randomBytes } from 'node:crypto';
import { closeSync, openSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import type { Program } from '../../lab/host/program.js';
import { least, median, most, sum } from '../../math/statistics.js';
import { interleave, ratio, type Benchmark, type Row } from '../benchmark.js';
import { residentMegabytes } from '../process.js';
import { TransferLab, type Tool } from '../transfer/lab.js';
import { tufnetTool, UDPCAST, UFTP_FLAT_OUT, UFTP_TFMCC } from '../transfer/tools.js';

const MEGABITS = [50, 10, 2];
const FILE_BYTES = 50e6;
const LAN_FILE_BYTES = 200e6;

/** A round of all three tools takes a quarter of a minute. */
const MAX_SPEED_ROUNDS = 3;

function speed(name: string, offload: boolean): Benchmark {
  return {
    name,
    summary: `200 MB to two receivers on an idle bridge ${offload ? 'with' : 'without'} segmentation offload, beside UFTP and udpcast`,
    long: !offload,
    async run(bench) {
      const rows: Row[] = [];
      const repeats = Math.min(bench.repeats, MAX_SPEED_ROUNDS);
      for (const lossRatio of [undefined, 0.01]) {
        const links = [{ lossRatio }, { lossRatio }];
        const lab = await TransferLab.create(bench, {
          links,
          sizeBytes: LAN_FILE_BYTES,
          bridged: true,
          offload,
        });
        const timed = (tool: Tool) => async () => (await lab.time(tool)).totalSeconds;
        const { ours, uftp, udpcast } = await interleave(
          { ...bench, repeats },
          {
            ours: timed(tufnetTool()),
            uftp: timed(UFTP_FLAT_OUT),
            // It never repeats its answer to a receiver's first packet, which may be lost.
            udpcast: () => timed(UDPCAST)().catch(timed(UDPCAST)).catch(timed(UDPCAST)),
          },
        );
        const worst = most(ours.map((time, n) => time / uftp[n]));
        rows.push(
          { what: `send-file, ${lossRatio ? '1%' : 'no'} loss`, value: median(ours), unit: 's' },
          { what: '  ÷ UFTP', value: ratio(ours, uftp), unit: '×', atMost: 0.9 },
          { what: '  ÷ UFTP, worst round', value: worst, unit: '×' },
          { what: '  ÷ udpcast', value: ratio(ours, udpcast), unit: '×' },
        );
      }
      return rows;
    },
  };
}

const multirate: Benchmark = {
  name: 'transfer',
  summary: 'A 50 MB file to receivers behind 50, 10 and 2 Mbit/s at once, beside UFTP',
  long: true,
  async run(bench) {
    const links = MEGABITS.map((megabits) => ({ bitsPerSecond: megabits * 1e6 }));
    const build = (): Promise<TransferLab> =>
      TransferLab.create(bench, { links, sizeBytes: FILE_BYTES });
    const [standard, peer] = await Promise.all([build(), build()]);
    await Promise.all([standard.filter(), peer.filter()]);

    // Each takes minutes of its slowest link, so they overlap.
    bench.progress('this takes about four minutes');
    const [ours, uftp] = await Promise.all([standard.time(tufnetTool()), peer.time(UFTP_TFMCC)]);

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
    const { seconds, sentBytes } = ours;
    const usableBits = sum(
      links.map(({ bitsPerSecond }, n) => bitsPerSecond * (seconds[n] - (seconds[n - 1] ?? 0))),
    );
    return [
      ...rows('send-file with no flags', seconds, 1.2),
      {
        what: "sent ÷ the fastest remaining receiver's link",
        value: (8 * sentBytes) / usableBits,
        unit: '×',
        atMost: 1.15,
      },
      ...rows('uftp -C tfmcc', uftp.seconds),
      {
        what: "UFTP's first receiver ÷ ours",
        value: least(uftp.seconds) / seconds[0],
        unit: '×',
        atLeast: 10,
      },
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
      const lab = await TransferLab.create(bench, {
        links: [{}, { lossRatio: 0.05 }],
        sizeBytes: megabits * 1e6,
      });
      const runs: number[][] = [];
      for (let round = 1; round <= bench.repeats; round++) {
        bench.progress(`${megabits} Mbit/s, round ${round} of ${bench.repeats}`);
        runs.push((await lab.time(tufnetTool('--rate', `${megabits}mbit`))).seconds);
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

const smallFiles: Benchmark = {
  name: 'transfer-files',
  summary: '10,000 files of 4 kB at 100 Mbit/s, beside one file of 40 MB',
  long: true,
  async run(bench) {
    const layout = { links: [{ bitsPerSecond: 100e6 }], sizeBytes: 40e6 };
    const [folder, file] = [
      await TransferLab.create(bench, { ...layout, files: 10_000 }),
      await TransferLab.create(bench, layout),
    ];
    const { many, one } = await interleave(bench, {
      many: () => folder.time(tufnetTool()),
      one: () => file.time(tufnetTool()),
    });
    const of = (figure: 'totalSeconds' | 'sentBytes'): number =>
      ratio(
        many.map((run) => run[figure]),
        one.map((run) => run[figure]),
      );
    return [
      { what: "bytes sent ÷ one file's", value: of('sentBytes'), unit: '×', atMost: 1.05 },
      { what: "time ÷ one file's", value: of('totalSeconds'), unit: '×' },
    ];
  },
};

const BLOCK_BYTES = 4096;

function changeFiles(files: number, sizeBytes: number): (path: string) => void {
  return (path) => {
    for (let n = 50; n < files; n += 100)
      writeFileSync(join(path, `${n}.bin`), randomBytes(sizeBytes / files));
  };
}

function changeBlocks(sizeBytes: number): (path: string) => void {
  return (path) => {
    const fd = openSync(path, 'r+');
    for (let at = 50 * BLOCK_BYTES; at < sizeBytes; at += 100 * BLOCK_BYTES) {
      writeSync(fd, randomBytes(BLOCK_BYTES), 0, BLOCK_BYTES, at);
    }
    closeSync(fd);
  };
}

const secondPush: Benchmark = {
  name: 'transfer-again',
  summary: 'What a second push sends to three receivers that each lose 1%, as a part of the whole',
  long: true,
  async run(bench) {
    const rows: Row[] = [];
    const links = Array.from({ length: 3 }, () => ({ lossRatio: 0.01 }));
    for (const [what, sizeBytes, files] of [
      ['1,000 files of 8.8 kB', 8.8e6, 1000],
      ['5,000 files of 1 kB', 5e6, 5000],
      ['an image of 100 MB', 100e6, undefined],
    ] as const) {
      const lab = await TransferLab.create(bench, { links, sizeBytes, files, bridged: true });
      const percentFor = async (change: (path: string) => void): Promise<number> =>
        (100 * (await lab.pushAgain(tufnetTool(), change))) / sizeBytes;
      const unchanged = await percentFor(() => undefined);
      const changed = await percentFor(
        files ? changeFiles(files, sizeBytes) : changeBlocks(sizeBytes),
      );
      rows.push(
        { what: `${what}, unchanged`, value: unchanged, unit: '%' },
        {
          what: `  every hundredth ${files ? 'file' : 'block'} changed`,
          value: changed,
          unit: '%',
          atMost: 5,
        },
      );
    }
    return rows;
  },
};

const crowd: Benchmark = {
  name: 'transfer-crowd',
  summary: '20 MB to fifty receivers on a bridge: the automatic rate beside a fixed one',
  long: true,
  async run(bench) {
    const links = Array.from({ length: 50 }, () => ({}));
    const lab = await TransferLab.create(bench, {
      links,
      sizeBytes: 20e6,
      bridged: true,
      offload: true,
    });
    const timed = (tool: Tool) => async () => (await lab.time(tool)).totalSeconds;
    const { auto, fixed } = await interleave(
      { ...bench, repeats: Math.min(bench.repeats, MAX_SPEED_ROUNDS) },
      { auto: timed(tufnetTool()), fixed: timed(tufnetTool('--rate', '200mbit')) },
    );
    return [
      { what: 'with no flags', value: median(auto), unit: 's' },
      { what: '  ÷ --rate 200mbit', value: ratio(auto, fixed), unit: '×' },
    ];
  },
};

const memory: Benchmark = {
  name: 'transfer-memory',
  summary: 'Peak memory for 200 MB and for 4.4 GB, with 1% loss so that every block stays open',
  long: true,
  async run(bench) {
    const peaksFor = async (sizeBytes: number): Promise<Record<'sender' | 'receiver', number>> => {
      const lab = await TransferLab.create(bench, {
        links: [{ lossRatio: 0.01 }],
        sizeBytes,
        bridged: true,
      });
      const peaks = { sender: 0, receiver: 0 };
      await lab.time(tufnetTool(), (sender, [receiver]) => {
        peaks.sender = Math.max(peaks.sender, peakMegabytes(sender));
        peaks.receiver = Math.max(peaks.receiver, peakMegabytes(receiver));
      });
      return peaks;
    };
    const [small, large] = [await peaksFor(LAN_FILE_BYTES), await peaksFor(4.4e9)];
    return (['sender', 'receiver'] as const).flatMap((end) => [
      { what: `${end}, 200 MB`, value: small[end], unit: 'MB' },
      { what: `${end}, 4.4 GB`, value: large[end], unit: 'MB', atMost: 1.5 * small[end] },
    ]);
  },
};

/** 0 once the process has gone. */
function peakMegabytes(program: Program): number {
  const { exitCode, signalCode } = program.child;
  return exitCode === null && signalCode === null ? residentMegabytes(program, 'peak') : 0;
}

export const TRANSFER_BENCHMARKS = [
  speed('transfer-speed', true),
  speed('transfer-no-offload', false),
  multirate,
  loss,
  smallFiles,
  secondPush,
  crowd,
  memory,
];
