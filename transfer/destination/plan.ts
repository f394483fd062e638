/** Compares an archive's tree with what is in a folder, and says what has to change. */
import * as fs from 'node:fs';
import { TOP } from '../../wire/transfer/manifest.js';
import { printable } from '../../wire/text.js';
import { childPath, Folder, lookAt } from '../disk/folder.js';
import type { TimeSlicer } from '../disk/time-slicer.js';
import { refusal } from '../errors.js';
import type { Member } from './archive-reader.js';
import { foldName } from './suitability.js';

export interface ReplaceRules {
  overwrite: boolean;
  /** Remove from a received folder what the sender's lacks. */
  delete: boolean;
  onWarning: (message: string) => void;
}

/** A member, and its path as the user would write it. */
export interface PlacedMember {
  member: Member;
  fullPath: Buffer;
}

/** A member that is missing or different. A folder is added with all that is in it. */
export interface Addition extends PlacedMember {
  type: 'add';
  replaced: fs.Stats | undefined;
}

/** A folder that is there, and in which something changes. */
export interface ChangedFolder extends PlacedMember {
  type: 'merge';
  steps: UnpackStep[];
  /** The names in it that are to be deleted. */
  extras: Buffer[];
}

export type UnpackStep = Addition | ChangedFolder;

export interface PlanContext {
  /** The transfer's name, for refusals. */
  name: Buffer;
  rules: ReplaceRules;
  slicer: TimeSlicer;
  /** Whether the regular file at `path` can stay in the place of a file of the archive. */
  keeps(file: PlacedMember, existing: fs.Stats, path: Buffer): boolean | Promise<boolean>;
}

export function refuseToOverwrite(transfer: Buffer, fullPath: Buffer): never {
  const cause = `${printable(fullPath.toString())} exists and differs (--overwrite replaces it)`;
  throw refusal(transfer, 'exists', cause);
}

/** Throws unless the rules let what is at `fullPath` give way to something different. */
export function checkReplaceable(
  transfer: Buffer,
  fullPath: Buffer,
  existing: fs.Stats,
  { overwrite, delete: mayDelete }: Pick<ReplaceRules, 'overwrite' | 'delete'>,
): void {
  if (existing.isDirectory() && !(overwrite && mayDelete)) {
    throw refusal(transfer, 'exists', `${printable(fullPath.toString())} is a directory`);
  }
  if (!overwrite) refuseToOverwrite(transfer, fullPath);
}

/** It changes nothing, and enters only real folders. It throws at the first conflict. */
export async function planChanges(
  members: Member[],
  folder: Folder,
  folderPath: Buffer,
  context: PlanContext,
): Promise<UnpackStep[]> {
  const { name, rules, slicer } = context;
  const steps: UnpackStep[] = [];
  for (const member of members) {
    await slicer.pause();
    const path = folder.at(member.name);
    const placed = { member, fullPath: childPath(folderPath, member.name) };
    const existing = lookAt(path);
    if (existing?.isDirectory() && member.kind === 'folder') {
      const merge = await Folder.openItself(path).use(async (inner) => ({
        steps: await planChanges(member.children, inner, placed.fullPath, context),
        extras: rules.delete ? extrasIn(inner, member.children) : [],
      }));
      if (merge.steps.length + merge.extras.length > 0)
        steps.push({ type: 'merge', ...placed, ...merge });
    } else if (!existing || !(await canStay(placed, existing, path, context))) {
      // Deleting stays inside the folders that were sent, so it does not reach what is at the top.
      const allowed = { ...rules, delete: rules.delete && member.parent !== TOP };
      if (existing) checkReplaceable(name, placed.fullPath, existing, allowed);
      steps.push({ type: 'add', ...placed, replaced: existing });
    }
  }
  return steps;
}

function canStay(
  placed: PlacedMember,
  existing: fs.Stats,
  path: Buffer,
  context: PlanContext,
): boolean | Promise<boolean> {
  const { kind, target } = placed.member;
  if (kind === 'file') return existing.isFile() && context.keeps(placed, existing, path);
  return (
    kind === 'link' && existing.isSymbolicLink() && fs.readlinkSync(path, 'buffer').equals(target)
  );
}

/** The names in a folder that belong to none of `members`. */
function extrasIn(folder: Folder, members: Member[]): Buffer[] {
  const names = fs.readdirSync(folder.at('.'), 'buffer');
  const listed = new Set(names.map((name) => name.toString('latin1')));
  const sent = new Set(members.map(({ name }) => name.toString('latin1')));
  // Where case is ignored, the file that is listed as "readme" may be the member "README".
  const aliased = new Set(
    members
      .filter(({ name }) => !listed.has(name.toString('latin1')) && lookAt(folder.at(name)))
      .map(({ name }) => foldName(name)),
  );
  return names.filter((name) => !sent.has(name.toString('latin1')) && !aliased.has(foldName(name)));
}
