import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../math/random.js';
import { ThresholdController } from '../../../threshold/controller.js';
import { allocate } from '../../../threshold/level/allocator.js';
import { Competitors } from '../../../threshold/level/competitors.js';
import { PathReader } from '../../../threshold/level/path-reader.js';
import { QdiscReader } from '../../../threshold/level/qdisc-reader.js';
import { RandomLoss } from '../../../threshold/level/random-loss.js';
import { SampleWindow } from '../../../threshold/level/sample-window.js';
import { OfferedLoad } from '../../../threshold/offered-load.js';
import { PathEstimate } from '../../../threshold/path-estimate.js';
import { DEFAULT_B0, rateOfTag } from '../../../wire/tag/units.js';
import { offeredBytes, sample } from './traffic.js';

/** The default strategy, fed by hand. A link is a function from the bit/s sent to its sample. */
class Fed {
  readonly controller = new ThresholdController({ strategy: 'tcp-friendly' }, DEFAULT_B0, 0);
  private readonly bytes = offeredBytes([], 0);
  private now = 0;
  private heard = 0;

  get rate() {
    return rateOfTag(this.controller.k, DEFAULT_B0);
  }

  /** After each interval: the rate that a flow may have, what limits it, and any pause. */
  run(seconds, flows, link) {
    return Array.from({ length: Math.round(10 * seconds) }, () => {
      const { controller } = this;
      const reply = link(flows.reduce((sent, flow) => sent + Math.min(flow, this.rate), 0));
      offeredBytes(flows, 0.1).forEach((bytes, bin) => (this.bytes[bin] += bytes));
      this.now += 0.1;
      if (reply) this.heard = this.now;
      const unansweredSeconds = this.now - this.heard;
      const neighbor = { silent: unansweredSeconds > 1, hasLeft: false, unansweredSeconds };
      controller.tick(this.now, { offeredBytes: this.bytes, neighbor });
      if (reply) controller.onSample(reply, this.now);
      return {
        rate: this.rate,
        limit: controller.report.limit,
        pause: controller.extraTickSeconds,
      };
    });
  }
}

const policer = (capacity) => (sent) => sample(sent, Math.max(0, 1 - capacity / sent));
const trialsIn = (steps) =>
  steps.filter(({ limit }, i) => limit === 'trial' && steps[i - 1]?.limit !== 'trial').length;
const FLOODS = [20e6, 20e6];

function filled() {
  const fed = new Fed();
  fed.run(5, FLOODS, policer(10e6));
  return fed;
}

describe('a level', () => {
  it('holds while its senders stall, since they come back with a burst', () => {
    const steps = filled().run(0.3, [], policer(10e6));
    expect(steps.at(-1).rate).toBeLessThan(5.5e6);
  });

  it('rises fourfold in a few seconds, once there is room', () => {
    const fed = filled();
    fed.run(4, FLOODS, policer(39e6));
    expect(fed.rate).toBeGreaterThan(18e6);
  });

  it('falls only slowly under light loss with no queue', () => {
    const fed = filled();
    const steps = fed.run(0.9, FLOODS, (sent) => sample(sent, 0.09));
    expect(Math.min(...steps.map(({ rate }) => rate))).toBeGreaterThan(4.5e6);
  });

  it('is forgotten once nothing has been cut for a while', () => {
    const fed = filled();
    fed.run(3, [1e6], policer(10e6));
    expect(fed.controller.usableRate).toBe(Infinity);
    expect(fed.run(1, FLOODS, policer(100e6)).every(({ limit }) => limit === 'none')).toBe(true);
  });
});

