import { UsageError } from '../../config/errors.js';
import { formatRate } from '../../config/units.js';
import type { Endpoint } from '../../kernel/sockets/udp-socket.js';
import type { Address } from '../../wire/ip/address.js';
import { CARRIERS, type Carrier } from '../../wire/tag/header.js';
import { MAX_WEIGHT, MIN_WEIGHT, type Priority } from '../../wire/tag/priority.js';
import type { RepairEncoder } from '../stream/repair-layer.js';
import { parseGroup, parseSource } from './group.js';

/** Enough for any lab or site; the kernel's default of 1 dies at the first router. */
export const DEFAULT_TTL = 32;
export const MIN_PACKET_BYTES = 256;
export const MAX_PACKET_BYTES = 9216;
export const MAX_DATAGRAM_BYTES = 65_507;
export const MAX_MESSAGE_BYTES = 1024;
export const MIN_RATE = 1000;
export const MAX_RATE = 100e9;
export const MAX_DSCP = 63;
const MIN_KEY_BYTES = 16;

export interface EndpointOptions {
  /** Such as `239.1.2.3:5000` or `[ff3e::1234]:5000`. */
  group: string;
  /** Such as `eth0`. */
  interface: string;
  /** Authenticates packets in both directions; at least 16 bytes. */
  key?: Buffer;
  /** 32 by default. A receiver needs it only for multicast feedback. */
  ttl?: number;
  /** The DiffServ code point of all that this endpoint sends. 0 by default. */
  dscp?: number;
  /** What the payloads are, 0 to 255; receivers follow only their own kind. 0 by default. */
  content?: number;
  signal?: AbortSignal;
}

export interface ReceiverOptions extends EndpointOptions {
  /** Join for this sender's address alone (SSM). */
  source?: string;
  /** Follow no sender until `follow` names one of those that are 'overheard'. */
  choose?: boolean;
  /**
   * Called for each data packet or beacon of another `content`, while no sender is followed.
   * Return true to suppress the warning about it.
   */
  onOtherContent?: (content: number, isData: boolean) => boolean;
}

/** Rates are bits a second of whole IP packets. */
export interface SenderOptions extends EndpointOptions, Priority {
  /** Run at the fastest receiver's pace, as far as filters protect the others. Needs tags. */
  multirate?: boolean;
  /** With `multirate`: run at the slowest receiver's pace, even if a filter protects it. */
  followSlowest?: boolean;
  /** The UDP port that packets leave from and replies come to. Any free one by default. */
  replyPort?: number;
  /** Never slower, whatever receivers report. Equal to `maxRate`: a fixed rate, with no feedback. */
  minRate?: number;
  maxRate?: number;
  /** The size of a full IP packet, tag included. The MTU by default, up to 1500 (routed IPv6: 1280). */
  packetBytes?: number;
  /** Above the RTT of every receiver. 0.5 by default. */
  initialRttSeconds?: number;
  /** Receivers multicast their feedback to the group. */
  asm?: boolean;
  /** The sender measures RTTs and tells the receivers. */
  senderSideRtt?: boolean;
  /** Mark packets as ECN-capable. Receivers always treat a mark as a loss. */
  ecn?: boolean;
  /** False: send without tags. */
  tag?: boolean;
  /** Where an IPv4 packet carries its tag. `auto`, the default, uses the option where it fits. */
  carrier?: Carrier;
  /** The network's rate quantum B0. */
  b0?: number;
  /** For live data: a datagram that has waited this long is dropped. No limit by default. */
  maxQueueSeconds?: number;
  repair?: RepairEncoder;
}

export function checkRange(
  name: string,
  value: number | undefined,
  min: number,
  max: number,
): void {
  if (value === undefined || (value >= min && value <= max)) return;
  throw new UsageError(`${name} is ${value}; allowed: ${min} to ${max}`);
}

export function checkWhole(
  name: string,
  value: number | undefined,
  min: number,
  max: number,
): void {
  checkRange(name, value, min, max);
  if (!Number.isInteger(value ?? 0)) throw new UsageError(`${name} must be a whole number`);
}

export function checkEndpoint(options: ReceiverOptions): { group: Endpoint; source?: Address } {
  const { key, source } = options;
  for (const name of ['group', 'interface'] as const) {
    if (typeof options[name] !== 'string') throw new UsageError(`the option ${name} is required`);
  }
  checkWhole('ttl', options.ttl, 0, 255);
  checkWhole('dscp', options.dscp, 0, MAX_DSCP);
  checkWhole('content', options.content, 0, 255);
  if (key && key.length < MIN_KEY_BYTES) {
    throw new UsageError(`the key has ${key.length} bytes; it needs at least ${MIN_KEY_BYTES}`);
  }
  const group = parseGroup(options.group);
  return { group, source: source === undefined ? undefined : parseSource(source, group) };
}

export function checkTagging(
  options: Pick<SenderOptions, 'b0' | 'carrier' | keyof Priority>,
): void {
  const { b0, weight, guarantee, carrier = 'auto' } = options;
  checkRange('b0', b0, 1e-6, 1);
  checkRange('weight', weight, MIN_WEIGHT, MAX_WEIGHT);
  checkRange('guarantee', guarantee, 0, MAX_RATE);
  if (!CARRIERS.includes(carrier)) {
    throw new UsageError(`carrier is ${JSON.stringify(carrier)}; allowed: ${CARRIERS.join(', ')}`);
  }
}

export function checkSender(options: SenderOptions): Endpoint {
  const { minRate = 0, maxRate = Infinity } = options;
  checkRange('minRate', minRate, 0, MAX_RATE);
  checkRange('maxRate', maxRate, MIN_RATE, Infinity);
  if (minRate > maxRate) {
    throw new UsageError(
      `the minimum rate, ${formatRate(minRate)}, is above the maximum, ${formatRate(maxRate)}`,
    );
  }
  if (options.multirate && options.repair) {
    throw new UsageError(
      'multirate and repair cannot be combined: each uses the tags for its layers',
    );
  }
  checkWhole('replyPort', options.replyPort, 1, 65_535);
  checkWhole('packetBytes', options.packetBytes, MIN_PACKET_BYTES, MAX_PACKET_BYTES);
  checkRange('initialRttSeconds', options.initialRttSeconds, 0.001, 60);
  checkRange('maxQueueSeconds', options.maxQueueSeconds, 0.001, Infinity);
  checkTagging(options);
  return checkEndpoint(options).group;
}
