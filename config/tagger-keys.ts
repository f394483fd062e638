import { z } from 'zod';
import { choice, duration, integer, rate, section } from './fields.js';
import {
  dscp,
  interfaceName,
  MAX_INTERFACES,
  onceEach,
  oneOrMore,
  portRange,
  prefix,
} from './network-fields.js';

export const DEFAULT_MAX_FLOWS = 16_384;
const MAX_TAG_ENTRIES = 64;
const MAX_PORT_RANGES = 16;
const MAX_LAYERS = 16;

/** Lets a key frame of as much as a second's share through. */
export const DEFAULT_BURST_SECONDS = 1;

const burst = duration(0.01, 10).default(DEFAULT_BURST_SECONDS);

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
  ports: oneOrMore(portRange(), MAX_PORT_RANGES),
  size_rule: choice(['scaled', 'literal']).default('scaled'),
  burst,
  layers: oneOrMore(layer, MAX_LAYERS),
});

const boundaryEntry = z.strictObject({
  interface: interfaceName(),
  per: choice(['flow', 'source']).default('flow'),
  burst,
});

export const taggerShape = {
  tag: oneOrMore(tagEntry, MAX_TAG_ENTRIES),
  boundary: oneOrMore(boundaryEntry, MAX_INTERFACES).superRefine(onceEach),
  untag: oneOrMore(interfaceName(), MAX_INTERFACES),
  flows: section({ max: integer(1, 1_000_000).default(DEFAULT_MAX_FLOWS) }),
};
