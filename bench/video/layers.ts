/** Three ordinary ffmpeg streams as layers by port: those that fit must arrive (RR-3728 §3.1.2). */
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mean } from '../../math/statistics.js';
import type { Benchmark, Row } from '../benchmark.js';
import { makeClips, pictureHashes, PICTURES_PER_SECOND, screen, ZOOM_CLIPS } from './clips.js';
import { play, rateOf } from './lab.js';

const JUDGED = { from: 3, to: 13 };
const QUEUES = ['50ms', '250ms', '500ms'];
/** The layers whose mean rate fits the link. Whether their bursts fit its queue, a twin shows. */
const LOW_LAYERS = [1, 2];
const WHOLE_PERCENT = 99;
/** Each reservation covers the IP headers, and has 15% to spare. */
const RESERVE_FACTOR = (1.15 * (1316 + 36)) / 1316;

/** The first `count` layers go over a link with each queue. Only all three together are filtered. */
function scenarioOf(rates: number[], count: number): string {
  const isTwin = count < rates.length;
  return JSON.stringify({
    version: 1,
    tuf: !isTwin,
    duration: `${JUDGED.to + 3}s`,
    links: [
      { from: 'source', to: 'router' },
      ...QUEUES.map((queue) => {
        return { from: 'router', to: `q${queue}`, rate: '2mbit', queue, filter: 'tcp-friendly' };
      }),
    ],
    flows: [
      {
        name: 'video',
        from: 'source',
        to: QUEUES.map((queue) => `q${queue}`),
        start: '1s',
        layers: rates
          .slice(0, count)
          .map((rate) => ({ rate: `${Math.round(RESERVE_FACTOR * rate)}bit` })),
      },
    ],
  });
}

/** Sends `count` layers, and gives the exact pictures in percent, for each of `layers` by queue. */
async function exactPercents(
  clips: string[],
  count: number,
  layers: number[],
): Promise<number[][]> {
  const clipSeconds = ZOOM_CLIPS.seconds;
  const folder = await mkdtemp(join(tmpdir(), 'tufnet-video-'));
  const percentOf = async (layer: number, queue: string): Promise<number> => {
    const hashes = await pictureHashes(clips[layer - 1]);
    const { shown } = await screen(join(folder, `q${queue}-${layer - 1}.ts`), [hashes]);
    const [first, end] = [JUDGED.from, JUDGED.to].map((second) => second * PICTURES_PER_SECOND);
    return 100 * mean(shown.slice(first, end));
  };
  try {
    const rates = clips.map((clip) => rateOf(clip, clipSeconds));
    await play(scenarioOf(rates, count), { clips, clipSeconds, folder });
    return await Promise.all(
      layers.map((layer) => Promise.all(QUEUES.map((queue) => percentOf(layer, queue)))),
    );
  } finally {
    await rm(folder, { recursive: true });
  }
}

export const videoLayers: Benchmark = {
  name: 'video-layers',
  summary: 'Exact pictures of plain ffmpeg streams that the daemon tags as layers, on 2 Mbit/s',
  long: true,
  async run() {
    const clips = await makeClips(ZOOM_CLIPS);
    const filtered = await exactPercents(clips, clips.length, LOW_LAYERS);
    const rows: Row[] = [];
    for (const [index, layer] of LOW_LAYERS.entries()) {
      const [twin] = await exactPercents(clips, layer, [layer]);
      QUEUES.forEach((queue, link) => {
        const what = `layer ${layer}, ${queue} of queue`;
        const atLeast = twin[link] >= WHOLE_PERCENT ? WHOLE_PERCENT : undefined;
        rows.push(
          { what: `${what}, nothing above it and no tufnet`, value: twin[link], unit: '%' },
          { what: `${what}, all layers`, value: filtered[index][link], unit: '%', atLeast },
        );
      });
    }
    return rows;
  },
};
