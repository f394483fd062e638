/**
 * The demo's ending, and the README's picture: one programme reaches three viewers on links of three
 * speeds, first as a plain stream and then through tufnet. Usage: node three-viewers.js PICTURE.png
 */
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { columns } from '../../config/columns.js';
import { messageOf } from '../../config/errors.js';
import { run, succeeds } from '../../lab/host/program.js';
import { mean, median } from '../../math/statistics.js';
import {
  FFMPEG,
  makeClips,
  pictureHashes,
  PICTURES_PER_SECOND,
  screen,
  ZOOM_CLIPS,
} from './clips.js';
import { play, rateOf } from './lab.js';

const VIEWERS = { slow: 0.7, middling: 2, fast: 5 };
const RUN_SECONDS = 14;
const CLIP_SECONDS = ZOOM_CLIPS.seconds;
/** The seconds of the programme that are judged, and the one that is drawn. */
const JUDGED = { from: 3, to: 10 };
const MOMENT_SECONDS = 8.6;
const TILE = { width: 480, height: 270, margin: 6, captionHeight: 44 };

interface Tile {
  file: string;
  caption: string;
  row: string[];
}

function scenarioOf(withTufnet: boolean, rates: number[]): string {
  const links = Object.entries(VIEWERS).map(
    ([node, rate]) =>
      `  - { from: router, to: ${node}, rate: ${rate}mbit, queue: 200ms, filter: tcp-friendly }`,
  );
  const kind = withTufnet
    ? `kind: video, renditions: [${rates.map((rate) => `${rate}bit`).join(', ')}]`
    : `kind: ffmpeg, rate: ${rates[rates.length - 1]}bit`;
  return `version: 1
duration: ${RUN_SECONDS}s
variants: [{ name: run, tuf: ${withTufnet} }]
links:
  - { from: source, to: router }
${links.join('\n')}
flows:
  - { name: video, from: source, to: [${Object.keys(VIEWERS).join(', ')}], start: 1s, ${kind} }
`;
}

/** What is on a viewer's screen at the moment: the last picture before it, or black if none. */
async function drawScreen(output: string, atSeconds: number, picture: string): Promise<void> {
  const size = `${TILE.width}x${TILE.height}`;
  const filters = `select='lte(t,${atSeconds})',scale=${size}`;
  const decode = ['-copyts', '-reinit_filter', '0', '-i', output, '-an', '-vf', filters];
  await succeeds([...FFMPEG, ...decode, '-vsync', 'passthrough', '-update', '1', picture]);
  if (existsSync(picture)) return;
  await run([
    ...FFMPEG,
    '-f',
    'lavfi',
    '-i',
    `color=black:size=${size}`,
    '-frames:v',
    '1',
    picture,
  ]);
}

async function watch(withTufnet: boolean, clips: string[], folder: string): Promise<Tile[]> {
  await mkdir(folder);
  const rates = clips.map((clip) => rateOf(clip, CLIP_SECONDS));
  await play(scenarioOf(withTufnet, rates), { clips, clipSeconds: CLIP_SECONDS, folder });
  const renditions = await Promise.all(clips.map(pictureHashes));
  const probe = 'ffprobe -v error -select_streams v -show_entries stream=start_time -of csv=p=0';
  const startAt = parseFloat(await run([...probe.split(' '), clips[0]]));
  const sender = withTufnet ? 'tufnet' : 'plain stream';
  const tiles: Tile[] = [];
  for (const [node, rate] of Object.entries(VIEWERS)) {
    const [output, file] = [join(folder, `${node}.ts`), join(folder, `${node}.bmp`)];
    const { shown, damaged } = await screen(output, renditions);
    const judged = shown.slice(JUDGED.from * PICTURES_PER_SECOND, JUDGED.to * PICTURES_PER_SECOND);
    const exact = Math.round(100 * mean(judged.map((rendition) => Math.sign(rendition))));
    const size = ZOOM_CLIPS.renditions.at(median(judged) - 1)?.[1] ?? '';
    await drawScreen(output, startAt + MOMENT_SECONDS + 0.01, file);
    const row = [sender, `${rate} Mbit/s`, `${exact}%`, String(damaged), exact > 50 ? size : '-'];
    tiles.push({ file, caption: `${sender} on ${rate} Mbit/s - ${exact}% of pictures exact`, row });
  }
  return tiles;
}

async function drawTiles(tiles: Tile[], picture: string): Promise<void> {
  const { width, height, margin, captionHeight } = TILE;
  const frame = `pad=${width + 2 * margin}:${height + captionHeight}:${margin}:${margin}:white`;
  const place = `x=(w-tw)/2:y=${height + 2 * margin}:fontsize=17:expansion=none`;
  const graph = [
    ...tiles.map(({ caption }, i) => `[${i}]${frame},drawtext=text='${caption}':${place}[t${i}]`),
    '[t0][t1][t2]hstack=3[plain];[t3][t4][t5]hstack=3[ours];[plain][ours]vstack',
  ];
  const inputs = tiles.flatMap(({ file }) => ['-i', file]);
  await run([...FFMPEG, ...inputs, '-filter_complex', graph.join(';'), '-q:v', '3', picture]);
}

async function main(picture: string): Promise<void> {
  console.error('Making a clip in three renditions (only the first time)');
  const clips = await makeClips(ZOOM_CLIPS);
  const folder = await mkdtemp(join(tmpdir(), 'tufnet-viewers-'));
  try {
    console.error(`Three viewers watch one plain stream, without tufnet (${RUN_SECONDS} s)`);
    const plain = await watch(false, clips, join(folder, 'plain'));
    console.error(`The same viewers watch send-video, through tufnet (${RUN_SECONDS} s)`);
    const tiles = [...plain, ...(await watch(true, clips, join(folder, 'tufnet')))];
    const heading = ['sender', "viewer's link", 'pictures exact', 'damaged', 'size'];
    console.log(columns('lrrrr', [heading, ...tiles.map(({ row }) => row)]).join('\n'));
    await drawTiles(tiles, picture);
    console.log(`\nThe same moment on each screen: ${picture}`);
  } finally {
    await rm(folder, { recursive: true });
  }
}

await main(process.argv[2] ?? 'three-viewers.jpg').catch((error: unknown) => {
  console.error(messageOf(error));
  process.exitCode = 1;
});
