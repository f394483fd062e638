import { sum } from '../math/statistics.js';
import type { Ignored } from '../tfmcc/endpoint/statistics.js';
import type { Offer } from '../wire/transfer/offer.js';

export interface FileInfo {
  name: string;
  /** For a folder or several files, of the archive that they travel in. */
  sizeBytes: number;
  /** In hexadecimal. Empty until the sender, which hashes while it sends, has got to the end. */
  sha256: string;
}

export function fileInfo(offer: Pick<Offer, 'name' | 'sizeBytes' | 'sha256'>): FileInfo {
  const { name, sizeBytes, sha256 } = offer;
  return { name: name.toString(), sizeBytes, sha256: sha256?.toString('hex') ?? '' };
}

export function countIgnored(ignored: Ignored): number {
  return sum(Object.values({ ...ignored }));
}
