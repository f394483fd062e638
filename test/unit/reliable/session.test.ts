import { createHash } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { peakReportRate, SimulatedSession } from '../../../bench/reliable/session.js';
import { seededRandom } from '../../../math/random.js';
import { REPORTS_PER_SECOND } from '../../../transfer/reliable/protocol/feedback-budget.js';

const MIB = 2 ** 20;
const INPUT = createHash('shake256', { outputLength: 4 * MIB }).digest();
const bytes = (count) => INPUT.subarray(0, count);
const many = (count, host = {}) => Array.from({ length: count }, () => host);
const statesOf = (session) =>
  session.sender.table.members.toSorted((a, b) => a.id - b.id).map(({ state }) => state);
const requestsOf = (session) => session.reports.filter(({ isRequest }) => isRequest).length;

function simulate(stream) {
  return new SimulatedSession({ bitsPerSecond: 20e6, windowBytes: MIB, ...stream });
}

/** Runs to the end, and checks what each output took against the input itself. */
function deliver(stream) {
  const session = simulate(stream).run(120);
  const wanted = createHash('sha256').update(stream.input).digest('hex');
  expect(statesOf(session)).toEqual(stream.hosts.map(() => 'done'));
  expect(new Set(session.hosts.map(({ hash }) => hash.digest('hex')))).toEqual(new Set([wanted]));
  return session;
}

describe('delivery', () => {
  test.each([0, 1, 1413, 1414, 64 * 1413])('a stream of %i bytes arrives whole', (count) => {
    deliver({ input: bytes(count), hosts: many(2, { loss: 0.2, reportLoss: 0.2 }) });
  });

  test.each([1, 2, 3, 4, 5, 6])('random network %i loses, reorders and delays, in vain', (seed) => {
    const random = seededRandom(seed);
    const hosts = Array.from({ length: 1 + Math.floor(5 * random()) }, () => ({
      loss: 0.2 * random() ** 2,
      reportLoss: 0.2 * random(),
      joinsAt: random(),
    }));
    deliver({
      ...{
        seed,
        hosts,
        input: bytes(1.2 * MIB * random() + 1e5),
        bitsPerSecond: 10 ** (6.5 + 2 * random()),
      },
      ...{ delaySeconds: 0.1 * random(), jitterSeconds: 0.01 * random() },
      inputBytesPerSecond: seed % 2 ? 3e5 : Infinity,
      messageBytes: 300 + Math.floor(1200 * random()),
    });
  });

  test('nothing is sent before the awaited receivers are there, by count or by name', () => {
    for (const receivers of [2, ['PC0', '10.0.0.1']]) {
      const session = simulate({ input: bytes(1e4), receivers, hosts: [{}, { joinsAt: 5 }] });
      expect(session.run(4.9).sender.window.sent).toBe(0);
      expect(statesOf(session.run(1))).toEqual(['done', 'done']);
    }
  });

  test('a receiver that dies before the start is not counted', () => {
    const session = simulate({
      input: bytes(1e4),
      receivers: 2,
      hosts: [{ diesAt: 1 }, { joinsAt: 3 }],
    });
    expect(session.run(10).sender.table.startedAt).toBeUndefined();
  });

  test('a trickle is written within milliseconds, not when a packet is full', () => {
    const session = simulate({ input: bytes(1000), inputBytesPerSecond: 100, hosts: [{}] }).run(2);
    expect(session.hosts[0].protocol.window.writtenBytes).toBeGreaterThanOrEqual(197);
  });

  test('one that comes after the window has moved is refused, and writes nothing', () => {
    const session = simulate({ input: INPUT, receivers: 1, hosts: [{}, { joinsAt: 1 }] }).run(10);
    const { answer, window } = session.hosts[1].protocol;
    expect([statesOf(session), answer, window.hasBegun]).toEqual([['done'], 'late', false]);
  });

  test('a changed byte fails the SHA-256', () => {
    const losesForAll = (message) => {
      if (message.type === 'segment' && message.index === 3) message.data[0] ^= 1;
      return false;
    };
    const session = simulate({ input: bytes(1e4), hosts: [{}], losesForAll }).run(5);
    expect(statesOf(session)).toEqual(['corrupt']);
  });
});

