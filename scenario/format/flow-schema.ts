import { z } from 'zod';
import { UsageError } from '../../config/errors.js';
import { choice, decimal, duration, flag, integer, parsed, rate } from '../../config/fields.js';
import { parseSize } from '../../config/units.js';
import { name, oneOrMore, pattern, percentage } from './fields.js';
import { FAMILIES, type Family } from '../../wire/ip/address.js';
import { CARRIERS } from '../../wire/tag/header.js';
import { MAX_WEIGHT, MIN_WEIGHT } from '../../wire/tag/priority.js';
import { sum } from '../../math/statistics.js';
import { HEADER_BYTES } from '../datagrams.js';
import { type Flow, isTcp, TCP_KINDS } from '../model.js';
import { MAX_COPIES } from './template.js';

const flowRate = rate(1e3, 1e11);
const payload = parsed((text) => {
  const bytes = parseSize(text);
  if (bytes >= 16 && bytes <= 65_000) return bytes;
  throw new UsageError('allowed: 16 to 65000 bytes');
});

const receiver = z.preprocess(
  (value) => (typeof value === 'object' ? value : { node: value }),
  z.strictObject({
    node: pattern,
    join: duration().default(0),
    leave: duration().optional(),
    kill: duration().optional(),
  }),
);

const keys = z.strictObject({
  name,
  kind: choice(['udp', 'ffmpeg', ...TCP_KINDS, 'tfmcc', 'video']).default('udp'),
  family: choice(FAMILIES).optional(),
  from: name,
  to: oneOrMore(receiver, MAX_COPIES),
  start: duration().default(0),
  stop: duration().optional(),
  rate: flowRate.optional(),
  min_rate: flowRate.optional(),
  multirate: flag().optional(),
  timers: choice(['biased', 'unbiased']).optional(),
  size: oneOrMore(payload, 64).optional(),
  frames: decimal(0.1, 1000).optional(),
  key_frames: z.strictObject({ every: integer(2, 10_000), size: decimal(1, 100) }).optional(),
  frame_variation: percentage.optional(),
  bursts: z
    .strictObject({
      length: duration(0.001),
      every: duration(0.001),
      random: flag().default(false),
    })
    .optional(),
  unicast: flag().optional(),
  group: name.optional(),
  tagging: choice(['honest', 'zero', 'none']).optional(),
  size_rule: choice(['scaled', 'literal']).optional(),
  carrier: choice(CARRIERS).optional(),
  weight: decimal(MIN_WEIGHT, MAX_WEIGHT).optional(),
  guarantee: flowRate.optional(),
  renditions: oneOrMore(flowRate, 8).optional(),
  layers: oneOrMore(z.strictObject({ rate: flowRate, send: flowRate.optional() }), 8).optional(),
  layers_by: choice(['port', 'dscp']).optional(),
});

type FlowSetting = keyof z.infer<typeof keys>;
type KindOfFlow = 'udp' | 'ffmpeg' | 'tcp' | 'tfmcc' | 'video';
const TAGGED: KindOfFlow[] = ['udp', 'ffmpeg', 'tfmcc', 'video'];
/** The keys that only some kinds of flow take. */
const ONLY_FOR: Partial<Record<FlowSetting, KindOfFlow[]>> = {
  rate: ['udp', 'ffmpeg', 'tcp', 'tfmcc'],
  size: ['udp', 'tcp', 'tfmcc'],
  min_rate: ['tfmcc'],
  multirate: ['tfmcc'],
  timers: ['tfmcc'],
  frames: ['udp'],
  key_frames: ['udp'],
  frame_variation: ['udp'],
  bursts: ['udp'],
  layers: ['udp'],
  layers_by: ['udp'],
  unicast: ['udp', 'ffmpeg'],
  size_rule: ['udp', 'ffmpeg'],
  carrier: ['udp', 'ffmpeg'],
  group: TAGGED,
  tagging: TAGGED,
  weight: TAGGED,
  guarantee: TAGGED,
  renditions: ['video'],
};
const MPEG_TS_PAYLOAD_BYTES = 1316;
/** What fills a packet over IPv4. */
const FULL_PAYLOAD_BYTES = { tcp: 1448, tfmcc: 1464, video: 1464 };

function sortOf(kind: Flow['kind']): KindOfFlow {
  return TAGGED.find((sort) => sort === kind) ?? 'tcp';
}

/** A flow before the run's family is known, on which the default size depends. */
type GivenFlow = Omit<Flow, 'family' | 'payloadBytes'> & Partial<Flow>;

