/** What a video costs each end in delay, processor time and memory. */
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { monotonicSeconds } from '../../kernel/host/clock.js';
import { TUFNET } from '../../lab/daemons/daemon.js';
import type { Program } from '../../lab/host/program.js';
import type { Network } from '../../lab/network/network.js';
import { seededRandom } from '../../math/random.js';
import { least, most } from '../../math/statistics.js';
import { Demuxer } from '../../video/cut/demuxer.js';
import { readSyntheticUnit, syntheticStream } from '../../video/splice/synthetic.js';
import { TS_BYTES } from '../../wire/video/transport.js';
import type { Benchmark, Row } from '../benchmark.js';
import { cpuSeconds, residentMegabytes } from '../process.js';
import { runLoopback } from './loopback.js';

const LARGE_LADDER = [1.5e6, 4.5e6, 14e6];
const SMALL_LADDER = [250e3, 750e3];
const CPU_SECONDS = { warmUp: 6, measured: 10 };
const LIVE_SECONDS = 12;
const LATE_VIEWERS = 5;
const PORT = { input: 9000, output: 9100 };
const HOUR_SECONDS = 3600;

function endpoint(network: Network, node: 'source' | 'viewer', args: string[]): Program {
  const port = network.port(node, node === 'source' ? 'viewer' : 'source');
  const where = ['--group', '239.1.1.1:5000', '--interface', port.interface, '--quiet'];
  return network.node(node).spawn([...TUFNET, ...args, ...where]);
}

/** With 2% of packets lost, every block needs decoding, which is the dearest case for a viewer. */
async function processorRows(network: Network): Promise<Row[]> {
  const seconds = CPU_SECONDS.warmUp + CPU_SECONDS.measured + 3;
  const inputs = LARGE_LADDER.map((_, index) => join(network.folder, `${index}.ts`));
  for (const [label, bitsPerSecond] of LARGE_LADDER.entries()) {
    await writeFile(inputs[label], syntheticStream({ label, bitsPerSecond, seconds }));
  }
  const rule = 'add rule inet loss in udp dport 5000 numgen random mod 100 < 2 drop';
  const chain = 'add chain inet loss in { type filter hook input priority 0; }';
  await network.node('viewer').run(['nft', `add table inet loss; ${chain}; ${rule}`]);
  const viewer = endpoint(network, 'viewer', ['recv-video', '--json', '-o', 'udp://127.0.0.1:9']);
  const ends = { viewer, sender: endpoint(network, 'source', ['send-video', ...inputs]) };
  await sleep(1000 * CPU_SECONDS.warmUp);
  const before = Object.values(ends).map(cpuSeconds);
  await sleep(1000 * CPU_SECONDS.measured);
  const rows = Object.entries(ends).flatMap(([name, program], index) => [
    {
      what: `20 Mbit/s ladder: ${name}'s part of a core`,
      value: (100 * (cpuSeconds(program) - before[index])) / CPU_SECONDS.measured,
      unit: '%',
      atMost: 20,
    },
    { what: `20 Mbit/s ladder: ${name}'s memory`, value: residentMegabytes(program), unit: 'MB' },
  ]);
  const { secondsByRendition } = JSON.parse(await viewer.output()) as Record<string, number[]>;
  if (!(secondsByRendition[2] > 0.8 * seconds)) throw new Error('the best rendition was not shown');
  return rows;
}

/** Calls `onPicture` with each picture's time in the programme, once all of it has passed. */
function pictureWatch(onPicture: (seconds: number) => void): Demuxer {
  return new Demuxer('the stream', {
    programme: () => undefined,
    unit({ stream, pes }) {
      const picture = stream === 0 && readSyntheticUnit(pes);
      if (picture) onPicture(picture.seconds);
    },
  });
}

