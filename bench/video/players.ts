/** Plays an output that switches at every key frame in ffmpeg, GStreamer and VLC. */
import { chmod, mkdtemp, readFile, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Program, run } from '../../lab/host/program.js';
import type { Benchmark, Row } from '../benchmark.js';
import { makeClips, pictureHashes, PICTURES_PER_SECOND } from './clips.js';
import { cutAll, spliceAll } from './switching.js';

const SECONDS = 8;
const PATTERN = [1, 3, 2, 3, 1, 2, 1, 3];
const RENDITIONS: [number, string][] = [
  [150_000, '128x96'],
  [300_000, '256x192'],
  [600_000, '384x288'],
];
const CODECS = {
  'H.264': '-c:v libx264 -preset ultrafast -bf 2 -sc_threshold 0',
  'H.265': '-c:v libx265 -preset ultrafast -x265-params scenecut=0:open-gop=0:log-level=error',
  'MPEG-2': '-c:v mpeg2video -sc_threshold 1000000000',
};
/** The clips' sound as 16-bit samples. */
const SOUND_BYTES_PER_SECOND = 2 * 24_000;

async function gstreamerHashes(file: string): Promise<string[]> {
  const pipeline = `filesrc location=${file} ! decodebin ! video/x-raw ! checksumsink sync=false`;
  const printed = await run(['gst-launch-1.0', '-q', ...pipeline.split(' ')]);
  return [...printed.matchAll(/^\S+ (\w+)$/gm)].map(([, hash]) => hash);
}

/** VLC scales what it shows, so its pictures are counted and not compared. It plays in real time. */
async function vlcRows(
  what: string,
  file: string,
  folder: string,
  leastShown?: number,
): Promise<Row[]> {
  const [pictures, sound] = ['pictures', 'sound'].map((name) => join(folder, name));
  await run(['mkfifo', '-m', '666', pictures]);
  // VLC opens the file anew for each size of picture. A pipe that we hold open keeps them all.
  const counter = new Program(['grep', '-c', '-a', 'FRAME$', pictures]);
  const holder = new Program(['tee', pictures]);
  await rm(sound, { force: true });
  await run([
    // VLC does not run as root.
    ...['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups', 'env', `HOME=${folder}`],
    ...['vlc', '--intf', 'dummy', '--play-and-exit', '--no-osd'],
    ...['--vout', 'yuv', '--yuv-yuv4mpeg2', '--yuv-file', pictures],
    ...['--aout', 'afile', '--no-audiofile-wav', '--audiofile-file', sound, file],
  ]).finally(() => holder.child.stdin.end());
  await counter.exited;
  await rm(pictures);
  const soundSeconds = (await stat(sound)).size / SOUND_BYTES_PER_SECOND;
  const shown = (100 * Number(counter.stdout)) / (SECONDS * PICTURES_PER_SECOND);
  return [
    { what: `${what} in VLC: pictures shown`, value: shown, unit: '%', atLeast: leastShown },
    {
      what: `${what} in VLC: sound played`,
      value: (100 * soundSeconds) / SECONDS,
      unit: '%',
      atLeast: 99,
    },
  ];
}

async function exactRows(
  what: string,
  hashesOf: (file: string) => Promise<string[]>,
  output: string,
  clips: string[],
): Promise<Row[]> {
  const known = new Set((await Promise.all(clips.map(hashesOf))).flat());
  const hashes = await hashesOf(output);
  const exact = new Set(hashes.filter((hash) => known.has(hash))).size;
  const damaged = hashes.filter((hash) => !known.has(hash)).length;
  return [
    {
      what: `${what}: pictures exact`,
      value: (100 * exact) / (SECONDS * PICTURES_PER_SECOND),
      unit: '%',
      atLeast: 99,
    },
    { what: `${what}: damaged`, value: damaged, unit: '', atMost: 0 },
  ];
}

export const videoPlayers: Benchmark = {
  name: 'video-players',
  summary: 'ffmpeg, GStreamer and VLC, on a stream that changes its rendition every second',
  long: true,
  async run(bench) {
    const folder = await mkdtemp(join(tmpdir(), 'tufnet-players-'));
    const output = join(folder, 'output.ts');
    const rows: Row[] = [];
    try {
      await chmod(folder, 0o1777);
      for (const [name, codec] of Object.entries(CODECS)) {
        bench.progress(name);
        const clips = await makeClips({ seconds: SECONDS, renditions: RENDITIONS, codec });
        const streams = await Promise.all(clips.map((clip) => readFile(clip)));
        await writeFile(output, spliceAll(cutAll(streams), PATTERN), { mode: 0o644 });
        rows.push(
          ...(await exactRows(`${name} in ffmpeg`, pictureHashes, output, clips)),
          ...(await exactRows(`${name} in GStreamer`, gstreamerHashes, output, clips)),
          ...(await vlcRows(name, output, folder)),
        );
      }
      // VLC drops the pictures that it has queued when their size changes, but not otherwise.
      const renditions = RENDITIONS.map(([rate]): [number, string] => [rate, RENDITIONS[1][1]]);
      const clips = await makeClips({ seconds: SECONDS, renditions });
      const streams = await Promise.all(clips.map((clip) => readFile(clip)));
      await writeFile(output, spliceAll(cutAll(streams), PATTERN));
      rows.push(...(await vlcRows('H.264 of one size', output, folder, 98)));
    } finally {
      await rm(folder, { recursive: true });
    }
    return rows;
  },
};
