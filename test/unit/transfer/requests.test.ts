import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { FlowTagger } from '../../../tagger/flow-tagger.js';
import { layoutOf } from '../../../transfer/coding/layout.js';
import { Holdings } from '../../../transfer/receive/holdings.js';
import { Requests } from '../../../transfer/send/requests.js';
import { codingPays } from '../../../transfer/send/symbol-source.js';
import { DEFAULT_B0, tagOfRate } from '../../../wire/tag/units.js';
import { readRuns, writeRuns } from '../../../wire/transfer/runs.js';
import { bytesOf, sourceOf } from './support.js';

const K = 256;
const layout = layoutOf(24 * K * 64, 64, K);
const RATE = 12e6;
const PACKET_SECONDS = (8 * 1500) / RATE;

/**
 * A sender with a turn every millisecond, and receivers `delay` turns away, each behind a filter
 * that passes `share` of the stream. Gives for each its time over the least that its path allows.
 */
async function simulate(paths, { delay = 2, seed = 1 } = {}) {
  const random = seededRandom(seed);
  const tagger = new FlowTagger({}, random);
  const source = sourceOf(bytesOf(layout.sizeBytes), layout);
  const receivers = paths.map((path, id) => ({
    ...{ id, share: 1, loss: 0, joins: 0, dies: Infinity, heard: 0, ends: Infinity, ...path },
    holdings: new Holdings(layout),
  }));
  const agenda = new Map();
  const sent = { source: 0, repair: 0 };
  const space = Buffer.alloc(64);
  let turn = 0;
  const later = (event) => agenda.set(turn + delay, [...(agenda.get(turn + delay) ?? []), event]);
  const hearing = () =>
    receivers.filter(
      (r) => turn >= r.joins && turn < Math.min(r.dies, r.ends) && random() >= r.loss,
    );

  function report({ id, holdings, heard, joins, loss }, poll) {
    const wanted = poll ? readRuns(writeRuns(holdings.wanted(poll.from), 880)) : [];
    const symbolsPerSecond = heard / ((turn - joins + 1) * PACKET_SECONDS);
    const request = {
      missingSymbols: holdings.missing,
      symbolsPerSecond,
      round: poll?.round ?? 0,
      wanted,
    };
    if (!poll || random() >= loss) later(() => source.requests.onReport(id, request));
  }

  function take(receiver, { block, id }) {
    const { holdings } = receiver;
    receiver.heard++;
    if (holdings.isWhole(block) || holdings.slotsOf(block).place(id) === undefined) return;
    holdings.held++;
    if (holdings.slotsOf(block).count === K) holdings.markWhole(block);
    if (holdings.missing > 0) return;
    receiver.ends = turn;
    report(receiver);
  }

  const waiting = () => receivers.some(({ ends, dies }) => ends === Infinity && dies === Infinity);
  for (; waiting() && turn < 40 * layout.symbols; turn++) {
    for (const event of agenda.get(turn) ?? []) event();
    agenda.delete(turn);
    if (turn % 200 === 0) {
      hearing().forEach((receiver) => report(receiver));
      source.plan(false, (8 * 64) / PACKET_SECONDS);
      await nextTurn();
    }
    const poll = source.poll(turn * PACKET_SECONDS);
    if (poll)
      later(() => hearing().forEach((r) => poll.receivers.includes(r.id) && report(r, poll)));
    const share = tagger.tag(turn * PACKET_SECONDS, 1500) / tagOfRate(RATE, DEFAULT_B0);
    const symbol = source.next(share, space);
    if (!symbol) continue;
    sent[symbol.id < K ? 'source' : 'repair']++;
    later(() => hearing().forEach((r) => (r.share === 1 || share <= r.share) && take(r, symbol)));
  }
  const costs = receivers.map(
    (r) => ((r.ends - r.joins) * r.share * (1 - r.loss)) / layout.symbols,
  );
  return { costs, worst: Math.max(...costs), sent };
}

describe('sending what is asked for', () => {
  it.each([1, 50])('sends a clean path, %i ms long, each symbol once', async (delay) => {
    const { sent } = await simulate([{}, {}], { delay });
    expect(sent).toEqual({ source: layout.symbols, repair: 0 });
  });

  it.each([1, 20])(
    'repeats what was lost and nothing that is on its way, at %i ms',
    async (delay) => {
      const { sent, worst } = await simulate([{ loss: 0.01 }], { delay });
      expect(sent.source / layout.symbols).toBeLessThan(1.015);
      expect(worst).toBeLessThan(1.06);
    },
  );

  it.each([1, 2])('keeps every filtered path busy with new symbols (seed %i)', async (seed) => {
    const random = seededRandom(seed);
    const paths = Array.from({ length: 5 }, () => ({
      share: 6 ** -random(),
      loss: 0.01 * random(),
    }));
    expect((await simulate(paths, { seed })).worst).toBeLessThan(1.08);
  });

  it('serves a late joiner and a slow host that is under way', async () => {
    const { worst } = await simulate([{}, { joins: 3000 }, { share: 0.2 }, { joins: 12_000 }]);
    expect(worst).toBeLessThan(1.08);
  });

  it('is not held up by more dead or deaf receivers than a poll names', async () => {
    const useless = Array.from({ length: 20 }, (_, n) =>
      n % 2 ? { dies: 500 } : { share: -1, dies: 1e9 },
    );
    const { costs } = await simulate([...useless, { joins: 1000, loss: 0.01 }]);
    expect(costs.at(-1)).toBeLessThan(1.1);
  });

  it('turns to repair symbols when thirty receivers lose 5% each', async () => {
    const { sent, worst } = await simulate(Array.from({ length: 30 }, () => ({ loss: 0.05 })));
    // Repeats alone would come to 1.87 files.
    expect((sent.source + sent.repair) / layout.symbols).toBeLessThan(1.15);
    expect(worst).toBeLessThan(1.15);
  });

  it('does without coding where it would cost more time than it saves', () => {
    expect(codingPays([0.01, 0.01], 1e9, 1e9)).toBe(false);
    expect(codingPays([1, 0.01], 1e9, 1e6)).toBe(false);
    expect(codingPays([0.2, 0.2], 1e4, 1e6)).toBe(false);
  });

  it('goes once round the file at most, whatever a list says', () => {
    const requests = new Requests(layout);
    const wanted = [
      { first: 5, count: 3 },
      { first: 9, count: 2 ** 27 },
    ];
    const request = { missingSymbols: 2 ** 32, symbolsPerSecond: 0, round: 0, wanted };
    requests.onReport(1, request);
    requests.onReport(1, { ...request, round: requests.poll(0).round });
    expect(Array.from({ length: 4 }, () => requests.next())).toEqual([5, 6, 7, undefined]);
  });
});
