import { z } from 'zod';
import { choice, decimal, duration, flag } from '../../config/fields.js';
import { FAMILIES } from '../../wire/ip/address.js';
import { DEFAULT_B0 } from '../../wire/tag/units.js';
import { expectationSchema } from './expectation-schema.js';
import { oneOrMore, pattern } from './fields.js';
import { flowSchema, inFamily } from './flow-schema.js';
import { linkSchema } from './link-schema.js';
import { messageOf } from '../../config/errors.js';
import type { Recording } from '../recording/recording.js';
import { byTime } from './change-schema.js';
import { ScenarioError } from './scenario-error.js';
import type { Link, Variant } from '../model.js';
import { MAX_COPIES } from './template.js';

/** The keys that `--set` can override besides the file's own parameters. */
export const settingKeys = {
  tuf: flag().default(true),
  duration: duration(0.1),
  settle: duration().optional(),
  sample: duration(0.01, 60).default(0.5),
  b0: decimal(0.0001, 1).default(DEFAULT_B0),
  probe_interval: duration(0.01, 10).default(0.1),
  family: choice(FAMILIES).default('ipv4'),
  dataplane: choice(['auto', 'ebpf', 'nfqueue']).default('auto'),
  driver: choice(['ffi', 'addons']).default('ffi'),
};

export const runKeys = {
  ...settingKeys,
  switches: oneOrMore(pattern, MAX_COPIES, 0).default([]),
  links: z.array(linkSchema).min(1, 'needs at least one link').max(MAX_COPIES),
  flows: z.array(flowSchema).min(1, 'needs at least one flow').max(MAX_COPIES),
  expect: z.array(expectationSchema).max(1000).default([]),
};

/** One run of a scenario, after its templates are expanded and before its names are checked. */
export const variantSchema = z
  .strictObject(runKeys)
  .transform((given): Omit<Variant, 'name' | 'family' | 'swept'> => ({
    tuf: given.tuf,
    durationSeconds: given.duration,
    settleSeconds: given.settle ?? given.duration / 3,
    sampleSeconds: given.sample,
    b0: given.b0,
    probeIntervalSeconds: given.probe_interval,
    dataplane: given.dataplane,
    driver: given.driver,
    nodes: [...new Set(given.links.flatMap((link) => [link.from, link.to]))],
    switches: given.switches,
    links: given.links.map(({ recording, ...link }, index) =>
      recording ? withRecordedRates(link, recording, given.duration, index) : link,
    ),
    flows: given.flows.map((flow) => inFamily(flow, given.family)),
    expectations: given.expect,
  }));

function withRecordedRates(link: Link, recording: Recording, seconds: number, index: number): Link {
  try {
    const steps = recording.stepsUntil(seconds);
    const changes = link.changes.length > 0 ? [...steps, ...link.changes].sort(byTime) : steps;
    return { ...link, changes };
  } catch (error) {
    throw new ScenarioError(['links', index, 'trace'], messageOf(error));
  }
}
