/** One plain stream under the usual queues, beside send-video through a filter. */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mean } from '../../math/statistics.js';
import type { Benchmark, Row } from '../benchmark.js';
import { makeClips, pictureHashes, PICTURES_PER_SECOND, screen } from './clips.js';
import { play, rateOf } from './lab.js';

/** Under emulation the programs take several seconds to start. */
const RUN_SECONDS = 26;
const JUDGED = { from: 3, to: 12 };
/** Small pictures, since they are decoded under emulation where the host lacks these queues. */
export const QUEUES_LADDER = {
  seconds: RUN_SECONDS + 4,
  renditions: [
    [200_000, '128x72'],
    [500_000, '160x90'],
    [1_500_000, '192x108'],
  ] as [number, string][],
};
/** Each viewer's link, and what else crosses it. */
const VIEWERS = {
  narrow: { words: '1.4 Mbit/s', rate: '1.4mbit', other: undefined },
  flooded: { words: '2.5 Mbit/s beside a flood', rate: '2.5mbit', other: 'rate: 4mbit' },
  shared: { words: '2.5 Mbit/s beside TCP', rate: '2.5mbit', other: 'kind: cubic' },
  roomy: { words: '5 Mbit/s beside TCP', rate: '5mbit', other: 'kind: cubic' },
};
const SETUPS = [
  { words: 'plain, FIFO', qdisc: 'fifo', withTufnet: false },
  { words: 'plain, fq_codel', qdisc: 'fq_codel', withTufnet: false },
  { words: 'plain, CAKE', qdisc: 'cake', withTufnet: false },
  { words: 'tufnet, FIFO', qdisc: 'fifo', withTufnet: true },
  { words: 'tufnet, fq_codel', qdisc: 'fq_codel', withTufnet: true },
];

function scenarioOf({ qdisc, withTufnet }: (typeof SETUPS)[number], rates: number[]): string {
  const queue = qdisc === 'fifo' ? 'queue: 100ms' : `qdisc: ${qdisc}`;
  const kind = withTufnet
    ? `kind: video, renditions: [${rates.map((rate) => `${rate}bit`).join(', ')}]`
    : `kind: ffmpeg, rate: ${rates[rates.length - 1]}bit`;
  const viewers = Object.entries(VIEWERS);
  return [
    `version: 1\nduration: ${RUN_SECONDS}s\nvariants: [{ name: run, tuf: ${withTufnet} }]`,
    'links:\n  - { from: source, to: router }',
    ...viewers.map(
      ([node, { rate }]) =>
        `  - { from: router, to: ${node}, rate: ${rate}, ${queue}, filter: tcp-friendly }`,
    ),
    `flows:\n  - { name: video, from: source, to: [${Object.keys(VIEWERS).join(', ')}], start: 1s, ${kind} }`,
    ...viewers.flatMap(([node, { other }]) =>
      other ? `  - { name: to-${node}, from: source, to: ${node}, ${other} }` : [],
    ),
  ].join('\n');
}

export const videoQueues: Benchmark = {
  name: 'video-queues',
  summary: 'Exact pictures of one plain stream under FIFO, fq_codel and CAKE, and of send-video',
  long: true,
  async run(bench) {
    const clips = await makeClips(QUEUES_LADDER);
    const clipSeconds = QUEUES_LADDER.seconds;
    const rates = clips.map((clip) => rateOf(clip, clipSeconds));
    const renditions = await Promise.all(clips.map(pictureHashes));
    const rows: Row[] = [];
    for (const setup of SETUPS) {
      const folder = await mkdtemp(join(tmpdir(), 'tufnet-video-'));
      try {
        await play(scenarioOf(setup, rates), { clips, clipSeconds, folder });
        for (const [node, { words }] of Object.entries(VIEWERS)) {
          const { shown, damaged } = await screen(join(folder, `${node}.ts`), renditions);
          const judged = shown.slice(
            JUDGED.from * PICTURES_PER_SECOND,
            JUDGED.to * PICTURES_PER_SECOND,
          );
          const what = `${setup.words}, ${words}`;
          const exact = 100 * mean(judged.map((rendition) => Math.sign(rendition)));
          bench.progress(
            `${what}: ${exact.toFixed(0)}% exact, ${damaged} damaged, rendition ${mean(judged).toFixed(1)}`,
          );
          rows.push(
            {
              what: `${what}: exact`,
              value: exact,
              unit: '%',
              atLeast: setup.withTufnet ? 99 : undefined,
            },
            {
              what: `${what}: damaged`,
              value: damaged,
              unit: '',
              atMost: setup.withTufnet ? 0 : undefined,
            },
          );
        }
      } finally {
        await rm(folder, { recursive: true });
      }
    }
    return rows;
  },
};
