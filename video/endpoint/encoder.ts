/** Runs ffmpeg to make renditions of one input. */
import { spawn } from 'node:child_process';
import { statSync } from 'node:fs';
import { PassThrough, Readable } from 'node:stream';
import { UsageError } from '../../config/errors.js';
import { formatRate } from '../../config/units.js';
import { printable } from '../../wire/text.js';
import { MAX_RENDITIONS } from '../../wire/video/packets.js';
import type { OpenInput, VideoInput } from './inputs.js';

const ENCODE_RATES = { min: 32e3, max: 100e6 };
export const ENCODE_CODECS = ['h264', 'h265', 'mpeg2'] as const;
export const ENCODE_PRESETS = ['ultrafast', 'superfast', 'veryfast', 'fast', 'medium'] as const;

/** The most lines of picture for each video rate. A picture is never enlarged. */
const HEIGHTS: [belowRate: number, lines: number][] = [
  [200e3, 180],
  [500e3, 240],
  [1e6, 360],
  [1.8e6, 540],
  [4e6, 720],
  [12e6, 1080],
  [Infinity, 2160],
];
const SOUND_RATES = { min: 32e3, max: 128e3, ofLowest: 0.2 };
const KEPT_LOG_BYTES = 2000;
const FIRST_OUTPUT_FD = 3;

export interface EncodeOptions {
  /** The video rate of each rendition in bit/s, lowest first. The sound comes on top. */
  rates: number[];
  /** The most lines of each rendition's picture, or one number for all. By default they follow the rates. */
  heights?: number[];
  /** `h264` by default. */
  codec?: (typeof ENCODE_CODECS)[number];
  /** `veryfast` by default. A faster one takes less processor time, and gives a worse picture. */
  preset?: (typeof ENCODE_PRESETS)[number];
  /** ffmpeg's options for its input, such as `{ f: 'v4l2', video_size: '1280x720' }`. */
  inputOptions?: Record<string, string>;
}

export function checkRates(rates: number[]): void {
  if (!Array.isArray(rates) || rates.length < 1 || rates.length > MAX_RENDITIONS) {
    throw new UsageError(`give 1 to ${MAX_RENDITIONS} rates, such as 250k,750k,2250k`);
  }
  const { min, max } = ENCODE_RATES;
  if (!rates.every((rate) => rate >= min && rate <= max)) {
    throw new UsageError(`each rate must be from ${formatRate(min)} to ${formatRate(max)}`);
  }
  if (rates.some((rate, i) => i > 0 && rate <= rates[i - 1])) {
    throw new UsageError('list the rates lowest first, each above the last');
  }
}

function checkHeights({ rates, heights }: EncodeOptions): void {
  if (!heights) return;
  const isValid = (lines: number): boolean => lines % 2 === 0 && lines >= 32 && lines <= 4320;
  if ([1, rates.length].includes(heights.length) && heights.every(isValid)) return;
  throw new UsageError('give one height, or one for each rate: even numbers from 32 to 4320');
}

function codecArguments({ codec = 'h264', preset = 'veryfast' }: EncodeOptions): string[] {
  if (!ENCODE_CODECS.includes(codec) || !ENCODE_PRESETS.includes(preset)) {
    const allowed = `${ENCODE_CODECS.join(', ')}; presets: ${ENCODE_PRESETS.join(', ')}`;
    throw new UsageError(`unknown codec or preset. Codecs: ${allowed}`);
  }
  // Key frames come only where they are forced, so that those of all renditions line up.
  const tuning = ['-preset', preset, '-tune', 'zerolatency', '-forced-idr', '1'];
  const x265 = 'scenecut=0:open-gop=0:log-level=error';
  return {
    h264: ['-c:v', 'libx264', ...tuning, '-sc_threshold', '0'],
    h265: ['-c:v', 'libx265', ...tuning, '-x265-params', x265],
    mpeg2: ['-c:v', 'mpeg2video', '-sc_threshold', '1000000000'],
  }[codec];
}

