import type { BoundaryEntry } from '../../config/schema.js';

/** Bits of the packet mark: POSTROUTING cannot otherwise tell where a packet came in. */
export const BOUNDARY_MARKS = { flow: 0x2000_0000, source: 0x4000_0000 } as const;
/** A bit on packets that the daemon sends, and that must not come back to it. */
export const OWN_MARK = 0x1000_0000;

/** Boundary interfaces whose entries are alike, so that one mark serves them all. */
export interface BoundaryClass {
  interfaces: string[];
  /** Those of the first interface. */
  entries: BoundaryEntry[];
  /** Chooses the queue. */
  per: BoundaryEntry['per'];
  mark: number;
}

/**
 * Where several classes share a queue, their numbers take the bits just below OWN_MARK: as few as
 * will do, and six at most. `mask` has every bit that a class's mark may have.
 */
export function boundaryClasses(all: readonly BoundaryEntry[]): {
  classes: BoundaryClass[];
  mask: number;
} {
  const bySettings = new Map<string, BoundaryClass>();
  for (const name of new Set(all.map((entry) => entry.interface))) {
    const entries = all.filter((entry) => entry.interface === name);
    const settings = JSON.stringify(entries, (key, value: unknown) =>
      key === 'interface' ? undefined : typeof value === 'bigint' ? String(value) : value,
    );
    const known = bySettings.get(settings);
    if (known) known.interfaces.push(name);
    else bySettings.set(settings, { interfaces: [name], entries, per: entries[0].per, mark: 0 });
  }
  const classes = [...bySettings.values()];
  const numberOf = (one: BoundaryClass): number =>
    classes.filter(({ per }) => per === one.per).indexOf(one);
  const bits = 32 - Math.clz32(Math.max(0, ...classes.map(numberOf)));
  const step = OWN_MARK >> bits;
  for (const one of classes) one.mark = BOUNDARY_MARKS[one.per] | (step * numberOf(one));
  return { classes, mask: BOUNDARY_MARKS.flow | BOUNDARY_MARKS.source | (OWN_MARK - step) };
}
