/**
 * The list that opens an archive; the contents of its files follow, in order. An entry has one
 * name and a folder listed before it, and no path: it cannot name anything outside the archive.
 */
import { ATTRIBUTES_BYTES, readAttributes, writeAttributes, type Attributes } from './offer.js';

export const MAX_ENTRIES = 2 ** 20;
export const MAX_MANIFEST_BYTES = 64 * 2 ** 20;
export const MAX_DEPTH = 128;
/** The manifest's own length, these bytes included. */
export const MANIFEST_LENGTH_BYTES = 4;
/** The `parent` of an entry at the top. */
export const TOP = -1;

const KINDS = ['file', 'folder', 'link'] as const;
const ENTRY_BYTES = 12 + ATTRIBUTES_BYTES;
const MAX_TARGET_BYTES = 4095;
const NO_TARGET = Buffer.alloc(0);

export interface ManifestEntry extends Attributes {
  kind: (typeof KINDS)[number];
  /** The index of its folder. */
  parent: number;
  name: Buffer;
  /** 0 unless it is a file. */
  sizeBytes: number;
  /** Empty unless it is a link. */
  target: Buffer;
}

export function writeManifest(entries: ManifestEntry[]): Buffer {
  const lengthOf = ({ name, target }: ManifestEntry): number =>
    ENTRY_BYTES + name.length + target.length;
  const length = entries.reduce((sum, entry) => sum + lengthOf(entry), MANIFEST_LENGTH_BYTES);
  const out = Buffer.alloc(length);
  let at = out.writeUInt32BE(length);
  for (const entry of entries) {
    out[at] = KINDS.indexOf(entry.kind);
    out[at + 1] = entry.name.length;
    out.writeInt32BE(entry.parent, at + 2);
    out.writeUIntBE(entry.sizeBytes + entry.target.length, at + 6, 6);
    writeAttributes(out, at + 12, entry);
    out.set(entry.name, at + ENTRY_BYTES);
    out.set(entry.target, at + ENTRY_BYTES + entry.name.length);
    at += lengthOf(entry);
  }
  return out;
}

function readEntry(bytes: Buffer): ManifestEntry | undefined {
  if (bytes.length < ENTRY_BYTES) return undefined;
  const [kind, attributes] = [KINDS.at(bytes[0]), readAttributes(bytes, 12)];
  const size = bytes.readUIntBE(6, 6);
  const nameEnd = ENTRY_BYTES + bytes[1];
  const end = nameEnd + (kind === 'link' ? size : 0);
  if (!kind || !attributes || end > bytes.length) return undefined;
  const name = bytes.subarray(ENTRY_BYTES, nameEnd);
  if (/^\.{0,2}$|[/\0]/.test(name.toString('latin1'))) return undefined;
  const target = kind === 'link' ? bytes.subarray(nameEnd, end) : NO_TARGET;
  if (kind === 'link' && (size < 1 || size > MAX_TARGET_BYTES || target.includes(0))) {
    return undefined;
  }
  const sizeBytes = kind === 'file' ? size : 0;
  return { kind, parent: bytes.readInt32BE(2), name, sizeBytes, target, ...attributes };
}

/** Undefined unless it is a tree within the limits, with no name twice in a folder. */
export function readManifest(bytes: Buffer): ManifestEntry[] | undefined {
  if (bytes.length < MANIFEST_LENGTH_BYTES || bytes.readUInt32BE() !== bytes.length) {
    return undefined;
  }
  const entries: ManifestEntry[] = [];
  const folderDepths = new Map([[TOP, 0]]);
  const taken = new Set<string>();
  for (let at = MANIFEST_LENGTH_BYTES; at < bytes.length;) {
    const entry = readEntry(bytes.subarray(at));
    if (!entry || entries.length === MAX_ENTRIES) return undefined;
    const depth = folderDepths.get(entry.parent) ?? Infinity;
    const path = `${entry.parent}/${entry.name.toString('latin1')}`;
    if (depth >= MAX_DEPTH || taken.has(path)) return undefined;
    taken.add(path);
    if (entry.kind === 'folder') folderDepths.set(entries.length, depth + 1);
    entries.push(entry);
    at += ENTRY_BYTES + entry.name.length + entry.target.length;
  }
  return entries;
}
