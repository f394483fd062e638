import { expect, it } from 'vitest';
import { LoopCopies } from '../../../daemon/tagger/loop-copies.js';
import { ipPacket, udp } from '../wire/datagrams.js';

/** Judges the packet with this id, and tells which of the pair it was taken for. */
function judge(copies, id, { verdict = true, outIndex = 2 } = {}) {
  const packet = ipPacket(udp(8), { id });
  let role;
  const returned = copies.judge(packet, 0, packet.length, outIndex, {
    first: () => ((role = 'first'), verdict),
    second: (earlier) => ((role = 'second'), earlier),
  });
  return `${role} ${returned}`;
}

it('expects two copies only of a group joined on that very interface', () => {
  const copies = new LoopCopies();
  const comesTwice = (to, index) => copies.comesTwice(ipPacket(udp(8), { to }), 0, index);
  expect(comesTwice([239, 1, 1, 1], 2)).toBe(false);
  copies.setMemberships([{ linkIndex: 2, group: 0xef010101 }]);
  expect(comesTwice([239, 1, 1, 1], 2)).toBe(true);
  expect(comesTwice([239, 1, 1, 2], 2)).toBe(false);
  expect(comesTwice([239, 1, 1, 1], 3)).toBe(false);
});

it('tells the second copy the verdict on the first, when pairs interleave too', () => {
  const copies = new LoopCopies();
  expect([
    judge(copies, 1, { verdict: false }),
    judge(copies, 2),
    judge(copies, 1, { outIndex: 3 }),
    judge(copies, 1),
    judge(copies, 2, { verdict: false }),
  ]).toEqual(['first false', 'first true', 'first true', 'second false', 'second true']);
});

it('takes four like packets for two pairs', () => {
  const copies = new LoopCopies();
  const roles = [1, 1, 1, 1].map((id) => judge(copies, id));
  expect(roles).toEqual(['first true', 'second true', 'first true', 'second true']);
});

it('forgets the oldest of more than 64 whose second copy has not come', () => {
  const copies = new LoopCopies();
  for (let id = 0; id <= 64; id++) judge(copies, id);
  expect([judge(copies, 1), judge(copies, 0)]).toEqual(['second true', 'first true']);
});
