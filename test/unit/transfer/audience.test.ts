import { describe, expect, it } from 'vitest';
import { Audience, MAX_RECEIVERS } from '../../../transfer/send/audience.js';

const tell = (audience, id, state, seconds, progress = 0) =>
  audience.onStatus({ id, address: '10.0.0.1' }, { state, progress }, seconds);

describe('the receivers that a sender knows', () => {
  it('keep it going until the expected number, and any others, have finished', () => {
    const audience = new Audience(2);
    tell(audience, 1, 'done', 0);
    expect(audience.isFinished(5)).toBe(false);
    tell(audience, 2, 'done', 5);
    tell(audience, 3, 'receiving', 6);
    expect(audience.isFinished(10)).toBe(false);
    tell(audience, 3, 'no-space', 10);
    expect(audience.isFinished(10)).toBe(true);
  });

  it('get a moment to make themselves known after a quick one is done', () => {
    const audience = new Audience(1);
    tell(audience, 1, 'done', 0);
    expect([audience.isFinished(1), audience.isFinished(2)]).toEqual([false, true]);
  });

  it('cannot keep it going by finishing again and again', () => {
    const audience = new Audience(1);
    for (const seconds of [0, 1, 2]) tell(audience, seconds, 'done', seconds);
    expect(audience.isFinished(2.1)).toBe(true);
  });

  it('need no symbols while they only verify, and need them again if that falls short', () => {
    const audience = new Audience(1);
    const needs = [0.5, 1, 0.9999].map((progress, seconds) => {
      tell(audience, 1, 'receiving', seconds, progress);
      return audience.needsSymbols;
    });
    expect([new Audience(1).needsSymbols, ...needs]).toEqual([true, true, false, true]);
  });

  it('stay done when an older status arrives late', () => {
    const audience = new Audience(1);
    tell(audience, 1, 'done', 0, 1);
    expect(tell(audience, 1, 'receiving', 1, 0.9)).toBeUndefined();
    expect(audience.records).toMatchObject([{ state: 'done', progress: 1 }]);
  });

  it('are given up after 15 silent intervals, and may come back', () => {
    const audience = new Audience(1);
    tell(audience, 1, 'receiving', 0);
    expect(audience.expire(14)).toEqual([]);
    expect(audience.expire(16)).toMatchObject([{ state: 'silent' }]);
    expect(audience.isFinished(16)).toBe(true);
    expect(tell(audience, 1, 'receiving', 17)).toMatchObject({ state: 'receiving' });
    expect(audience.isFinished(17)).toBe(false);
  });

  it('have their time left reckoned from their own pace', () => {
    const audience = new Audience(1);
    tell(audience, 1, 'receiving', 10, 0.25);
    tell(audience, 1, 'receiving', 14, 0.5);
    expect(audience.records[0].secondsLeft).toBe(8);
  });

  it('are bounded in number, and in how often they report', () => {
    const audience = new Audience(1);
    for (let id = 0; id < MAX_RECEIVERS + 10; id++) tell(audience, id, 'receiving', 0);
    expect(audience.records.length).toBe(MAX_RECEIVERS);
    expect(MAX_RECEIVERS / audience.statusSeconds).toBeLessThanOrEqual(200);
  });
});
