import { describe, expect, it } from 'vitest';
import { EvidenceRule, type Observation } from '../../../threshold/evidence.js';
import { TRANSITIONS } from '../../../threshold/level/transitions.js';

const CALM = { seconds: 0.125, isQueued: false, missingPackets: 0, areDropsSeen: false };

/** The evidence after each eighth of a second. `at` gives what differs from a calm link then. */
function verdicts(seconds: number, at: (now: number) => Partial<Observation>) {
  const rule = new EvidenceRule();
  return Array.from({ length: 8 * seconds }, (_, i) => {
    rule.observe({ ...CALM, ...at(i / 8) });
    return rule.evidence;
  });
}
const firstAt = (list: string[]) => (1 + list.findIndex((one) => one !== 'none')) / 8;

describe('the evidence rule', () => {
  it('allows a cut once a queue has stood for 3 s', () => {
    const list = verdicts(5, () => ({ isQueued: true }));
    expect([firstAt(list), list.at(-1)]).toEqual([3, 'standing-queue']);
  });

  it('allows none for a queue that empties every 3 s, however briefly', () => {
    expect(new Set(verdicts(30, (now) => ({ isQueued: now % 3 > 0 })))).toEqual(new Set(['none']));
  });

  it('allows a cut at once for packets that were seen to be dropped', () => {
    expect(verdicts(1, () => ({ missingPackets: 1, areDropsSeen: true }))[0]).toBe('loss');
  });

  it("allows none for drops that were someone else's", () => {
    expect(new Set(verdicts(10, () => ({ areDropsSeen: true })))).toEqual(new Set(['none']));
  });

  it('waits 3 s for missing packets that may be only late', () => {
    const list = verdicts(5, () => ({ missingPackets: 10 }));
    expect([firstAt(list), list.at(-1)]).toEqual([3.125, 'loss']);
  });

  it('allows none for bursts whose packets all come within 3 s', () => {
    const bursts = (now) => ({ missingPackets: [500, -250, -250, 0][Math.floor(now % 4)] });
    const quicker = (now) => bursts((4 / 3) * now);
    expect(new Set(verdicts(30, (now) => (now % 3 < 2.25 ? quicker(now) : {})))).toEqual(
      new Set(['none']),
    );
  });

  it('does not take late packets for more of an old loss', () => {
    const late = (now) => (now % 2 === 0 ? 100 : now % 2 === 0.5 ? -100 : 0);
    const list = verdicts(20, (now) => ({
      missingPackets: now === 0 ? 50 : now < 2 ? 0 : late(now),
    }));
    expect(list).toContain('loss');
    expect(new Set(list.slice(8 * 5))).toEqual(new Set(['none']));
  });

  it('allows no more a second after the last loss', () => {
    const list = verdicts(3, (now) => ({ missingPackets: now < 1 ? 5 : 0, areDropsSeen: true }));
    expect(list.lastIndexOf('loss')).toBe(14);
  });
});

describe('the transition table', () => {
  it('leaves the open state only on the events that need evidence, or on a reload', () => {
    expect(Object.keys(TRANSITIONS.open)).toEqual([
      'congested',
      'congested-as-before',
      'bursts-overflow',
      'resumed',
    ]);
  });

  it('opens the filter from every other state when readings stop', () => {
    const { open, ...cutting } = TRANSITIONS;
    expect(open.stale).toBeUndefined();
    for (const events of Object.values(cutting)) expect(events.stale.to).toBe('open');
  });
});
