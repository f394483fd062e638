/** Three ordinary ffmpeg streams as layers by port: those that fit must arrive (RR-3728 §3.1.2). */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mean } from '../../math/statistics.js';
import type { Benchmark, Row } from '../benchmark.js';
import { makeClips, pictureHashes, PICTURES_PER_SECOND, screen, ZOOM_CLIPS } from './clips.js';
import { play, rateOf } from './lab.js';

const JUDGED = { from: 3, to: 13 };
/** The second is shorter than one key frame of the layers that fit, so no filter can save them there. */
const QUEUES = ['250ms', '50ms'];
/** Each reservation covers the IP headers, and has 15% to spare. */
const RESERVE_FACTOR = (1.15 * (1316 + 36)) / 1316;

function scenarioOf(rates: number[]): string {
  const layers = rates.map((rate) => `{ rate: ${Math.round(RESERVE_FACTOR * rate)}bit }`);
  const nodes = QUEUES.map((queue) => `q${queue}`);
  return [
    `version: 1\nduration: ${JUDGED.to + 3}s\nlinks:\n  - { from: source, to: router }`,
    ...QUEUES.map(
      (queue, i) =>
        `  - { from: router, to: ${nodes[i]}, rate: 2mbit, queue: ${queue}, filter: tcp-friendly }`,
    ),
    `flows:\n  - { name: video, from: source, to: [${nodes.join(', ')}], start: 1s, layers: [${layers.join(', ')}] }`,
  ].join('\n');
}

export const videoLayers: Benchmark = {
  name: 'video-layers',
  summary: 'Exact pictures of plain ffmpeg streams that the daemon tags as layers, on 2 Mbit/s',
  long: true,
  async run() {
    const clips = await makeClips(ZOOM_CLIPS);
    const clipSeconds = ZOOM_CLIPS.seconds;
    const folder = await mkdtemp(join(tmpdir(), 'tufnet-video-'));
    const rows: Row[] = [];
    try {
      const rates = clips.map((clip) => rateOf(clip, clipSeconds));
      await play(scenarioOf(rates), { clips, clipSeconds, folder });
      for (const layer of [0, 1]) {
        const hashes = await pictureHashes(clips[layer]);
        for (const queue of QUEUES) {
          const { shown } = await screen(join(folder, `q${queue}-${layer}.ts`), [hashes]);
          const judged = shown.slice(
            JUDGED.from * PICTURES_PER_SECOND,
            JUDGED.to * PICTURES_PER_SECOND,
          );
          const what = `layer ${layer + 1}, ${queue} of queue`;
          rows.push({
            what,
            value: 100 * mean(judged),
            unit: '%',
            atLeast: queue === QUEUES[0] ? 99 : undefined,
          });
        }
      }
    } finally {
      await rm(folder, { recursive: true });
    }
    return rows;
  },
};
