// Real encoders and a real decoder, on very small pictures.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeClips, pictureHashes, screen } from '../../../bench/video/clips.js';
import { cutAll, spliceAll } from '../../../bench/video/switching.js';
import { hasProgram } from '../../../lab/host/machine.js';
import { scratchFolder } from '../../support/scratch.js';
import { faultsOf, unitsOf } from './support.js';

const ffmpegTest = test.skipIf(!hasProgram('ffmpeg'));
const folder = scratchFolder();
const RENDITIONS = [
  [40_000, '64x64'],
  [120_000, '96x80'],
];
const X265 = '-c:v libx265 -preset ultrafast -x265-params scenecut=0:pools=none:log-level=error';
const MPEG2 = '-c:v mpeg2video -bf 2 -sc_threshold 1000000000';
const soundOf = (stream) => Buffer.concat(unitsOf(stream).sound.map(({ pes }) => pes.subarray(14)));

// A switch at an open key frame costs the few pictures that are predicted across it.
ffmpegTest.each([
  ['H.264', undefined, 0],
  ['H.265 with open groups of pictures', X265, 3 * 4],
  ['MPEG-2 with open groups of pictures', MPEG2, 3 * 2],
])('%s decodes exactly across switches and a lost piece', async (_, codec, mostMissing) => {
  const clips = await makeClips({ seconds: 6, renditions: RENDITIONS, codec });
  const streams = clips.map((clip) => readFileSync(clip));
  const pieces = cutAll(streams);
  const [output, file] = [spliceAll(pieces, [1, 2, 2, 0, 2, 1, 1]), join(folder, 'out.ts')];
  writeFileSync(file, output);
  const { shown, damaged } = await screen(file, await Promise.all(clips.map(pictureHashes)));

  expect(damaged).toBe(0);
  expect([12, 37, 62, 87, 112, 137].map((picture) => shown[picture])).toEqual([1, 2, 2, 0, 2, 1]);
  const missing = shown.filter((rendition) => rendition === 0).length;
  expect(missing - Math.round(25 * pieces[3].seconds)).toBeLessThanOrEqual(mostMissing);
  expect(faultsOf(output)).toEqual([]);
  expect(soundOf(spliceAll(pieces, [2, 1])).equals(soundOf(streams[0]))).toBe(true);
});
