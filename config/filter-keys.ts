import { z } from 'zod';
import {
  hostAddress,
  interfaceName,
  MAX_INTERFACES,
  onceEach,
  oneOrMore,
} from './network-fields.js';
import type { Address } from '../wire/address.js';
import { checkThreshold, thresholdShape } from './threshold.js';

const filterEntry = z
  .strictObject({
    interface: interfaceName(),
    neighbor: hostAddress().optional(),
    ...thresholdShape,
  })
  .superRefine(checkThreshold);

export const filterShape = {
  filter: oneOrMore(filterEntry, MAX_INTERFACES).superRefine(onceEach),
};

/** The neighbours that an entry names, however it spells them. */
export function neighborsOf(entry: {
  neighbor?: Address | Address[] | 'auto';
}): Address[] | 'auto' {
  return entry.neighbor === 'auto' ? 'auto' : [entry.neighbor ?? []].flat();
}
