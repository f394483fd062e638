import { describe, expect, test } from 'vitest';
import { cutAll, spliceAll } from '../../../bench/video/switching.js';
import { VideoInputError } from '../../../video/cut/errors.js';
import { LadderCutter } from '../../../video/cut/ladder-cutter.js';
import { syntheticStream } from '../../../video/splice/synthetic.js';
import { readPiece } from '../../../wire/video/piece.js';
import { faultsOf, labelsOf, rendition, stepsOf, TS, unitsOf } from './support.js';

const present = (pieces) => pieces.map(({ renditions }) => renditions.map((r) => +!!r).join(''));
const without = (stream, from, to) =>
  Buffer.concat([stream.subarray(0, from), stream.subarray(to)]);
const packetAt = (stream, part) => TS * Math.floor((part * stream.length) / TS);

describe('cutting', () => {
  test('each piece starts at a key frame, and only the lowest carries sound', () => {
    const pieces = cutAll([rendition(1), rendition(2)]);
    expect(pieces.map(({ seconds }) => seconds)).toEqual([1, 1, 1, 1, 1, 1]);
    const streams = pieces[2].renditions.map((bytes) =>
      readPiece(bytes).units.map((u) => u.stream),
    );
    expect(streams).toEqual([[...Array(25).fill(0), ...Array(5).fill(1)], Array(25).fill(0)]);
  });

  test('the pieces are the same however the input is split', () => {
    const [stream, cutter] = [
      rendition(1),
      new LadderCutter([{ name: 'a', kind: 'file' }], () => {}),
    ];
    for (let at = 0; at < stream.length; at += 101)
      cutter.write(0, stream.subarray(at, at + 101), 0);
    cutter.end(0, 0);
    for (const piece of cutAll([stream]))
      expect(cutter.take(0).renditions[0].equals(piece.renditions[0])).toBe(true);
    expect(cutter.isFinished).toBe(true);
  });

  test('a piece is ready as soon as the next key frame begins to arrive', () => {
    const [first, second] = syntheticStream({ label: 1, bitsPerSecond: 4e6, seconds: 2 });
    const cutter = new LadderCutter([{ name: 'a', kind: 'pipe' }], () => {});
    cutter.write(0, Buffer.concat([first, second.subarray(0, 8 * TS)]), 0);
    expect(cutter.take(0).seconds).toBe(1);
  });

  test('a key frame that lacks its parameter sets gets those of the last one', () => {
    const stream = rendition(1);
    const [parameters, filler] = ['0000016700000168', '0000010c0000010c'].map((hex) =>
      Buffer.from(hex, 'hex'),
    );
    for (let at = stream.indexOf(parameters); (at = stream.indexOf(parameters, at + 1)) > 0;) {
      filler.copy(stream, at);
    }
    const keyFrames = cutAll([stream]).map(
      ({ renditions }) => readPiece(renditions[0]).units[0].pes,
    );
    expect(keyFrames.map((pes) => pes.includes(parameters))).toEqual(Array(6).fill(true));
  });

  test('short groups of pictures are joined', () => {
    const pieces = cutAll([1, 2].map((label) => rendition(label, { keyFrameInterval: 1 })));
    expect(new Set(pieces.map(({ seconds }) => seconds))).toEqual(new Set([0.4]));
  });

  test('renditions whose muxers started two pictures apart line up', () => {
    const pieces = cutAll([rendition(1), rendition(2, { startTicks: 126_000 + 7200 })]);
    expect(stepsOf(unitsOf(spliceAll(pieces, [1, 2])).pictures)).toEqual(new Set([3600]));
  });

  test('a rendition that starts later, or ends sooner, is used where it exists', () => {
    const late = rendition(2, { startTicks: 126_000 + 180_000, seconds: 2 });
    expect(present(cutAll([rendition(1), late]))).toEqual(['10', '10', '11', '11', '10', '10']);
  });

  test.each([
    ['whole packets', 5 * TS],
    ['part of a packet', 77],
  ])('input that lost %s loses that piece of that rendition alone', (_, bytes) => {
    const [high, warnings] = [rendition(2), []];
    const at = packetAt(high, 0.35);
    const pieces = cutAll([rendition(1), without(high, at, at + bytes)], (w) => warnings.push(w));
    expect(present(pieces)).toEqual(['11', '11', '10', '11', '11', '11']);
    expect(warnings[0]).toMatch(/packets of 1.ts are missing/);
  });

  test('losing a key frame of the input is not taken for key frames that do not line up', () => {
    const high = rendition(2);
    const pieces = cutAll([rendition(1), without(high, packetAt(high, 0.14), packetAt(high, 0.2))]);
    expect(present(pieces)).toEqual(['10', '10', '11', '11', '11', '11']);
  });

  test('a picture that the end of the file cuts short is left out', () => {
    const stream = rendition(3);
    const whole = new Set(unitsOf(stream).pictures.map(({ pes }) => pes.length));
    const output = spliceAll(cutAll([stream.subarray(0, packetAt(stream, 0.51))]), [1]);
    expect(unitsOf(output).pictures.filter(({ pes }) => !whole.has(pes.length))).toEqual([]);
  });

  test('encoders that restart together give one stream whose clock runs on', () => {
    const twice = (label) => Buffer.concat([3, 2].map((seconds) => rendition(label, { seconds })));
    const output = spliceAll(cutAll([twice(1), twice(2)]), [2]);
    expect(faultsOf(output)).toEqual([]);
    expect(unitsOf(output).pictures.at(-1)).toMatchObject({ label: 2, seconds: 1.96 });
  });

  test('a live input that falls silent is no longer waited for, and is used again when it returns', () => {
    const cutter = new LadderCutter(
      ['a', 'b'].map((name) => ({ name, kind: 'datagrams' })),
      () => {},
    );
    const gops = [1, 2].map((label) => [
      ...syntheticStream({ label, bitsPerSecond: 3e5, seconds: 9 }),
    ]);
    const pieces = [];
    for (let now = 0; now < 9; now += 0.25) {
      gops.forEach((list, index) => {
        const isDown = index === 1 && now >= 3 && now < 6;
        if (Number.isInteger(now) && !isDown) cutter.write(index, list[now], now);
      });
      const piece = cutter.take(now);
      if (piece) pieces.push({ ...piece, waited: now - piece.readyAt });
    }
    expect(present(pieces)).toEqual(['11', '11', '10', '10', '10', '10', '11', '11']);
    expect(Math.max(...pieces.map(({ waited }) => waited))).toBeLessThan(1);
  });

  test('renditions in the wrong order get a warning', () => {
    const warnings = [];
    cutAll([rendition(2), rendition(1)], (warning) => warnings.push(warning));
    expect(warnings).toEqual(['0.ts is larger than 1.ts: list the renditions lowest first']);
  });

  test.each([
    [
      'other intervals',
      () => [rendition(1), rendition(2, { keyFrameInterval: 30 })],
      /do not line up.* 1 s in 0.ts and in 1.2 s in 1.ts/,
    ],
    [
      'twice the interval',
      () => [rendition(1), rendition(2, { keyFrameInterval: 50 })],
      /do not line up/,
    ],
    [
      'shifted key frames',
      () => [rendition(1), rendition(2, { startTicks: 171_000 })],
      /do not line up/,
    ],
    ['unrelated clocks', () => [rendition(1), rendition(2, { startTicks: 9e7 })], /do not line up/],
    [
      'rare key frames',
      () => [rendition(1, { keyFrameInterval: 400, seconds: 16 })],
      /no key frame .* in 11 s/,
    ],
    [
      'an MP4 file',
      () => [Buffer.alloc(200_000, '\0\0\0 ftypisom')],
      /not an MPEG transport stream/,
    ],
    ['a short text', () => [Buffer.from('Good morning')], /not an MPEG transport stream/],
    ['an empty file', () => [Buffer.alloc(0)], /not an MPEG transport stream/],
  ])('%s: the error says how to encode', (_, streams, problem) => {
    const cut = () => cutAll(streams());
    expect(cut).toThrow(VideoInputError);
    expect(cut).toThrow(problem);
    expect(cut).toThrow(/ffmpeg -i INPUT .*--encode/);
  });
});

