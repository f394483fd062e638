import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Audience, MAX_VIEWERS } from '../../../video/send/audience.js';
import { Broadcaster } from '../../../video/send/broadcaster.js';
import { Playout } from '../../../video/splice/playout.js';
import { Screen } from '../../../video/splice/screen.js';
import { PieceBuffer } from '../../../video/view/piece-buffer.js';
import { Viewer } from '../../../video/view/viewer.js';
import { timestampOf } from '../../../wire/tfmcc/numbers.js';
import { readVideoPacket, writeVideoPacket } from '../../../wire/video/packets.js';
import { VIDEO_PACKETS } from './packets.js';

const bytesOf = (packet, out = Buffer.alloc(92)) => out.subarray(0, writeVideoPacket(out, packet));
const report = (more) => ({
  ...VIDEO_PACKETS[3],
  probe: undefined,
  requests: [],
  lossRatio: 0,
  ...more,
});

/** One second of sending two renditions, of 100 and 400 symbols, to a viewer who wants both. */
function sendPiece(more = {}) {
  const broadcaster = new Broadcaster({ renditions: 2, symbolBytes: 64, packetBytes: 1500 }, 0);
  const renditions = [100, 400].map((symbols) => Buffer.alloc(64 * symbols));
  broadcaster.begin({ seconds: 1, readyAt: 0, renditions }, false, 0);
  const sent = [];
  for (let now = 0; now < 1; now = Math.max(broadcaster.deadline, now + 1e-5)) {
    broadcaster.onReport(1, report({ echoTimestamp: timestampOf(now), ...more }), now);
    for (let next; (next = broadcaster.poll(now));) {
      if (next.packet.type === 'symbol') sent.push({ now, tagRate: next.tagRate, ...next.packet });
    }
  }
  return { sent, ladder: broadcaster.ladder };
}

test.each(VIDEO_PACKETS)('a $type packet reads back as it was written', (packet) => {
  expect(readVideoPacket(bytesOf(packet))).toEqual(packet);
});

test('packets leave evenly, and each layer has the tags of its own reservation', () => {
  const { sent, ladder } = sendPiece();
  const gaps = sent.slice(2).map(({ now }, i) => now - sent[i + 1].now);
  expect(Math.max(...gaps) / Math.min(...gaps)).toBeLessThan(1.2);
  const tagsOf = (layer) =>
    sent.filter(({ rendition }) => rendition === layer).map((p) => p.tagRate);
  expect(Math.max(...tagsOf(0)) / ladder[0].reservedRate).toBeCloseTo(1, 1);
  expect(Math.min(...tagsOf(1)) / ladder[0].reservedRate).toBeCloseTo(1, 1);
  // RR-3728's Rule 1: a threshold passes the rate that it stands for.
  for (const threshold of [5e5, 2e6, 5e6]) {
    const passed = 12_000 * sent.filter(({ tagRate }) => tagRate <= threshold).length;
    expect(passed / threshold).toBeCloseTo(1, 1);
  }
});

test('a viewer that asks for everything gets a bounded part of it', () => {
  const requests = [0, 1].map((rendition) => ({ piece: 0, rendition, total: 2 ** 24 - 1 }));
  const probe = { rate: 4e11, seconds: 60 };
  expect(sendPiece({ requests, probe }).sent.length / sendPiece().sent.length).toBeLessThan(1.8);
});

test('the audience is bounded, and forgets those who fall silent', () => {
  const audience = new Audience();
  for (let id = 0; id < MAX_VIEWERS + 9; id++) audience.onReport(id, report({ wanted: 0 }), 0, 0);
  audience.onReport(1e6, report({ wanted: 2 }), 0, 0);
  expect([audience.size, audience.demand(3, 1).renditions]).toEqual([MAX_VIEWERS, 3]);
  audience.onReport(7, report({ limit: 1 }), 0, 1);
  expect(audience.demand(3, 1)).toMatchObject({ renditions: 2, limitedBy: 7 });
  expect([audience.demand(3, 60).renditions, audience.size]).toEqual([0, 0]);
});

test('pieces stay in order where their numbers wrap', () => {
  const buffer = new PieceBuffer();
  for (const piece of [65_535, 2, 0])
    buffer.add({ ...VIDEO_PACKETS[1], pieceBytes: 9, piece }, 0, 0);
  expect(buffer.pieces.map(({ number }) => number)).toEqual([65_535, 65_536, 65_538]);
  expect([buffer.take(), buffer.take(), buffer.take()]).toEqual([0, 0, 1]);
});

test('no well-formed packets make a viewer fail or show anything', () => {
  const change = fc.tuple(
    fc.nat(2),
    fc.array(fc.tuple(fc.integer({ min: 1, max: 27 }), fc.nat(255))),
  );
  const small = { pieceBytes: 100, index: 0, planned: 3, rendition: 0, inProbe: false };
  const property = fc.property(fc.array(change, { maxLength: 60, size: 'max' }), (changes) => {
    const [viewer, screen] = [new Viewer(1, () => 0.5), new Screen()];
    changes.forEach(([kind, edits], i) => {
      const bytes = bytesOf({ ...VIDEO_PACKETS[kind], ...small, sequence: i, index: i % 3 });
      for (const [at, value] of edits) bytes[at] = value;
      const [packet, now] = [readVideoPacket(bytes), i / 7];
      if (packet) viewer.onPacket(packet, now);
      const piece = viewer.poll(now);
      if (piece) expect(screen.show(piece)).toEqual([]);
      const answer = viewer.report(now);
      if (answer) expect(readVideoPacket(bytesOf(answer, Buffer.alloc(1024)))).toBeDefined();
    });
  });
  fc.assert(property, { numRuns: 30 });
});

test('a newcomer ignores a piece that is over, and does not wait long for one that it joined late', () => {
  const viewer = new Viewer(1, () => 0.5);
  const symbol = {
    ...VIDEO_PACKETS[1],
    rendition: 0,
    pieceBytes: 6400,
    pieceSeconds: 1,
    index: 90,
  };
  const hear = (piece, remainingSeconds, now) =>
    viewer.onPacket({ ...symbol, timestamp: timestampOf(now), piece, remainingSeconds }, now);
  hear(5, 0.2, 10);
  hear(4, -0.81, 10.01);
  hear(6, 1, 10.2);
  expect(viewer.poll(10.6)).toBeUndefined();
  expect(viewer.poll(10.7)).toMatchObject({ number: 5, shown: undefined });
  // It heard the next piece from its start, so that one has the whole time for repairs.
  expect(viewer.poll(12.7)).toBeUndefined();
  expect(viewer.poll(12.8)).toMatchObject({ number: 6 });
});

test('paced output keeps real time, and a late piece catches up without one burst', () => {
  const chunks = [0, 0.4, 0.8].map((offsetSeconds) => ({ offsetSeconds, bytes: Buffer.alloc(1) }));
  const playout = new Playout();
  playout.add(chunks, 1, 10, 9.6);
  playout.add(chunks, 1, 11, 11.5);
  const times = [];
  while (playout.deadline < Infinity) {
    times.push(Number(playout.deadline.toFixed(2)));
    playout.take(playout.deadline);
  }
  expect(times).toEqual([10, 10.4, 10.8, 11.5, 11.6, 11.8]);
});
