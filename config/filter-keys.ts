import { z } from 'zod';
import { formatAddress, type Address } from '../wire/ip/address.js';
import { choice, flag } from './fields.js';
import {
  interfaceName,
  machineAddress,
  MAX_INTERFACES,
  onceEach,
  oneOrMore,
} from './network-fields.js';
import { checkThreshold, thresholdShape, type StrategyName } from './threshold.js';

/** The most neighbours that one link may have, whether they are named or found. */
export const MAX_NEIGHBORS = 256;

/** The keys of a `filter` entry that say what a limit on one destination may do. */
export const ceilingShape = {
  prune: choice(['auto', 'always', 'never']).optional(),
  follow: choice(['slowest', 'fastest']).optional(),
};

export type CeilingSettings = z.output<z.ZodObject<typeof ceilingShape>>;
export type Prune = NonNullable<CeilingSettings['prune']>;
export type Follow = NonNullable<CeilingSettings['follow']>;
type NeighborSetting = Address | Address[] | 'auto';

const isAuto = (value: unknown): boolean =>
  typeof value === 'string' && value.trim().toLowerCase() === 'auto';

const neighborList = z
  .array(machineAddress())
  .min(1, 'allowed: at least one address, or auto')
  .max(MAX_NEIGHBORS, `allowed: at most ${MAX_NEIGHBORS} addresses`)
  .superRefine((addresses, context) =>
    addresses.forEach((address, index) => {
      if (addresses.indexOf(address) === index) return;
      const message = `allowed: each neighbour once, and ${formatAddress(address)} is there already`;
      context.addIssue({ code: 'custom', path: [index], message });
    }),
  );

// A union would report a mistake once for each of the three forms.
const neighbor = z.unknown().transform((value, context): NeighborSetting => {
  if (isAuto(value)) return 'auto';
  const isList = Array.isArray(value);
  const { data, error } = (isList ? neighborList : machineAddress()).safeParse(value);
  for (const { path, message } of error?.issues ?? []) {
    const others = isList ? '' : '; a list of addresses; or auto';
    context.addIssue({ code: 'custom', path, message: message + others });
  }
  return data ?? z.NEVER;
});

const filterEntry = z
  .strictObject({
    interface: interfaceName(),
    neighbor: neighbor.optional(),
    observe: flag().default(false),
    ...ceilingShape,
    ...thresholdShape,
  })
  .superRefine(checkThreshold);

export const filterShape = {
  filter: oneOrMore(filterEntry, MAX_INTERFACES).superRefine(onceEach),
};

/** The neighbours that an entry names, however it spells them. */
export function neighborsOf(entry: { neighbor?: NeighborSetting }): Address[] | 'auto' {
  return entry.neighbor === 'auto' ? 'auto' : [entry.neighbor ?? []].flat();
}

/** Whose rate a group gets when several hosts on one switch hear it. */
export function followOf({ follow }: { follow?: Follow }): Follow {
  return follow ?? 'fastest';
}

/** The strategies of RR-3728 prune only when told to, so that its experiments can be repeated. */
export function pruneOf({ prune, strategy }: { prune?: Prune; strategy: StrategyName }): Prune {
  return prune ?? (strategy === 'tcp-friendly' || strategy === 'fill' ? 'auto' : 'never');
}
