import { expect, it } from 'vitest';
import { Discovery } from '../../../probe/discovery.js';
import { answer, farewell } from '../../../probe/responder.js';

it('asks once a second, and believes only an echo of its last few requests', () => {
  let word = 0;
  const discovery = new Discovery(() => ++word);
  const requests = Array.from({ length: 48 }, (_, tick) => discovery.tick(tick / 8) ?? []).flat();
  const replies = requests.map((request) => answer(request, undefined, 0.01, 0));
  const accepted = replies.map((reply) => discovery.accepts(reply));
  expect(accepted).toEqual([false, false, true, true, true, true]);
  expect(discovery.accepts({ ...replies[5], secret: 0 })).toBe(false);
  expect(discovery.accepts(farewell(requests[5], 0.01))).toBe(false);
});
