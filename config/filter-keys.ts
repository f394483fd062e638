import { z } from 'zod';
import {
  hostAddress,
  interfaceName,
  MAX_INTERFACES,
  onceEach,
  oneOrMore,
} from './network-fields.js';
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
