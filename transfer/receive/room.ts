/** How much disk space a transfer needs, once the receiver knows what it has already. */
import { sum } from '../../math/statistics.js';
import type { Offer } from '../../wire/transfer/offer.js';
import { isIdentical, OlderFile } from '../destination/older-copy.js';
import { CHUNK_BYTES, type Extent } from '../disk/chunks.js';
import type { HoleSupport } from '../disk/file-system.js';
import { HOLE_BYTES } from '../disk/sparse.js';
import type { Findings } from './survey.js';

/** The stored state has this many bytes for each symbol. */
const INDEX_BYTES = 2;

export interface RoomFactors extends Findings, HoleSupport {
  offer: Offer;
  /** The parts of the content that the partial file holds, or will. */
  incoming: Extent[];
  /** The room that the partial file has already. */
  takenBytes: number;
}

const inWholeBlocks = (bytes: number): number => Math.ceil(bytes / HOLE_BYTES) * HOLE_BYTES;

const sumOf = <T>(items: T[], bytesOf: (item: T) => number): number => sum(items.map(bytesOf));

export function bytesNeeded(factors: RoomFactors): number {
  const { offer, files, copies, incoming, takenBytes } = factors;
  const { archive, sizeBytes, symbolBytes, storedPart } = offer;
  const identical = new Set(copies.filter(isIdentical).map(({ startBytes }) => startBytes));
  const changed = files.filter(({ startBytes }) => !identical.has(startBytes));
  const changedBytes = files.length > 0 ? sumOf(changed, (file) => file.sizeBytes) : sizeBytes;
  // Once it is copied out of an archive, each file ends in a block that is partly empty.
  const padding = sumOf(changed, (file) => inWholeBlocks(file.sizeBytes) - file.sizeBytes);
  const index = (INDEX_BYTES * changedBytes) / symbolBytes;
  if (!factors.sparse)
    return index + sizeBytes - takenBytes + (archive ? changedBytes + padding : 0);

  const touched = sumOf(incoming, (part) =>
    inWholeBlocks((part.startBytes % HOLE_BYTES) + part.sizeBytes),
  );
  const received = Math.min(touched, storedPart * sizeBytes);
  // A changed file that cannot be patched in place has to be built beside its older copy.
  const copied = sumOf(copies, (copy) =>
    copy instanceof OlderFile && !isIdentical(copy) && !copy.patchable ? copy.copiedBytes : 0,
  );
  // If the archive can be freed as it is unpacked, only one chunk of it is on the disk twice.
  const unpacking = padding + Math.min(received, factors.punches ? CHUNK_BYTES : Infinity);
  return index + Math.max(0, received - takenBytes) + copied + (archive ? unpacking : 0);
}
