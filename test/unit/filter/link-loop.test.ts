import { describe, expect, it } from 'vitest';
import { Filter } from '../../../filter/packet-filter.js';
import { LinkLoop } from '../../../filter/link-loop.js';
import { decodeProbe, encodeProbe } from '../../../wire/neighbor/probe.js';
import { rateOfTag, TAG_INFINITY } from '../../../wire/tag/units.js';
import { ProbedLink } from '../probe/link.js';

const NEIGHBOR = 2;
const CABLE = { othersThan: () => 'none' };

const settingsOf = ({ strategy = 'mimd', neighbors = [NEIGHBOR] }) => ({
  threshold: { strategy },
  neighbors,
  prune: 'auto',
  follow: 'slowest',
  b0: 0.01,
  intervalSeconds: 0.1,
});

class ControlledLink extends ProbedLink {
  loop = new LinkLoop(settingsOf({}), this.filter, CABLE, 0, this.random32);
  thresholds = [];

  tick() {
    this.thresholds.push(this.filter.k);
    return this.loop.skipsIdleTick(this.now) ? [] : this.loop.tick(this.now, {});
  }

  onReply(reply) {
    if (this.loop.onReply(NEIGHBOR, reply, this.now) !== 'accepted') this.stale++;
  }
}

function congested(settings = {}) {
  const link = new ControlledLink({ lossRatio: 0.1, ...settings }).run(1);
  expect(link.filter.k).toBeLessThan(100_000);
  return link;
}

it("leaves a clean link open, and lowers the filter's K on a lossy one", () => {
  const clean = new ControlledLink().run(2);
  expect(clean.filter.droppedPackets).toBe(0);
  expect(clean.loop.shared.measured).toMatchObject({ samples: 18, lossySamples: 0, lostBytes: 0 });
  const { lostBytes, bytes } = congested().loop.shared.measured;
  expect(lostBytes / bytes).toBeCloseTo(0.1, 1);
});

it('halves K while the neighbour is silent, never below the floor, and comes back', () => {
  const link = new ControlledLink().run(1);
  Object.assign(link, { requestDelays: () => [] }).run(6);
  const steps = [...new Set(link.thresholds)].slice(1);
  expect(steps.length).toBeGreaterThan(4);
  steps.slice(1, -1).forEach((k, i) => expect(k / steps[i]).toBeCloseTo(0.5, 2));
  expect(rateOfTag(steps.at(-1), 0.01)).toBeCloseTo(64_000, -2);
  Object.assign(link, { requestDelays: () => [0] }).run(1);
  expect(link.filter.k).toBeGreaterThan(100_000);
});

it('with a key, sets the very same thresholds under forged and replayed replies', () => {
  const thresholdsUnder = (key, meddle) => {
    const link = new ControlledLink({ key, lossRatio: 0.03 });
    // Each step ends with a reply on the wire, whose nonce an eavesdropper knows.
    for (link.run(0.007); link.now < 3; link.run(0.1)) meddle(link);
    return link.thresholds;
  };
  const forge = (link) => {
    const seen = decodeProbe(link.replies.at(-1));
    const forged = { ...seen, bytes: Math.floor(seen.bytes / 2) };
    link.receive(encodeProbe(forged));
    link.receive(encodeProbe(forged, Buffer.from('a guess at the key')));
    for (const old of link.replies.slice(0, -1)) link.receive(old);
  };
  const key = Buffer.from('a key that two routers share');
  const undisturbed = thresholdsUnder(key, () => {});
  expect(thresholdsUnder(key, forge)).toEqual(undisturbed);
  expect(thresholdsUnder(undefined, forge)).not.toEqual(undisturbed);
});

it('keeps K through a reload, and takes no reply from a former neighbour', () => {
  const link = congested().run(0.007);
  const { k } = link.filter;
  link.loop.reconfigure(settingsOf({ strategy: 'aimd', neighbors: [3] }), link.now);
  link.run(0.05);
  expect([link.filter.k, link.stale]).toEqual([k, 1]);
});

it('carries K over to a new interface, whose fresh counters show no loss', () => {
  const link = congested();
  Object.assign(link, { lossRatio: 0 }).run(1.05);
  const [{ k }, { lossySamples, samples }] = [link.filter, link.loop.shared.measured];
  link.loop.replacePort((link.filter = new Filter()));
  expect(link.filter.k).toBe(k);
  expect(link.run(1).loop.shared.measured).toMatchObject({ lossySamples, samples: samples + 9 });
});

it("without a neighbour sends no probes, and follows the qdisc's drops", () => {
  const filter = new Filter();
  const loop = new LinkLoop(settingsOf({ neighbors: [] }), filter, CABLE, 0, () => 0);
  const qdisc = { sentBytes: 0, sentPackets: 0, drops: 0, backlogBytes: 0, backlogPackets: 0 };
  const thresholdAfter = (ticks, start, room) => {
    for (let tick = start; tick < start + ticks; tick++) {
      let passed = 0;
      for (let tag = 0; tag < 100; tag++) passed += Number(filter.admit(2000 * tag, 1000, 1, 972));
      qdisc.sentPackets += Math.min(passed, room);
      qdisc.sentBytes = 1014 * qdisc.sentPackets;
      qdisc.drops += Math.max(0, passed - room);
      expect(loop.tick(tick / 10, { qdisc: { ...qdisc } })).toEqual([]);
    }
    return filter.k;
  };
  expect(thresholdAfter(20, 0, 100)).toBe(TAG_INFINITY);
  expect(thresholdAfter(50, 20, 50) / 100_000).toBeCloseTo(1, 0);
});

describe('on a link with no tagged traffic', () => {
  const idle = () => new ControlledLink({ packetsEachMs: 0 }).run(10.55);
  const probesIn = (link, seconds) => -link.replies.length + link.run(seconds).replies.length;

  it('probes once a second, and the neighbour stays up throughout', () => {
    const link = idle();
    expect(probesIn(link, 20)).toSatisfy((count) => count >= 18 && count <= 20);
    const states = Array.from({ length: 100 }, () =>
      link.run(0.03).loop.neighborTable.at(NEIGHBOR).prober.state(link.now),
    );
    expect(new Set(states)).toEqual(new Set(['up']));
  });

  it('finds a dead neighbour in 2 s, and probes at full pace until it is back', () => {
    const link = Object.assign(idle(), { replyDelays: () => [] }).run(2.1);
    expect(link.loop.neighborTable.at(NEIGHBOR).prober.state(link.now)).toBe('down');
    expect(probesIn(link, 2)).toBeGreaterThanOrEqual(20);
  });

  it('measures the first interval of new traffic at its true rate', () => {
    const link = idle().run(0.05);
    const samples = [];
    link.loop.shared.controller.onSample = (sample) => samples.push(sample);
    link.run(0.001).packetsEachMs = 2;
    expect(probesIn(link, 1.05)).toBe(10);
    const first = samples.find(({ sentPackets }) => sentPackets > 0);
    expect(first.spanSeconds).toBeCloseTo(0.1, 3);
    expect(first.receivedSeconds).toBeCloseTo(0.1, 3);
    expect(first.lossRatio).toBe(0);
  });
});
