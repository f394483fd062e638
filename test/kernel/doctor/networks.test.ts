import { describe } from 'vitest';
import { FAMILIES } from '../../../wire/ip/address.js';
import { rootTest } from '../../support/kernel.js';
import { FAULTS } from './faults.js';
import { HEALTHY } from './healthy.js';
import { AS, build, doctor } from './support.js';

/** Every case in both families, on every machine, takes minutes. Otherwise the families take turns. */
const EXHAUSTIVE = Boolean(process.env.TUFNET_EXHAUSTIVE);

function casesOf(table) {
  return Object.entries(table).flatMap(([name, change], turn) => {
    const { families = FAMILIES } = change;
    const chosen = EXHAUSTIVE ? families : [families[turn % families.length]];
    return chosen.map((family) => [name, family, change]);
  });
}

/** Runs doctor on these machines at once, as root and as an ordinary user. */
function visit(lab, names: string[]) {
  const visits = names.flatMap((name) =>
    Object.entries(AS).map(async ([who, before], column) => ({
      ...(await doctor(lab.nodes[name], { before })),
      name,
      column,
      label: `${who} on ${name}`,
    })),
  );
  return Promise.all(visits);
}

const NEEDS_ROOT = /needs root|^sudo tufnet doctor/;

// A daemon that a stall of the machine holds up lets packets pass untagged, which doctor rightly finds.
describe.concurrent('doctor', () => {
  rootTest.for(casesOf(HEALTHY))(
    'finds nothing with %s (%s)',
    ([, family, change], { network, measure, expect }) =>
      measure(async () => {
        const lab = await build(network, family, change);
        for (const { label, column, ...result } of await visit(lab, Object.keys(lab.daemons))) {
          const skipped = result.skipped.filter((why) => column === 0 || !NEEDS_ROOT.test(why));
          expect([...result.faults, ...skipped].join('\n'), label).toBe('');
          expect(result.status, label).toBe(0);
        }
      }),
  );

  rootTest.for(casesOf(FAULTS))(
    'finds the fault when %s (%s)',
    ([, family, change], { network, measure, expect }) =>
      measure(async () => {
        const lab = await build(network, family, change);
        const names = EXHAUSTIVE ? ['source', 'router', 'receiver'] : Object.keys(change.finds);
        for (const { name, column, label, faults, status } of await visit(lab, names)) {
          const told = change.finds[name] ?? change.also?.[name];
          const wanted = Array.isArray(told) ? told[column] : told;
          const problems = faults.filter((fault) => fault.startsWith('problem'));
          expect(status, label).toBe(problems.length > 0 ? 1 : 0);
          if (wanted)
            expect(faults.join('\n'), label).toMatch(new RegExp(wanted, wanted.flags || 'm'));
          else expect(problems, label).toEqual([]);
        }
      }),
  );
});