describe('pace', () => {
  test('a slow reader holds the input back to within one window', () => {
    const session = deliver({ input: INPUT, hosts: [{}, { readBytesPerSecond: 1e5 }] });
    expect(session.mostLeadBytes).toBeLessThanOrEqual(MIB);
    expect(session.now / (INPUT.length / 1e5)).toBeCloseTo(1, 1);
    expect(session.sender.counters.resentSegments).toBe(0);
  });

  test.each([
    ['silent', { diesAt: 1 }],
    ['stalled', { stallsAt: 1 }],
  ])('a %s receiver is dropped after 20 s, and the rest go on', (state, fault) => {
    const session = simulate({ input: INPUT, hosts: [{}, fault] });
    expect(statesOf(session.run(20.5))).toEqual(['receiving', 'receiving']);
    expect(statesOf(session.run(2.5))).toEqual(['done', state]);
  });

  test('one that asks for ever and gets no data is dropped, although the window never fills', () => {
    const hosts = [{}, { passesShare: 1e-9 }];
    const stream = {
      input: INPUT,
      hosts,
      windowBytes: 8 * MIB,
      bitsPerSecond: 8e6,
      dropSeconds: 2,
    };
    expect(statesOf(simulate(stream).run(8))).toEqual(['done', 'stalled']);
  });

  test('a stall that holds nobody up drops nobody, and nor does idle input', () => {
    const stream = { input: INPUT, inputBytesPerSecond: 10, dropSeconds: 2 };
    const session = simulate({ ...stream, hosts: [{}, { stallsAt: 1 }] }).run(6);
    expect(statesOf(session)).toEqual(['receiving', 'receiving']);
  });

  test('a sender that was itself stopped for a while drops nobody', () => {
    const { sender } = simulate({ input: INPUT, hosts: [{}] }).run(1);
    sender.tick(20e6, 100);
    expect(sender.table.activeCount).toBe(1);
  });
});

describe('repair', () => {
  test('a filter drops the higher layer, so the receiver behind it rarely asks', () => {
    const stream = { input: bytes(3 * MIB), hosts: [{ passesShare: 0.92 }] };
    const [layered, plain] = [deliver(stream), deliver({ ...stream, repairRatio: 0 })];
    const resent = ({ sender }) => sender.counters.resentSegments;
    expect(resent(layered)).toBeLessThan(resent(plain) / 4);
  });

  test('a lossy receiver with room mends its losses from the layer', () => {
    const stream = { input: bytes(2 * MIB), hosts: [{ loss: 0.03 }] };
    const [layered, plain] = [
      deliver({ ...stream, repairRatio: 0.15 }),
      deliver({ ...stream, repairRatio: 0 }),
    ];
    expect(requestsOf(layered)).toBeLessThan(requestsOf(plain) / 3);
  });

  test('a request that crosses its repair on a long path is not served twice', () => {
    let lost = 0;
    const losesForAll = ({ type, serial }) => type === 'segment' && serial % 50 === 0 && ++lost > 0;
    const session = deliver({
      input: bytes(MIB),
      hosts: many(3),
      delaySeconds: 0.1,
      repairRatio: 0,
      losesForAll,
    });
    expect(session.sender.counters.resentSegments).toBe(lost);
  });
});

describe('1,000 receivers', () => {
  const crowd = { bitsPerSecond: 1e6, messageBytes: 300 };

  test('that all lose the same packet ask for it only a few times', () => {
    const losesForAll = ({ type, index }) =>
      type === 'segment' && index === 20 && !lost.has(index) && !!lost.add(index);
    const lost = new Set();
    const session = deliver({ ...crowd, input: bytes(2e4), hosts: many(1000), losesForAll });
    expect(lost.size).toBe(1);
    expect(requestsOf(session)).toBeLessThanOrEqual(10);
  });

  test('that each lose 1% keep to the budget of reports, and share the repair symbols', () => {
    const hosts = many(1000, { loss: 0.01, reportLoss: 0.01 });
    const session = deliver({ ...crowd, input: bytes(2 * 64 * 285), hosts });
    const { resentSegments, layerSymbols, requestedSymbols } = session.sender.counters;
    expect(session.reports.length / session.now).toBeLessThan(REPORTS_PER_SECOND.least);
    expect(peakReportRate(session.reports, 0.1)).toBeLessThan(5 * REPORTS_PER_SECOND.least);
    // Every segment is lost by somebody, so sending each again would double the stream.
    expect(resentSegments + layerSymbols + requestedSymbols).toBeLessThan(0.15 * 2 * 64);
  });
});

test('a fast stream to a few receivers spends no processor time on repair symbols', () => {
  const hosts = many(5, { loss: 0.01 });
  const { counters } = deliver({ input: bytes(MIB), hosts, bitsPerSecond: 50e6 }).sender;
  expect(counters).toMatchObject({ layerSymbols: 0, requestedSymbols: 0 });
});
