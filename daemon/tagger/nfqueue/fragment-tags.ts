import { mixAddress } from '../../../tagger/flow-table.js';
import type { IpHeaders } from '../../../wire/ip/headers.js';

const SLOTS = 1024;

type Note = Pick<IpHeaders, 'source' | 'destination'> & {
  id?: number;
  outIndex: number;
  tag: number;
  bytes: number;
};

/** Gives later fragments the tag of their first, for as many bytes as that one paid for. */
export class FragmentTags {
  /** A collision forgets the older. */
  private readonly slots = new Array<Note | undefined>(SLOTS);

  note(headers: IpHeaders, outIndex: number, tag: number, bytes: number): void {
    const { source, destination, fragment } = headers;
    this.slots[slotOf(headers, outIndex)] = {
      source,
      destination,
      id: fragment?.id,
      outIndex,
      tag,
      bytes,
    };
  }

  take(headers: IpHeaders, outIndex: number, bytes: number): number | undefined {
    const note = this.slots[slotOf(headers, outIndex)];
    const sameEnds = note?.source === headers.source && note.destination === headers.destination;
    if (!sameEnds || note.id !== headers.fragment?.id || note.outIndex !== outIndex)
      return undefined;
    if (note.bytes < bytes) return undefined;
    note.bytes -= bytes;
    return note.tag;
  }
}

function slotOf({ source, destination, fragment }: IpHeaders, outIndex: number): number {
  return (
    ((mixAddress(mixAddress(outIndex, source), destination) >>> 0) + (fragment?.id ?? 0)) % SLOTS
  );
}
