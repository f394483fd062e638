import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { farewell } from '../../../probe/responder.js';
import { decodeProbe } from '../../../wire/neighbor/probe.js';
import { GROUP, meanLoss, ProbedLink } from './link.js';

const every = (n, odd, usual = [0]) => {
  let count = 0;
  return () => (++count % n === 0 ? odd : usual);
};

function expectNoLoss(link, leastSamples) {
  expect(link.samples.length).toBeGreaterThanOrEqual(leastSamples);
  expect(Math.max(...link.losses)).toBe(0);
}

it('reads no loss in any interval at 20,000 packets/s, and the right counts and times', () => {
  const link = new ProbedLink({ packetsEachMs: 20, delayMs: 20 }).run(3);
  expectNoLoss(link, 28);
  expect(link.samples.at(-1)).toMatchObject({
    bypassesProbe: false,
    destinations: [{ sentBytes: 2_056_000, receivedBytes: 2_056_000, lostBytes: 0 }],
    spanSeconds: expect.closeTo(0.1),
    receivedSeconds: expect.closeTo(0.1),
    sentPackets: 2000,
    sentBytes: 2000 * 1028,
    receivedBytes: 2000 * 1028,
    meantBytes: 2000 * 1028,
    arrivedBytes: 2000 * 1028,
    competition: { seconds: expect.closeTo(0.1), bytes: 0, flows: [] },
    lossRatio: 0,
    rttSeconds: expect.closeTo(0.04, 6),
    transitSeconds: expect.closeTo(5000.02, 5),
  });
});

it.each([
  [0.02, 20],
  [0.02, 1],
  [0.001, 20],
  [0.9, 2],
])('reads a loss of %d at %d packets/ms', (lossRatio, packetsEachMs) => {
  const link = new ProbedLink({ lossRatio, packetsEachMs }).run(10);
  // The first bytes that go missing are given half a second, in case they are late.
  expect(Math.abs(meanLoss(link.samples.slice(8)) - lossRatio)).toBeLessThan(
    Math.min(0.005, lossRatio / 4),
  );
});

it('does not take the time that a reply waited out a stall for a longer round trip', () => {
  const link = new ProbedLink({ delayMs: 20 }).run(2);
  const [tick, receive, waiting] = [link.tick, link.receive, []];
  const before = link.run(0.01).samples.length;
  Object.assign(link, { tick: () => [], receive: (bytes) => waiting.push(bytes) }).run(0.5);
  Object.assign(link, { tick, receive }).receive(waiting[0]);
  expect(link.samples).toHaveLength(before + 1);
  expect(link.samples.at(-1).rttSeconds).toBeCloseTo(0.04, 3);
});

it('does not count what the filter dropped as lost', () => {
  const link = new ProbedLink();
  link.filter.setThreshold(30_000);
  expectNoLoss(link.run(3), 28);
  expect(link.filter.droppedPackets).toBeGreaterThan(4000);
});

describe.each([5, 130])('on a link of %d ms', (delayMs) => {
  describe.each([
    ['lost requests', () => ({ requestDelays: every(3, []) })],
    ['lost replies', () => ({ replyDelays: every(2, []) })],
    ['duplicated requests', () => ({ requestDelays: every(2, [0, 0, 30]) })],
    ['duplicated replies', () => ({ replyDelays: every(2, [0, 0, 400]) })],
    ['late replies', () => ({ replyDelays: every(3, [70]) })],
    ['requests overtaken by data', () => ({ requestDelays: every(4, [40]) })],
    ['reordered requests', () => ({ requestDelays: every(4, [250]) })],
    ['reordered replies', () => ({ replyDelays: every(4, [250]) })],
  ])('%s', (_, faults) => {
    it('show no loss where there is none, and hide none', () => {
      const clean = new ProbedLink({ delayMs, ...faults() }).run(5);
      expectNoLoss(clean, 20);
      expect(clean.prober.state(clean.now)).toBe('up');
      const lossy = new ProbedLink({ delayMs, lossRatio: 0.05, ...faults() }).run(8);
      expect(meanLoss(lossy.samples)).toBeCloseTo(0.05, 2);
    });
  });

  it.each([
    ['the neighbour restarts', (link) => link.restartNeighbor()],
    ['the router restarts', (link) => link.restartRouter()],
    ["the neighbour's capture overflows", (link) => link.arrivals.restart()],
  ])('there is no false loss when %s, and measuring goes on', (_, restart) => {
    const link = new ProbedLink({ delayMs }).run(2.033);
    restart(link);
    expectNoLoss(link.run(2), 27);
    link.lossRatio = 0.2;
    expect(meanLoss(link.run(3).samples.slice(-20))).toBeCloseTo(0.2, 1);
  });
});