/** Live input over UDP, and paced output over UDP, which is the slowest way through. */
async function delayRows(network: Network): Promise<Row[]> {
  const [source, viewer] = [network.node('source'), network.node('viewer')];
  const enteredAt = new Map<number, number>();
  const [delays, waits]: number[][] = [[], []];
  const watch = async (index: number, afterSeconds: number): Promise<void> => {
    await sleep(1000 * afterSeconds);
    const port = PORT.output + index;
    let startedAt: number | undefined = monotonicSeconds();
    const output = pictureWatch((seconds) => {
      const now = monotonicSeconds();
      if (startedAt !== undefined && index > 0) waits.push(now - startedAt);
      startedAt = undefined;
      delays.push(now - (enteredAt.get(seconds) ?? NaN));
    });
    viewer.socket(port, '127.0.0.1').on('message', (bytes) => output.write(bytes));
    await endpoint(network, 'viewer', ['recv-video', '-o', `udp://127.0.0.1:${port}`]).output();
  };
  const urls = SMALL_LADDER.map((_, index) => `udp://127.0.0.1:${PORT.input + index}`);
  const sender = endpoint(network, 'source', ['send-video', ...urls]);
  // The late viewers join at five different points of a piece.
  const viewers = Array.from({ length: LATE_VIEWERS + 1 }, (_, i) => watch(i, i && 3 + 1.2 * i));
  await sleep(2000);

  const startAt = monotonicSeconds();
  const socket = source.socket(undefined, '127.0.0.1');
  const feed = async (bitsPerSecond: number, label: number): Promise<void> => {
    const input = pictureWatch((seconds) =>
      enteredAt.set(seconds, enteredAt.get(seconds) ?? monotonicSeconds()),
    );
    const gops = [...syntheticStream({ label, bitsPerSecond, seconds: LIVE_SECONDS })];
    for (const [second, gop] of gops.entries()) {
      for (let at = 0; at < gop.length; at += 7 * TS_BYTES) {
        await sleep(1000 * (startAt + second + at / gop.length - monotonicSeconds()));
        socket.send(gop.subarray(at, at + 7 * TS_BYTES), PORT.input + label, '127.0.0.1');
        input.write(gop.subarray(at, at + 7 * TS_BYTES));
      }
    }
  };
  await Promise.all(SMALL_LADDER.map(feed));
  await sender.stop();
  await Promise.all(viewers);
  if (waits.length < LATE_VIEWERS) throw new Error('a viewer got no picture');
  return [
    { what: 'from input to output, worst picture', value: most(delays), unit: 's', atMost: 3 },
    {
      what: 'from the command to the first picture, worst',
      value: most(waits),
      unit: 's',
      atMost: 3,
    },
  ];
}

export const videoCost: Benchmark = {
  name: 'video-cost',
  summary: 'Delay, processor time and memory of send-video and recv-video',
  async run(bench) {
    const link = [{ from: 'source', to: 'viewer' }];
    const delays = await delayRows(await bench.network(link));
    return [...delays, ...(await processorRows(await bench.network(link)))];
  },
};

export const videoHour: Benchmark = {
  name: 'video-hour',
  summary: 'Memory held by both ends over an hour of video with 2% loss, in virtual time',
  long: true,
  run(bench) {
    setFlagsFromString('--expose-gc');
    const collectGarbage = runInNewContext('gc') as () => void;
    const random = seededRandom(1);
    const megabytes: number[] = [];
    const { counters } = runLoopback({
      inputs: SMALL_LADDER.map((bitsPerSecond, label) =>
        syntheticStream({ label, bitsPerSecond, seconds: HOUR_SECONDS + 1 }),
      ),
      passes: () => random() > 0.02,
      onOutput(_, now) {
        if (now < 600 * (megabytes.length + 1)) return;
        // The first collection only finds the buffers that the second then frees.
        [1, 2].forEach(collectGarbage);
        const { heapUsed, external } = process.memoryUsage();
        megabytes.push((heapUsed + external) / 1e6);
        bench.progress(`${Math.round(now / 60)} min: ${megabytes.at(-1)?.toFixed(2)} MB`);
      },
    });
    return Promise.resolve([
      {
        what: 'held at the end, above the least of the hour',
        value: megabytes[megabytes.length - 1] - least(megabytes),
        unit: 'MB',
        atMost: 2,
      },
      { what: 'picture held', value: counters.heldSeconds, unit: 's', atMost: 0.01 * HOUR_SECONDS },
    ]);
  },
};
