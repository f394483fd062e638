/** Real clips, made and judged by ffmpeg. */
import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Program, run } from '../../lab/host/program.js';

export const PICTURES_PER_SECOND = 25;
export const FFMPEG = ['ffmpeg', '-nostdin', '-hide_banner', '-loglevel', 'error', '-y'];

export interface ClipRecipe {
  seconds: number;
  /** Lowest first: the rate of the video alone in bit/s, and the picture's size, such as `320x180`. */
  renditions: [bitsPerSecond: number, size: string][];
  /** An ffmpeg filter graph that draws the pictures. By default a test card with enough noise to fill any rate. */
  source?: string;
  /** ffmpeg's options for the encoder. By default the fastest H.264, with B pictures. */
  codec?: string;
}

/** A zoom into the Mandelbrot set, with a clock. As in real footage, its key frames are large. */
export const ZOOM_CLIPS: ClipRecipe = {
  seconds: 17,
  renditions: [
    [300_000, '320x180'],
    [900_000, '480x270'],
    [2_400_000, '640x360'],
  ],
  source:
    `mandelbrot=size=640x360:rate=${PICTURES_PER_SECOND}:maxiter=150:start_scale=0.6:end_scale=0.02:end_pts=600,` +
    "drawtext=text='%{pts\\:hms}':x=16:y=16:fontsize=40:fontcolor=white:box=1:boxcolor=black:boxborderw=8",
};

/** Makes the renditions, each with the same sound and a key frame each second. They are kept for next time. */
export async function makeClips(recipe: ClipRecipe): Promise<string[]> {
  const { seconds, renditions } = recipe;
  const largest = renditions[renditions.length - 1][1];
  const {
    source = `testsrc2=size=${largest}:rate=${PICTURES_PER_SECOND},noise=alls=12:allf=t`,
    codec = '-c:v libx264 -preset ultrafast -bf 2 -sc_threshold 0',
  } = recipe;
  const outputs = renditions.map(([rate, size]) =>
    [
      `-map 0:v -map 1:a -t ${seconds} -s ${size} -pix_fmt yuv420p ${codec} -g ${PICTURES_PER_SECOND}`,
      `-b:v ${rate} -maxrate ${rate} -bufsize ${Math.round(rate / 2)} -c:a mp2 -b:a 32k -f mpegts`,
    ].flatMap((words) => words.split(' ')),
  );
  const digest = createHash('sha256').update(JSON.stringify([source, outputs]));
  const folder = join(tmpdir(), `tufnet-clips-${process.getuid?.()}`);
  const name = digest.digest('hex').slice(0, 12);
  const clips = renditions.map((_, index) => join(folder, `${name}-${index}.ts`));
  if (clips.every((clip) => existsSync(clip))) return clips;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const partial = clips.map((clip) => `${clip}.${process.pid}`);
  await run([
    ...[...FFMPEG, '-f', 'lavfi', '-i', source, '-f', 'lavfi', '-i', 'sine=440:r=24000:b=2'],
    ...outputs.flatMap((options, index) => [...options, partial[index]]),
  ]);
  await Promise.all(clips.map((clip, index) => rename(partial[index], clip)));
  return clips;
}

/** The hash of every picture that ffmpeg decodes from a file, each at its own size. */
export async function pictureHashes(file: string): Promise<string[]> {
  const options = '-map 0:v -vsync passthrough -noautoscale -f framemd5 -'.split(' ');
  // Input that is damaged may make ffmpeg give up, and the pictures until then still count.
  const ffmpeg = new Program([...FFMPEG, '-threads', '1', '-i', file, ...options], { input: '' });
  await ffmpeg.exited;
  return [...ffmpeg.stdout.matchAll(/^0,.*, (\w+)$/gm)].map(([, hash]) => hash);
}

export interface DecodedOutput {
  /** For each picture of the programme: the rendition that it was shown in, from 1, or 0. */
  shown: number[];
  /** Pictures that were decoded, but are in no rendition. */
  damaged: number;
}

/** Compares each picture of a viewer's output with the renditions' own, given as `pictureHashes`. */
export async function screen(output: string, renditions: string[][]): Promise<DecodedOutput> {
  if (renditions.some((hashes) => hashes.length === 0))
    throw new Error('ffmpeg cannot decode a rendition');
  const known = new Map(
    renditions.flatMap((hashes, index) =>
      hashes.map((hash, number) => [hash, { number, rendition: index + 1 }] as const),
    ),
  );
  const screening: DecodedOutput = { shown: renditions[0].map(() => 0), damaged: 0 };
  for (const hash of await pictureHashes(output)) {
    const picture = known.get(hash);
    if (picture) screening.shown[picture.number] = picture.rendition;
    else screening.damaged++;
  }
  return screening;
}