it('shows no false loss for any mix of lost, late and duplicated replies and lost requests', () => {
  const fates = fc.array(fc.array(fc.nat(500), { maxLength: 3 }), { minLength: 30, maxLength: 30 });
  const losses = fc.array(fc.boolean(), { minLength: 30, maxLength: 30 });
  fc.assert(
    fc.property(fates, losses, (replies, lost) => {
      const requestDelays = () => (lost[link.ms / 100] ? [] : [0]);
      const replyDelays = () => replies[link.replies.length] ?? [0];
      const link = new ProbedLink({ packetsEachMs: 1, requestDelays, replyDelays });
      expectNoLoss(link.run(7), 5);
    }),
    { numRuns: 25 },
  );
});

describe('counters that wrap', () => {
  it.each([0, 0.05])('leave a loss of %d as it is', (lossRatio) => {
    const link = new ProbedLink({ payloadBytes: 60_000, packetsEachMs: 20, lossRatio }).run(0.008);
    link.arrivals.senders.get(1).tally.packets = 2 ** 32 - 30_000;
    link.run(5);
    const counts = link.replies.map((bytes) => decodeProbe(bytes));
    for (const field of ['packets', 'bytes']) {
      expect(counts.some((reply, i) => reply[field] < counts[i - 1]?.[field])).toBe(true);
    }
    expect(link.samples).toHaveLength(48);
    // The first loss is told half a second late, and all at once.
    for (const loss of link.losses.slice(9))
      expect(Math.abs(loss - lossRatio)).toBeLessThanOrEqual(lossRatio / 2);
  });

  it('unseen, during a long silence, give no sample', () => {
    const link = new ProbedLink({ payloadBytes: 60_000, packetsEachMs: 20 }).run(0.5);
    Object.assign(link, { replyDelays: () => [], lossRatio: 0.9 }).run(5);
    Object.assign(link, { replyDelays: () => [0], lossRatio: 0 }).run(0.5);
    expectNoLoss(link, 7);
  });
});

it('reads the delivery rate of twenty groups that each send two packets a second', () => {
  const link = new ProbedLink({ packetsEachMs: 0, lossRatio: 0.4 });
  for (let turn = 0; turn < 4000; turn++) {
    link.destinations = [GROUP + (turn % 20)];
    link.run(0.025).sendData();
  }
  const sum = (key) => link.samples.reduce((total, sample) => total + sample[key], 0);
  expect(sum('receivedBytes') / sum('sentBytes')).toSatisfy(
    (ratio) => Math.abs(ratio - 0.6) < 0.03,
  );
});

it('forgets packets that went round the filter, so that they hide no later loss', () => {
  const link = new ProbedLink().run(1.05);
  for (let i = 0; i < 10_000; i++) link.arrivals.count(1, GROUP, 1000);
  Object.assign(link.run(0.3), { lossRatio: 0.1 }).run(2);
  expect(meanLoss(link.samples.slice(-18))).toBeGreaterThan(0.08);
});

