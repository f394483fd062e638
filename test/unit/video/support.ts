import { Demuxer } from '../../../video/cut/demuxer.js';
import { readSyntheticUnit, syntheticStream } from '../../../video/splice/synthetic.js';
import { readPesHeader } from '../../../wire/video/pes.js';

export const TS = 188;

/** A synthetic rendition, whose pictures and sound carry `label`. */
export const rendition = (label, more = {}) =>
  Buffer.concat([
    ...syntheticStream({ label, bitsPerSecond: 150e3 * 2 ** label, seconds: 6, ...more }),
  ]);

export function unitsOf(stream) {
  const units = [];
  const demuxer = new Demuxer('output', {
    programme() {},
    unit: ({ stream, pes, damaged }) =>
      units.push({ stream, damaged, pes, ...readPesHeader(pes).times, ...readSyntheticUnit(pes) }),
  });
  demuxer.write(stream);
  demuxer.end();
  return {
    pictures: units.filter(({ stream }) => stream === 0),
    sound: units.filter(({ stream }) => stream > 0),
  };
}

/** The label of each whole second of the programme, or 0 where it is missing. */
export function labelsOf(stream) {
  const keyFrames = unitsOf(stream).pictures.filter(({ seconds }) => Number.isInteger(seconds));
  const labels = [];
  for (const { seconds, label } of keyFrames) labels[seconds] = label;
  return Array.from(labels, (label) => label ?? 0);
}

/** What a broadcast analyser would flag. It reads the bytes itself, and shares no code with the muxer. */
export function faultsOf(stream) {
  const faults = [];
  const counters = new Map();
  let clock;
  if (stream.length % TS !== 0) faults.push('a partial packet');
  for (let at = 0; at + TS <= stream.length; at += TS) {
    const pid = stream.readUInt16BE(at + 1) & 0x1fff;
    const [hasField, hasPayload] = [0x20, 0x10].map((bit) => (stream[at + 3] & bit) !== 0);
    const counter = stream[at + 3] & 15;
    if (stream[at] !== 0x47) faults.push(`no sync byte at ${at}`);
    if (counters.has(pid) && counter !== (counters.get(pid) + Number(hasPayload)) % 16) {
      faults.push(`the counter of ${pid} jumps at ${at}`);
    }
    counters.set(pid, counter);
    if (hasField && stream[at + 4] >= 7 && stream[at + 5] & 0x10) {
      const now = Math.floor(stream.readUIntBE(at + 6, 6) / 2 ** 15);
      const step = (now - (clock ?? now - 1) + 2 ** 33) % 2 ** 33;
      if (step === 0 || step > 3600) faults.push(`the clock steps by ${step} at ${at}`);
      clock = now;
    }
    const pes = stream.subarray(at + 4 + (hasField ? 1 + stream[at + 4] : 0), at + TS);
    const times = stream[at + 1] & 0x40 && readPesHeader(pes)?.times;
    const lead = times && (times.dts - clock + 2 ** 33) % 2 ** 33;
    if (times && !(lead > 0 && lead < 3 * 90_000)) faults.push(`a unit is late at ${at}`);
  }
  return faults;
}

export const stepsOf = (units, key = 'pts') =>
  new Set(units.slice(1).map((unit, i) => (unit[key] - units[i][key] + 2 ** 33) % 2 ** 33));
