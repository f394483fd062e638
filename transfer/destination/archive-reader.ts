import * as manifest from '../../wire/transfer/manifest.js';
import { nameFault, quoteName } from '../disk/file-name.js';
import { refusal } from '../errors.js';
import type { Verified } from './destination.js';

export interface Member extends manifest.ManifestEntry {
  /** Where its content lies in the archive. */
  startBytes: number;
  children: Member[];
}

/** The members at the top of an archive, each with all that lies under it. */
export function readMembers({ offer, file }: Pick<Verified, 'offer' | 'file'>): Member[] {
  const malformed = refusal(offer.name, 'corrupt', 'its list of files is malformed');
  const head = Buffer.alloc(manifest.MANIFEST_LENGTH_BYTES);
  file.read(head, 0);
  let startBytes = head.readUInt32BE();
  if (startBytes > Math.min(offer.sizeBytes, manifest.MAX_MANIFEST_BYTES)) throw malformed;
  const bytes = Buffer.alloc(startBytes);
  file.read(bytes, 0);

  const members: Member[] = [];
  const roots: Member[] = [];
  for (const entry of manifest.readManifest(bytes) ?? []) {
    const member = { ...entry, startBytes, children: [] };
    (entry.parent === manifest.TOP ? roots : members[entry.parent].children).push(member);
    members.push(member);
    startBytes += entry.sizeBytes;
  }
  if (roots.length === 0 || startBytes !== offer.sizeBytes) throw malformed;
  for (const { name } of roots) {
    const fault = nameFault(name);
    if (!fault) continue;
    const cause = `the name ${quoteName(name.toString())} is not safe, as ${fault}`;
    throw refusal(offer.name, 'bad-name', cause);
  }
  return roots;
}
