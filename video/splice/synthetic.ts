import { AUDIO_STREAM_ID, readPesHeader, writePes } from '../../wire/video/pes.js';
import { TICKS_PER_SECOND, TS_BYTES } from '../../wire/video/transport.js';
import { Muxer, type TimedUnit } from './muxer.js';

const PICTURES_PER_SECOND = 25;
const STEP_TICKS = TICKS_PER_SECOND / PICTURES_PER_SECOND;
const LEAD_TICKS = 0.7 * TICKS_PER_SECOND;
/** A key frame is this many times the size of another picture. */
const KEY_FRAME_WEIGHT = 6;
const SOUND = { bytes: 160, everyPictures: 5 };
/** What the muxer adds each second for the clock and the tables, and on average to each unit. */
const MUX_BYTES = { perSecond: 44 * TS_BYTES, perUnit: TS_BYTES / 2 + 14 };
const H264 = { type: 0x1b, parameters: '0000016700000168', idr: '00000165', other: '00000141' };
const AAC_TYPE = 0x0f;
const LABEL = /<(\d+) (\d+)>/;

export interface SyntheticVideo {
  /** Stands in every picture, with the picture's number. */
  label: number;
  bitsPerSecond: number;
  seconds: number;
  /** 25 by default, which is a second. */
  keyFrameInterval?: number;
  /** When the first picture is shown. */
  startTicks?: number;
}

/**
 * A transport stream with the headers and the rate of H.264 with sound, but no real pictures, so it
 * costs nothing to make. The lab sends it. Yields one group of pictures at a time.
 */
export function* syntheticStream(video: SyntheticVideo): Generator<Buffer> {
  const { keyFrameInterval = PICTURES_PER_SECOND, startTicks = 2 * LEAD_TICKS } = video;
  const muxer = new Muxer();
  const descriptors = Buffer.alloc(0);
  const streams = [H264.type, AAC_TYPE].map((type) => ({ type, pid: 0, descriptors }));
  muxer.setProgramme({ number: 1, descriptors, streams });
  const bytesPerSecond = ((video.bitsPerSecond / 8 - MUX_BYTES.perSecond) * 184) / TS_BYTES;
  const meanBytes = bytesPerSecond / PICTURES_PER_SECOND - MUX_BYTES.perUnit - TS_BYTES / 2;
  const otherBytes = (meanBytes * keyFrameInterval) / (keyFrameInterval - 1 + KEY_FRAME_WEIGHT);

  const total = Math.round(video.seconds * PICTURES_PER_SECOND);
  for (let first = 0; first < total; first += keyFrameInterval) {
    const count = Math.min(keyFrameInterval, total - first);
    const units: TimedUnit[] = [];
    for (let index = 0; index < count; index++) {
      const number = first + index;
      const pts = startTicks + number * STEP_TICKS;
      const [times, offsetTicks] = [{ pts, dts: pts }, index * STEP_TICKS];
      const headers = Buffer.from(index === 0 ? H264.parameters + H264.idr : H264.other, 'hex');
      const bytes = Math.max(32, Math.round(otherBytes * (index === 0 ? KEY_FRAME_WEIGHT : 1)));
      const picture = Buffer.alloc(bytes, `<${video.label} ${number}>`);
      units.push({ stream: 0, pes: writePes(times, [headers, picture]), offsetTicks });
      if (number % SOUND.everyPictures !== 0) continue;
      const sound = Buffer.alloc(SOUND.bytes, `<${video.label} ${number}>`);
      units.push({ stream: 1, pes: writePes(times, [sound], AUDIO_STREAM_ID), offsetTicks });
    }
    const clockTicks = startTicks + first * STEP_TICKS - LEAD_TICKS;
    const chunks = muxer.write(units, clockTicks, count * STEP_TICKS);
    yield Buffer.concat(chunks.map(({ bytes }) => bytes));
  }
}

/** What a picture or a run of sound from `syntheticStream` says of itself. */
export function readSyntheticUnit(pes: Buffer): { label: number; seconds: number } | undefined {
  const start = readPesHeader(pes)?.headerBytes ?? 0;
  const [, label, number] = LABEL.exec(pes.toString('latin1', start, start + 64)) ?? [];
  return label
    ? { label: Number(label), seconds: Number(number) / PICTURES_PER_SECOND }
    : undefined;
}
