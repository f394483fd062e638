import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { least, mean, median, most, sum } from '../../math/statistics.js';
import { parseScenario } from '../../scenario/format/load.js';
import { Simulation } from '../../sim/simulation.js';
import type { Benchmark, Row } from '../benchmark.js';
import {
  describeCase,
  judge,
  missesOf,
  randomCase,
  REGAIN_SECONDS,
  RUN_SECONDS,
  scenarioOf,
  SETTLE_SECONDS,
  type VideoCase,
  type VideoVerdict,
} from '../video/cases.js';
import { makeClips, pictureHashes, PICTURES_PER_SECOND, screen } from '../video/clips.js';
import { videoCost, videoHour } from '../video/cost.js';
import { play, rateOf } from '../video/lab.js';
import { videoLayers } from '../video/layers.js';
import { videoPlayers } from '../video/players.js';
import { videoQueues } from '../video/queues.js';

const SIMULATED = { firstSeed: 1001, count: 200 };
/** Each round plays this many links side by side. */
const LINKS_AT_ONCE = 3;
const FIRST_KERNEL_SEED = Number(process.env.TUFNET_FIRST_SEED ?? 2001);
/** A viewer that stops at the end of a run never gets the last seconds. */
const UNJUDGED_SECONDS = 3;
/** The sender starts somewhere within a second of the run, and so do all of its pieces. */
const START_UP_SECONDS = 0.5;
/** The sender has started once it sends this rate. */
const STARTED_RATE = 50e3;
const LADDER = {
  seconds: RUN_SECONDS + 4,
  renditions: [
    [120_000, '160x90'],
    [450_000, '256x144'],
    [1_400_000, '320x180'],
    [4_500_000, '480x270'],
  ] as [number, string][],
};

function rowsOf(verdicts: VideoVerdict[]): Row[] {
  const shown = verdicts.map(({ shownRatio }) => 100 * shownRatio);
  const owed = verdicts.map(({ owedRatio }) => 100 * owedRatio);
  const regains = verdicts.flatMap(({ regainSeconds }) => regainSeconds ?? []);
  const gaps = verdicts.map(({ longestGapSeconds }) => longestGapSeconds);
  const missing = verdicts.filter((verdict) => missesOf(verdict).length > 0);
  const regainRows = [
    {
      what: 'better picture after a doubling, worst',
      value: most(regains),
      unit: 's',
      atMost: REGAIN_SECONDS,
    },
    { what: 'better picture after a doubling, median', value: median(regains), unit: 's' },
  ];
  return [
    {
      what: `links that miss a target, of ${verdicts.length}`,
      value: missing.length,
      unit: '',
      atMost: 0,
    },
    {
      what: 'links that miss the target for pictures shown',
      value: missing.filter((verdict) => missesOf(verdict).includes('pictures')).length,
      unit: '',
    },
    { what: 'pictures shown, worst link', value: least(shown), unit: '%', atLeast: 99 },
    { what: 'pictures shown, all links', value: mean(shown), unit: '%', atLeast: 99 },
    { what: 'time in the owed rendition, worst link', value: least(owed), unit: '%', atLeast: 90 },
    { what: 'time in the owed rendition, all links', value: mean(owed), unit: '%', atLeast: 90 },
    { what: 'longest gap', value: most(gaps), unit: 's', atMost: 1 },
    ...(regains.length > 0 ? regainRows : []),
    {
      what: 'switches, most on one link',
      value: most(verdicts.map(({ switches }) => switches)),
      unit: '',
    },
  ];
}

function describe(each: VideoCase, seen: number[], verdict: VideoVerdict): string {
  const misses = missesOf(verdict).map((miss) => `, MISSES ${miss}`);
  const timeline = seen.filter((rendition) => !Number.isNaN(rendition)).join('');
  return `${each.name} (${describeCase(each)}): ${timeline}${misses.join('')}`;
}

/** With a `queue`, every link has that in place of its own FIFO. */
function simulated(name: string, queue?: string): Benchmark {
  return {
    name,
    summary: `What a viewer sees on ${SIMULATED.count} random links with ${queue ?? 'a FIFO'}, in the simulator`,
    long: true,
    run(bench) {
      const verdicts = Array.from({ length: SIMULATED.count }, (_, index) => {
        const seed = SIMULATED.firstSeed + index;
        const each = { ...randomCase(seed), ...(queue && { queue }) };
        const simulation = new Simulation(
          parseScenario(scenarioOf(each), 'video.yaml').variants[0],
          seed,
        );
        simulation.advance();
        const seen = simulation.trace.receivers[0].rendition ?? [];
        const verdict = judge(each, seen);
        if (missesOf(verdict).length > 0) bench.progress(describe(each, seen, verdict));
        return verdict;
      });
      return Promise.resolve(rowsOf(verdicts));
    },
  };
}

/** A second counts in the lowest rendition that any of its pictures had, and as held if one is missing. */
function bySecond(shown: number[], startSecond: number): number[] {
  return Array.from({ length: RUN_SECONDS - UNJUDGED_SECONDS }, (_, second) => {
    const first = (second - startSecond) * PICTURES_PER_SECOND;
    return second < startSecond + SETTLE_SECONDS - 1
      ? NaN
      : least(shown.slice(first, first + PICTURES_PER_SECOND));
  });
}

const onKernel: Benchmark = {
  name: 'video',
  summary:
    'What a viewer sees on random links: real clips, real packets, and the hash of every picture',
  long: true,
  async run(bench) {
    const clips = await makeClips(LADDER);
    const ladder = clips.map((clip) => rateOf(clip, LADDER.seconds));
    const renditions = await Promise.all(clips.map(pictureHashes));
    const verdicts: VideoVerdict[] = [];
    const damaged: number[] = [];
    for (let round = 0; round < bench.repeats; round++) {
      const seeds = Array.from(
        { length: LINKS_AT_ONCE },
        (_, i) => FIRST_KERNEL_SEED + round * LINKS_AT_ONCE + i,
      );
      const cases = seeds.map((seed) => ({ ...randomCase(seed), ladder }));
      const folders = await Promise.all(cases.map(() => mkdtemp(join(tmpdir(), 'tufnet-video-'))));
      try {
        const playing = { clips, clipSeconds: LADDER.seconds };
        const traces = await Promise.all(
          cases.map((each, i) => play(scenarioOf(each), { ...playing, folder: folders[i] })),
        );
        for (const [i, each] of cases.entries()) {
          const screening = await screen(join(folders[i], 'slow.ts'), renditions);
          const startSecond = traces[i].flows[0].sent.findIndex((rate) => rate > STARTED_RATE);
          const seen = bySecond(screening.shown, startSecond);
          const verdict = judge(each, seen, START_UP_SECONDS);
          bench.progress([describe(each, seen, verdict), ...(traces[i].remarks ?? [])].join(' '));
          verdicts.push(verdict);
          damaged.push(screening.damaged);
        }
      } finally {
        await Promise.all(folders.map((folder) => rm(folder, { recursive: true })));
      }
    }
    return [
      { what: 'damaged pictures', value: sum(damaged), unit: '', atMost: 0 },
      ...rowsOf(verdicts),
    ];
  },
};

export const VIDEO_BENCHMARKS = [
  videoCost,
  videoLayers,
  videoHour,
  videoPlayers,
  videoQueues,
  simulated('video-sim'),
  simulated('video-fq-codel', 'fq_codel'),
  onKernel,
];
