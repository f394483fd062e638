// Each destination here is one flow, and rates are in Mbit/s.
import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  allocateAroundOverruns,
  levelledAtPorts,
} from '../../../filter/segment/overrun-allocator.js';
import { highestThatFits } from '../../../math/bisect.js';
import { sum } from '../../../math/statistics.js';

const rateOf = (rates, heard) => sum(heard.map((flow) => rates[flow]));

/** The max-min level of a link; Infinity if everything fits. */
function levelOf(wanted, room) {
  const fits = (level) => sum(wanted.map((rate) => Math.min(rate, level))) <= room;
  return fits(Infinity) ? Infinity : highestThatFits([0, room], fits, 40);
}

const portLevelOf = (offered, { heard, port }) =>
  levelOf(
    heard.map((flow) => offered[flow]),
    port,
  );

const TAGS_A_MEGABIT = 100_000;

function allocate(offered, hosts, uplink) {
  const curveOf = (rate) => ({
    highestTag: rate * TAGS_A_MEGABIT,
    rateAt: (tag) => Math.min(tag / TAGS_A_MEGABIT, rate),
  });
  const tagOf = (flow, host) =>
    TAGS_A_MEGABIT * Math.min(offered[flow], portLevelOf(offered, host));
  const load = {
    curves: new Map(offered.map((rate, flow) => [flow, curveOf(rate)])),
    hosts: hosts.map((host) => ({
      levels: new Map(host.heard.map((flow) => [flow, tagOf(flow, host)])),
    })),
    uplink: { bitsPerSecond: uplink },
  };
  const { tags } = allocateAroundOverruns(load, levelledAtPorts(load));
  return offered.map((_, flow) => tags.get(flow) / TAGS_A_MEGABIT);
}

const SLOW = { port: 3, heard: [0, 1] };

it("gives an overrun port's other flow the group's rate, if the uplink has room", () => {
  expect(allocate([6, 6], [SLOW, { port: 20, heard: [0] }], Infinity)).toEqual([6, 6]);
});

it('takes the room for that from the floods, and leaves a modest flow whole', () => {
  const hosts = [SLOW, { port: 20, heard: [0, 2, 3] }];
  const [group, unicast, flood, modest] = allocate([6, 6, 6, 1], hosts, 12);
  expect(modest).toBe(1);
  expect(unicast / group).toBeGreaterThan(0.95);
  expect(group + unicast + flood + modest).toBeCloseTo(12, 1);
});

it('leaves a flow that is all within its guarantee whole, whatever the others are due', () => {
  const guaranteed = 50 / TAGS_A_MEGABIT;
  const hosts = [SLOW, { port: 20, heard: [0, 2, 3, 4] }];
  const [, , , modest, kept] = allocate([6, 6, 6, 2.5, guaranteed], hosts, 12);
  expect(modest).toBeLessThan(2.5);
  expect(kept).toBe(guaranteed);
});

it('gives every listener the lower of its share and its rate with no filter', () => {
  const megabits = (least, most) =>
    fc.integer({ min: 10 * least, max: 10 * most }).map((n) => n / 10);
  const flows = [0, 1, 2, 3, 4, 5];
  const host = fc.record({ port: megabits(1, 10), heard: fc.subarray(flows, { minLength: 1 }) });
  fc.assert(
    fc.property(
      fc.array(megabits(1, 6), { minLength: 6, maxLength: 6 }),
      fc.array(host, { minLength: 2, maxLength: 6 }),
      megabits(4, 30),
      (offered, hosts, uplink) => {
        fc.pre(flows.every((flow) => hosts.some(({ heard }) => heard.includes(flow))));
        const sent = allocate(offered, hosts, uplink);
        expect(sum(sent)).toBeLessThan(1.001 * uplink);

        const allowed = (flow, one) => Math.min(offered[flow], portLevelOf(offered, one));
        const wanted = flows.map((flow) =>
          Math.max(...hosts.map((one) => (one.heard.includes(flow) ? allowed(flow, one) : 0))),
        );
        for (const one of hosts) {
          const kept = (rates) =>
            Math.min(1, uplink / sum(rates), one.port / rateOf(rates, one.heard));
          for (const flow of one.heard) {
            const share = Math.min(allowed(flow, one), levelOf(wanted, uplink));
            const due = Math.min(share, offered[flow] * kept(offered));
            expect((sent[flow] * kept(sent)) / due).toBeGreaterThan(0.95);
          }
        }
      },
    ),
    { numRuns: 300 },
  );
});