describe('a trial', () => {
  it('is not repeated for a queue that no cut shortened', () => {
    const fed = new Fed();
    fed.run(1, [3e6], policer(Infinity));
    const steps = fed.run(15, [3e6], (sent) => sample(sent, 0.05, 0.2));
    expect(trialsIn(steps)).toBe(1);
  });

  it('takes little from a stream, whatever a new untagged flow claims', () => {
    const competition = {
      seconds: 0.1,
      bytes: 25_000,
      flows: [{ id: 600, tcp: true, bytes: 25_000 }],
    };
    const steps = new Fed().run(6, [8e6], (sent) => ({ ...sample(sent, 0.05), competition }));
    expect(trialsIn(steps)).toBe(1);
    expect(Math.min(...steps.map(({ rate }) => rate))).toBeGreaterThan(6e6);
  });

  it('is held for light overflow once random loss has ended', () => {
    const fed = new Fed();
    fed.run(6, [5e6, 5e6], (sent) => sample(sent, 0.1));
    fed.run(3, [5e6, 5e6], policer(Infinity));
    expect(fed.run(5, [5e6, 5e6], policer(9.2e6)).at(-1).rate).toBeLessThan(4.8e6);
  });

  it("is held for a short queue that stands beside TCP, as BBR's does", () => {
    const fed = new Fed();
    const random = seededRandom(1);
    const beside = (rttSeconds) => (sent) => {
      const bytes = (10e6 - sent) / 80;
      const competition = { seconds: 0.1, bytes, flows: [{ id: 600, tcp: true, bytes }] };
      // The probe also waits for the rest of the packet that is being sent.
      return { ...sample(sent, 0, rttSeconds + 0.0008 * random()), competition };
    };
    fed.run(0.3, [8e6], beside(0.02));
    fed.run(5, [8e6], beside(0.04));
    expect(fed.rate / 5e6).toBeCloseTo(1, 1);
    expect(fed.controller.report).toMatchObject({ limit: 'competition', competingFlows: 1 });
  });

  it('needs only two replies, when the overload has eaten the probes between them', () => {
    const rare = (sent) => ({ ...sample(10 * sent, 0.95), spanSeconds: 1, receivedSeconds: 1 });
    const fed = new Fed();
    fed.run(2, FLOODS, () => undefined);
    expect(fed.run(0.2, FLOODS, rare).at(-1).limit).toBe('trial');
  });

  it('cuts deeper until less is really sent', () => {
    // A fifth more passes than the histogram predicts.
    const steps = new Fed().run(4, FLOODS, (sent) => policer(10e6)(1.2 * sent));
    const rates = steps.filter(({ limit }) => limit === 'trial').map(({ rate }) => rate);
    expect(2 * 1.2 * rates[4]).toBeLessThan(10e6);
  });

  it('waits out a long delay if the load is what the link had carried', () => {
    const fed = new Fed();
    fed.run(1, [3e6], policer(Infinity));
    expect(trialsIn(fed.run(1.5, [3e6], (sent) => sample(sent, 0, 0.3)))).toBe(0);
  });
});

describe('when replies stop', () => {
  function pausesUnder(flows, secondsBeforeLoad = 0) {
    const fed = new Fed();
    fed.run(1, [1e6], policer(Infinity));
    fed.run(secondsBeforeLoad, [1e6], () => undefined);
    return fed.run(3, flows, () => undefined).flatMap(({ pause }) => pause ?? []);
  }

  it('a new overload is paused around one probe, and then around another for longer', () => {
    expect(pausesUnder(FLOODS)).toEqual([0.015, 0.015, 0.075, 0.015]);
  });

  it('a load that the link has been carrying is left alone', () => {
    expect(pausesUnder([1e6])).toEqual([]);
  });

  it('a load that begins after they stopped is left alone', () => {
    expect(pausesUnder(FLOODS, 1)).toEqual([]);
  });
});

it("the wait and the drops of our own qdisc are not the path's", () => {
  const own = new QdiscReader();
  const counts = {
    offeredPackets: 100,
    servedPackets: 80,
    servedBytes: 80_000,
    backlogPackets: 50,
  };
  own.read({ ...sample(8e6, 0.2), ...counts, queueDelaySeconds: 0.05 }, 1);
  const reading = new PathReader({ seconds: 0.05 }).read(sample(8e6, 0.2, 0.05), { own }, 1.05);
  expect(reading).toMatchObject({ lostPackets: 0, queueSeconds: 0 });
});

it('a burst among a few stray losses is not lasting loss', () => {
  const window = new SampleWindow(new RandomLoss());
  const rest = { sentAt: 0, lagSeconds: 0, spanSeconds: 0.1, seconds: 0.1, packets: 500 };
  const bits = { packetBits: 8000, sentBits: 4e6, taggedBits: 4e6, untaggedBits: 0 };
  for (const lostPackets of [1, 0, 200, 0, 1]) {
    window.add({ ...rest, ...bits, lostPackets, queueSeconds: 0, standingSeconds: 0 }, undefined);
  }
  expect(window.isLossy).toBe(false);
});

it('tagged flows are made up for the loss that hungry TCP causes', () => {
  const offered = new OfferedLoad({ b0: DEFAULT_B0 });
  for (const seconds of [0, 1]) offered.record(seconds, offeredBytes([20e6], seconds), Infinity);
  const tcp = { rate: 6e6, claim: 8e6, isTcp: true, isSteady: true, isSending: true };
  const contenders = { offered, usual: offered, competitors: [tcp], backgroundRate: 0 };
  expect((allocate(contenders, { capacity: 10e6, lossRatio: 0.2 }).level * 0.8) / 5e6).toBeCloseTo(
    1,
    2,
  );
});

it('TCP that a long queue lets grow only slowly claims room all the same', () => {
  const competitors = new Competitors();
  const path = Object.assign(new PathEstimate(), { lagSeconds: 0.5 });
  for (let tick = 0; tick < 300; tick++) {
    // A segment more each round trip.
    const bytes = 3000 + 60 * tick;
    competitors.update({ seconds: 0.1, bytes, flows: [{ id: 600, tcp: true, bytes }] }, path);
  }
  const [{ claim, rate }] = competitors.list(true, path.lagSeconds);
  expect(claim / rate).toBeGreaterThan(2);
});
