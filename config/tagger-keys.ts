import { z } from 'zod';
import { CARRIERS } from '../wire/tag/header.js';
import { MAX_WEIGHT, MIN_WEIGHT } from '../wire/tag/priority.js';
import { choice, decimal, duration, integer, rate, section } from './fields.js';
import {
  dscp,
  interfaceName,
  MAX_INTERFACES,
  oneOrMore,
  portRange,
  prefix,
} from './network-fields.js';

export const DEFAULT_MAX_FLOWS = 16_384;
const MAX_ENTRIES = 64;
const MAX_PORT_RANGES = 16;
const MAX_LAYERS = 16;

/** Lets a key frame of as much as a second's share through. */
export const DEFAULT_BURST_SECONDS = 1;

/** The keys that `tag` and `boundary` entries share. */
const entryShape = {
  ports: oneOrMore(portRange(), MAX_PORT_RANGES),
  burst: duration(0.01, 10).default(DEFAULT_BURST_SECONDS),
  carrier: choice(CARRIERS).default('auto'),
  split: choice(['limited', 'always']).default('limited'),
  weight: decimal(MIN_WEIGHT, MAX_WEIGHT).default(1),
  guarantee: rate(1000).optional(),
};

const layer = z
  .strictObject({
    rate: rate(1000),
    ports: oneOrMore(portRange(), MAX_PORT_RANGES),
    dscp: oneOrMore(dscp(), 64),
  })
  .refine((entry) => entry.ports.length + entry.dscp.length > 0, {
    message: 'a layer needs "ports" or "dscp" to say which packets belong to it',
  });

const tagEntry = z.strictObject({
  to: prefix(),
  ...entryShape,
  size_rule: choice(['scaled', 'literal']).default('scaled'),
  layers: oneOrMore(layer, MAX_LAYERS),
});

const boundaryEntry = z.strictObject({
  interface: interfaceName(),
  per: choice(['flow', 'source']).default('flow'),
  to: prefix().optional(),
  ...entryShape,
});

/** An entry with neither `to` nor `ports` takes all UDP, so it must be its interface's last. */
function checkBoundaryOrder(
  entries: z.output<typeof boundaryEntry>[],
  context: z.RefinementCtx,
): void {
  const covered = new Set<string>();
  entries.forEach((entry, index) => {
    if (covered.has(entry.interface)) {
      const message =
        'allowed: one entry for each interface, after any that "to" or "ports" narrow; an earlier entry takes all of this one\'s packets';
      context.addIssue({ code: 'custom', path: [index, 'interface'], message });
    }
    if (!entry.to && entry.ports?.length === 0) covered.add(entry.interface);
  });
}

export const taggerShape = {
  tag: oneOrMore(tagEntry, MAX_ENTRIES),
  boundary: oneOrMore(boundaryEntry, MAX_ENTRIES).superRefine(checkBoundaryOrder),
  untag: oneOrMore(interfaceName(), MAX_INTERFACES),
  flows: section({ max: integer(1, 1_000_000).default(DEFAULT_MAX_FLOWS) }),
};
