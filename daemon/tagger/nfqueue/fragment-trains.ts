// A datagram that is in fragments already, as kernel/ebpf/tagging/fragments.h tags it.
//
// All of its fragments get one tag: a filter that passed only some would waste them. Full fragments
// have no room for it, so each keeps its size and hands its last bytes on to the next. Only the last
// fragment grows, and is split if it must be. The datagram so gains one packet at most.
import { remember } from '../../../probe/counts.js';
import { HEADER_EDITS } from '../../../wire/ip/header-edits.js';
import type { IpHeaders } from '../../../wire/ip/headers.js';
import { TAG_OPTION_BYTES } from '../../../wire/tag/option.js';
import type { TagRule } from '../tag-rules.js';

export const MAX_CARRY_BYTES = 512;
const MAX_TRAINS = 8192;
/** A fragment that came this long before a first one belongs to an older datagram. */
const EARLY_SECONDS = 1;

/** What is known of one datagram's fragments so far. */
export interface FragmentTrain {
  rule: TagRule;
  port: number;
  tag: number;
  /** Of later fragments, which the first one has paid for. */
  bytesLeft: number;
  goesPlain: boolean;
  /** The size that its fragments keep to, or 0 if they are not cut anew. */
  limitBytes: number;
  isDisordered: boolean;
  nextOffset: number;
  carry: Buffer;
}

const keyOf = ({ source, destination, fragment }: IpHeaders, outIndex: number): string =>
  `${outIndex} ${source} ${destination} ${fragment?.id}`;

export class FragmentTrains {
  /** A number is the time at which a later fragment came without its first. */
  private readonly trains = new Map<string, FragmentTrain | number>();

  /** For a first fragment: whether others have gone ahead, and so can be handed no bytes. */
  isLate(headers: IpHeaders, outIndex: number, now: number): boolean {
    const early = this.trains.get(keyOf(headers, outIndex));
    return typeof early === 'number' && now - early < EARLY_SECONDS;
  }

  begin(headers: IpHeaders, outIndex: number, train: FragmentTrain): void {
    const key = keyOf(headers, outIndex);
    this.trains.delete(key);
    remember(this.trains, key, train, MAX_TRAINS);
  }

  /** The train of a later fragment. If there is none, the fragment is noted as early. */
  find(headers: IpHeaders, outIndex: number, now: number): FragmentTrain | undefined {
    const key = keyOf(headers, outIndex);
    const train = this.trains.get(key);
    if (typeof train === 'object' && train.bytesLeft + train.carry.length > 0) return train;
    remember(this.trains, key, now, MAX_TRAINS);
    return undefined;
  }
}

/**
 * The train's next fragment, with what the one before has handed on in front of its data, and less
 * what it hands on in turn. With a tag it keeps within `limit`, unless it has no successor to take
 * the excess.
 */
export function shiftFragment(
  packet: Buffer,
  { family, start, dataAt, end, fragment }: IpHeaders,
  train: FragmentTrain,
  limit: number,
): { packet: Buffer; headers: Pick<IpHeaders, 'start' | 'dataAt' | 'end' | 'fragment'> } {
  const { id = 0, offsetBytes = 0, more = false, at = start } = fragment ?? {};
  const headerBytes = dataAt - start;
  const joined = Buffer.concat([
    packet.subarray(start, dataAt),
    train.carry,
    packet.subarray(dataAt, end),
  ]);
  const place = { offsetBytes: offsetBytes - train.carry.length, more };
  const excess = 8 * Math.ceil(Math.max(0, joined.length + TAG_OPTION_BYTES - limit) / 8);
  const handsOn = more && !train.isDisordered && excess <= MAX_CARRY_BYTES;
  const length = joined.length - (handsOn ? excess : 0);
  train.carry = Buffer.from(joined.subarray(length));
  train.nextOffset = offsetBytes + end - dataAt;
  const dataBytes = length - headerBytes;
  HEADER_EDITS[family].finish(joined.subarray(0, headerBytes), { dataBytes, id, place });
  return {
    packet: joined,
    headers: {
      start: 0,
      dataAt: headerBytes,
      end: length,
      fragment: { id, ...place, at: at - start },
    },
  };
}