describe('splicing', () => {
  const pieces = (more) => cutAll([1, 2, 3].map((label) => rendition(label, more)));

  test.each([
    ['at the usual start', 126_000],
    ['from zero', 0],
    ['across the wrap of the clock', 2 ** 33 - 200_000],
  ])('switches leave counters, clocks and sound unbroken %s', (_, startTicks) => {
    const output = spliceAll(pieces({ startTicks }), [1, 3, 2]);
    const { pictures, sound } = unitsOf(output);
    expect(faultsOf(output)).toEqual([]);
    expect(labelsOf(output)).toEqual([1, 3, 2, 1, 3, 2]);
    expect(stepsOf(pictures)).toEqual(new Set([3600]));
    expect(stepsOf(sound)).toEqual(new Set([18_000]));
    expect(new Set(sound.map(({ label }) => label))).toEqual(new Set([1]));
    expect(sound[5].pts).toBe(pictures[25].pts);
  });

  test('through a lost piece the clock runs on, and what follows keeps its time', () => {
    const output = spliceAll(pieces(), [2, 2, 0]);
    expect(faultsOf(output)).toEqual([]);
    expect(labelsOf(output)).toEqual([2, 2, 0, 2, 2]);
    expect(stepsOf(unitsOf(output).pictures)).toEqual(new Set([3600, 93_600]));
  });

  test('a piece with one wrong byte gives way to the lowest rendition', () => {
    const cut = pieces();
    cut[1].renditions[2][5000] ^= 1;
    expect(labelsOf(spliceAll(cut, [3]))).toEqual([3, 1, 3, 3, 3, 3]);
  });
});