/** ffmpeg's arguments for one rendition, all but the name of the output. */
function renditionArguments(options: EncodeOptions, index: number): string[] {
  const rate = Math.round(options.rates[index]);
  const [, usualLines] = HEIGHTS.find(([belowRate]) => rate < belowRate) ?? HEIGHTS[0];
  const lines = options.heights?.at(index) ?? options.heights?.[0] ?? usualLines;
  const { min, max, ofLowest } = SOUND_RATES;
  const soundRate = Math.round(Math.min(Math.max(ofLowest * rate, min), max));
  const sound = ['-map', '0:a:0?', '-c:a', 'aac', '-b:a', String(soundRate), '-ac', '2'];
  return [
    ...['-map', '0:v:0', ...codecArguments(options), '-pix_fmt', 'yuv420p'],
    ...['-vf', `yadif=deint=interlaced,scale=-2:'min(${lines},2*trunc(ih/2))'`],
    ...['-force_key_frames', 'expr:gte(t,n_forced)', '-g', '600'],
    // A small buffer keeps the pieces of one rendition close to one size.
    ...['-b:v', String(rate), '-maxrate', String(rate), '-bufsize', String(Math.round(rate / 2))],
    ...(index === 0 ? sound : []),
    ...['-flush_packets', '1', '-f', 'mpegts'],
  ];
}

function isFile(name: string): boolean {
  try {
    return statSync(name).isFile();
  } catch {
    return false;
  }
}

/** Destroying any of the streams ends ffmpeg. If ffmpeg fails, they fail with its last words. */
export function encode(input: VideoInput, options: EncodeOptions): OpenInput[] {
  const { rates, inputOptions = {} } = options;
  checkRates(rates);
  checkHeights(options);
  const isStored = typeof input === 'string' && isFile(input);
  const isPiped = input instanceof Readable || input === '-';
  const argv = [
    ...['-nostdin', '-hide_banner', '-loglevel', 'error'],
    // By default ffmpeg studies a live input for five seconds, by which viewers would then lag.
    ...(isStored ? [] : ['-analyzeduration', '1000000']),
    ...Object.entries(inputOptions).flatMap(([key, value]) => [`-${key}`, value]),
    ...['-i', isPiped ? 'pipe:0' : isStored && !inputOptions.f ? `file:${input}` : input],
    ...rates.flatMap((_, i) => [...renditionArguments(options, i), `pipe:${FIRST_OUTPUT_FD + i}`]),
  ];
  const stdin = input === '-' ? 'inherit' : isPiped ? 'pipe' : 'ignore';
  const child = spawn('ffmpeg', argv, {
    stdio: [stdin, 'ignore', 'pipe', ...rates.map(() => 'pipe' as const)],
  });
  const outputs = rates.map((_, i) => {
    const output = new PassThrough();
    const pipe = child.stdio[FIRST_OUTPUT_FD + i] as Readable | undefined;
    pipe?.on('error', () => undefined).pipe(output, { end: false });
    return output.on('close', () => {
      pipe?.destroy();
      child.kill('SIGKILL');
    });
  });
  const fail = (error: Error): void => outputs.forEach((output) => output.destroy(error));
  if (input instanceof Readable && child.stdin) {
    // If ffmpeg stops reading, its exit status says why.
    input.on('error', fail).pipe(child.stdin.on('error', () => undefined));
  }
  let log = '';
  child.stderr?.on('data', (text: Buffer) => (log = `${log}${text}`.slice(-KEPT_LOG_BYTES)));
  child.on('error', (error: NodeJS.ErrnoException) => {
    const advice = '--encode needs ffmpeg, which is not installed (on Debian: apt install ffmpeg)';
    fail(new Error(error.code === 'ENOENT' ? advice : `cannot run ffmpeg: ${error.message}`));
  });
  child.on('close', (code, signal) => {
    if (code === 0) return outputs.forEach((output) => output.end());
    const words = log.trim().split('\n').slice(-3).map(printable).join('; ');
    fail(new Error(`ffmpeg failed: ${words || `it ended with ${signal ?? `status ${code}`}`}`));
  });
  return outputs.map((stream, i) => ({
    name: `the ${formatRate(rates[i])} rendition`,
    kind: isStored ? 'file' : 'pipe',
    stream,
  }));
}
