import * as manifests from '../../wire/transfer/manifest.js';
import type { Offer } from '../../wire/transfer/offer.js';
import type { ByteReader } from '../disk/chunks.js';
import { nameFault, quoteName } from '../disk/file-name.js';
import { refusal } from '../errors.js';

export interface Member extends manifests.ManifestEntry {
  /** Where its content lies in the archive. */
  startBytes: number;
  children: Member[];
}

/** An archive's members, in the order of its manifest, and those of them that are at the top. */
export interface ArchiveTree {
  members: Member[];
  roots: Member[];
}

/** The manifest with which an archive starts, unless its stated length is impossible. */
export function manifestIn(read: ByteReader, sizeBytes: number): Buffer | undefined {
  const head = Buffer.alloc(manifests.MANIFEST_LENGTH_BYTES);
  read(head, 0);
  if (head.readUInt32BE() > Math.min(sizeBytes, manifests.MAX_MANIFEST_BYTES)) return undefined;
  const manifest = Buffer.alloc(head.readUInt32BE());
  read(manifest, 0);
  return manifest;
}

/** Refuses a manifest that is missing, malformed or unsafe. */
export function readTree(offer: Offer, manifest: Buffer | undefined): ArchiveTree {
  const members: Member[] = [];
  const roots: Member[] = [];
  let startBytes = manifest?.length ?? 0;
  for (const entry of (manifest && manifests.readManifest(manifest)) ?? []) {
    const member = Object.assign(entry, { startBytes, children: [] });
    (entry.parent === manifests.TOP ? roots : members[entry.parent].children).push(member);
    members.push(member);
    startBytes += entry.sizeBytes;
  }
  if (roots.length === 0 || startBytes !== offer.sizeBytes) {
    throw refusal(offer.name, 'corrupt', 'its list of files is malformed');
  }
  for (const { name } of roots) {
    const fault = nameFault(name);
    if (!fault) continue;
    const cause = `the name ${quoteName(name.toString())} is not safe, as ${fault}`;
    throw refusal(offer.name, 'bad-name', cause);
  }
  return { members, roots };
}