describe('a reply counts only if it echoes an outstanding probe', () => {
  it('so guesses at either half of the nonce do not, and spoil nothing', () => {
    const link = new ProbedLink({ replyDelays: () => [] }).run(0.05);
    const reply = decodeProbe(link.replies[0]);
    link.onReply({ ...reply, secret: reply.secret + 1 });
    link.onReply({ ...reply, id: reply.id + 1 });
    expect([link.stale, link.prober.state(link.now)]).toEqual([2, 'down']);
    link.onReply(reply);
    expect([link.stale, link.prober.state(link.now)]).toEqual([2, 'up']);
  });

  it('so replayed ones do not keep a dead neighbour alive', () => {
    const link = new ProbedLink().run(1);
    Object.assign(link, { requestDelays: () => [] }).run(2);
    for (const reply of link.replies) link.receive(reply);
    expect([link.stale, link.prober.state(link.now)]).toEqual([10, 'down']);
  });

  it('and only the last 256 probes are outstanding', () => {
    const link = new ProbedLink({ packetsEachMs: 0, replyDelays: () => [] }).run(30);
    link.receive(link.replies[0]);
    expect(link.stale).toBe(1);
    expect([link.prober.outstanding.size, link.filter.probes.size]).toEqual([256, 1]);
  });
});

describe("the neighbour's state", () => {
  const stateAfter = (link, seconds) => link.run(seconds).prober.state(link.now);

  it('is down after a second of silence, and up at the next reply', () => {
    const link = new ProbedLink().run(1);
    link.requestDelays = () => [];
    expect([stateAfter(link, 0.8), stateAfter(link, 0.4)]).toEqual(['up', 'down']);
    link.requestDelays = () => [0];
    expect(stateAfter(link, 0.1)).toBe('up');
  });

  it('stays up on a link whose round trip exceeds that second', () => {
    const link = new ProbedLink({ delayMs: 700 }).run(1.5);
    expect([stateAfter(link, 0.1), stateAfter(link, 3)]).toEqual(['up', 'up']);
  });

  it.each([5, 300])('tells a path of %d ms that drops IP options from silence', (delayMs) => {
    const link = new ProbedLink({ dropsOptions: true, delayMs });
    expect(stateAfter(link, 6)).toBe('options-dropped');
    link.requestDelays = () => [];
    expect(stateAfter(link, 4)).toBe('down');
    Object.assign(link, { dropsOptions: false, requestDelays: () => [0] });
    expect(stateAfter(link, 1)).toBe('up');
  });
});

describe('a goodbye', () => {
  const goodbye = (link, request = link.lastRequest) => link.onReply(farewell(request, 0.01));

  it('ends the wait for answers at once, until the neighbour is back', () => {
    const link = new ProbedLink().run(1.05);
    goodbye(link);
    expect([link.prober.hasLeft, link.prober.state(link.now)]).toEqual([true, 'down']);
    link.restartNeighbor();
    expectNoLoss(link.run(0.5), 10);
    expect([link.prober.hasLeft, link.prober.state(link.now)]).toEqual([false, 'up']);
  });

  it('is believed when the last reply was lost', () => {
    const link = new ProbedLink().run(1);
    goodbye(Object.assign(link, { replyDelays: () => [] }).run(0.25));
    expect(link.prober.hasLeft).toBe(true);
  });

  it('is not believed with a guessed nonce, or when replayed after a later answer', () => {
    const link = new ProbedLink().run(1.05);
    const old = link.lastRequest;
    goodbye(link, { ...old, secret: old.secret + 1 });
    goodbye(link.run(0.1), old);
    expect([link.stale, link.prober.hasLeft]).toEqual([2, false]);
  });
});

it('tells no loss once an overload has ended, though its first losses were held back', () => {
  const link = new ProbedLink({ lossRatio: 0.95, packetsEachMs: 20 }).run(1);
  Object.assign(link, { lossRatio: 0, packetsEachMs: 1 }).run(1);
  expect(link.losses.slice(-7)).toEqual([0, 0, 0, 0, 0, 0, 0]);
});