export function inFamily(flow: GivenFlow, runFamily: Family): Flow {
  const family = flow.family ?? runFamily;
  const sort = sortOf(flow.kind);
  if (sort === 'udp' || sort === 'ffmpeg') {
    return { ...flow, family, payloadBytes: flow.payloadBytes ?? [MPEG_TS_PAYLOAD_BYTES] };
  }
  // The others never fragment, so a size beyond a full packet means a full packet.
  const full = FULL_PAYLOAD_BYTES[sort] - (HEADER_BYTES[family] - HEADER_BYTES.ipv4);
  return { ...flow, family, payloadBytes: [Math.min(flow.payloadBytes?.[0] ?? full, full)] };
}

/** Receivers' names are still patterns, and the stop is Infinity when the file gives none. */
export const flowSchema = keys.transform((given, context): GivenFlow => {
  const refuse = (key: FlowSetting, message: string): void =>
    context.addIssue({ code: 'custom', path: [key], message });
  const { kind } = given;
  for (const [key, sorts] of Object.entries(ONLY_FOR) as [FlowSetting, KindOfFlow[]][]) {
    if (given[key] === undefined || sorts.includes(sortOf(kind))) continue;
    refuse(key, `does not apply to a flow of kind ${kind}`);
  }
  const { renditions = [], tagging = 'honest' } = given;
  if (kind === 'video' && renditions.length === 0) {
    refuse('name', 'a flow of kind video needs renditions, such as [250kbit, 750kbit]');
  }
  if (renditions.some((each, i) => i > 0 && each <= renditions[i - 1])) {
    refuse('renditions', 'list them from the lowest rate to the highest');
  }
  for (const key of ['weight', 'guarantee', 'carrier'] as const) {
    if (given[key] !== undefined && tagging !== 'honest') refuse(key, 'needs "tagging: honest"');
  }
  const layers = (given.layers ?? []).map((layer) => ({
    reservedBitsPerSecond: layer.rate,
    bitsPerSecond: layer.send ?? layer.rate,
  }));
  const layered = layers.reduce((sum, layer) => sum + layer.bitsPerSecond, 0);
  if (given.layers && given.rate) refuse('rate', 'with layers, each layer gives its own rate');
  if ((kind === 'udp' || kind === 'ffmpeg') && !given.rate && !given.layers) {
    refuse('name', `a flow of kind ${kind} needs a rate`);
  }
  if (kind !== 'udp' && given.size && (given.size.length > 1 || given.size[0] > 1464)) {
    refuse('size', `a flow of kind ${kind} has one size, of at most 1464 bytes`);
  }
  if (kind !== 'udp' && given.tagging === 'zero') refuse('tagging', 'only kind udp can tag zero');
  for (const key of ['key_frames', 'frame_variation'] as const) {
    if (given[key] && !given.frames) refuse(key, 'needs frames, the number of frames a second');
  }
  const { bursts, key_frames: keyFrames } = given;
  if (bursts && bursts.length > bursts.every) refuse('bursts', 'length exceeds every');
  if (given.group && given.unicast) refuse('group', 'a unicast flow has no group');
  if ((given.min_rate ?? 0) > (given.rate ?? Infinity)) refuse('min_rate', 'exceeds the rate');
  if (given.stop !== undefined && given.stop <= given.start) refuse('stop', 'must follow start');
  for (const { node, join, leave, kill } of given.to) {
    if (leave !== undefined && kill !== undefined) refuse('to', `${node}: give leave or kill`);
    if ((leave ?? kill ?? Infinity) <= join) refuse('to', `${node} goes before it has joined`);
  }
  return {
    name: given.name,
    kind,
    family: given.family,
    from: given.from,
    receivers: given.to.map(({ node, join, leave, kill }) => ({
      node,
      joinAt: join,
      leaveAt: leave ?? kill ?? Infinity,
      killed: kill !== undefined,
    })),
    multicast: !isTcp(given) && !given.unicast,
    group: given.group,
    startAt: given.start,
    stopAt: given.stop ?? Infinity,
    bitsPerSecond: given.rate ?? (layered || sum(renditions) || Infinity),
    minBitsPerSecond: given.min_rate,
    multirate: given.multirate ?? false,
    biasedTimers: given.timers !== 'unbiased',
    payloadBytes: given.size,
    framesPerSecond: given.frames,
    keyFrames: keyFrames && { everyFrames: keyFrames.every, sizeRatio: keyFrames.size },
    frameVariation: given.frame_variation ?? 0,
    bursts: bursts && {
      lengthSeconds: bursts.length,
      everySeconds: bursts.every,
      isRandom: bursts.random,
    },
    tagging: isTcp(given) ? 'none' : tagging,
    sizeRule: given.size_rule ?? 'scaled',
    carrier:
      given.carrier ??
      (ONLY_FOR.carrier?.includes(sortOf(kind)) && tagging !== 'zero' ? 'auto' : 'option'),
    weight: given.weight ?? 1,
    guarantee: given.guarantee ?? 0,
    renditions,
    layers,
    layersBy: given.layers_by ?? 'port',
  };
});
