import * as fs from 'node:fs';
import { sum } from '../../math/statistics.js';
import { syncFileSystem } from '../../kernel/host/files.js';
import { freeBytes } from '../disk/block-io.js';
import {
  attempt,
  childPath,
  Folder,
  moveWithoutReplacing,
  OWNER_ALL,
  removeTree,
} from '../disk/folder.js';
import { HOLE_BYTES } from '../disk/sparse.js';
import { Origin } from '../disk/symbol-origins.js';
import { TimeSlicer, UNSTOPPABLE } from '../disk/time-slicer.js';
import type { Member } from './archive-reader.js';
import { AttributeWriter, creationMode, setTime, timeOf } from './attributes.js';
import { ContentWriter } from './content-writer.js';
import type { Delivery, VerifiedTransfer } from './destination.js';
import { isReadable, OlderFile, type OlderCopy } from './older-copy.js';
import { chooseToPatch, patchInPlace, withSpare } from './patching.js';
import {
  planChanges,
  type Addition,
  type PlacedMember,
  type ReplaceRules,
  type UnpackStep,
} from './plan.js';
import { Remover } from './remover.js';

const STAGE_NAME = 'stage';

function additionsIn(steps: UnpackStep[]): Addition[] {
  return steps.flatMap((step) => (step.type === 'add' ? step : additionsIn(step.steps)));
}

function withAllUnder(member: Member): Member[] {
  return [member, ...member.children.flatMap(withAllUnder)];
}

/**
 * Unpacks an archive in three passes: it compares it with what is there, builds what is new inside
 * the workspace, and renames that into place. So a conflict changes nothing, and since only real
 * folders are entered, no link is ever written through.
 */
export class Unpacker {
  private readonly slicer: TimeSlicer;
  private readonly writer: ContentWriter;
  private readonly attributes: AttributeWriter;
  private readonly remover: Remover;
  /** By where their files start in the archive. */
  private readonly copies: Map<number, OlderCopy>;
  /** Where each addition was built. One that is not here is patched in place. */
  private readonly staged = new Map<Addition, Buffer>();

  constructor(
    private readonly verified: VerifiedTransfer,
    private readonly rules: ReplaceRules,
    private readonly signal: AbortSignal,
  ) {
    this.slicer = new TimeSlicer(signal);
    this.writer = new ContentWriter(verified.file, signal);
    this.attributes = new AttributeWriter(rules.onWarning);
    this.remover = new Remover(new TimeSlicer(UNSTOPPABLE), rules.onWarning);
    this.copies = new Map(verified.copies.map((copy) => [copy.startBytes, copy]));
  }

  async into(
    roots: Member[],
    folder: Folder,
    folderPath: Buffer,
  ): Promise<Omit<Delivery, 'paths'>> {
    const { verified, rules, slicer } = this;
    const context = { name: verified.offer.name, rules, slicer, keeps: this.isSame.bind(this) };
    const steps = await planChanges(roots, folder, folderPath, context);
    const additions = additionsIn(steps);
    const stage = verified.workspace.folder.at(STAGE_NAME);
    removeTree(stage);
    fs.mkdirSync(stage);
    try {
      for (const [n, addition] of this.makeRoom(additions).entries()) {
        const path = childPath(stage, String(n));
        this.staged.set(addition, path);
        await this.build(addition, path, addition.replaced);
      }
      if (this.staged.size > 0) await syncFileSystem(folder.fd);
      this.signal.throwIfAborted();
      await this.install(steps, folder, folderPath);
    } finally {
      removeTree(stage);
    }
    const { removed } = this.remover;
    return { alreadyPresent: additions.length + removed === 0, removed };
  }

  private copyOf({ startBytes, sizeBytes }: Member): OlderFile | undefined {
    const copy = sizeBytes > 0 ? this.copies.get(startBytes) : undefined;
    return copy instanceof OlderFile ? copy : undefined;
  }

  private async isSame(
    { member }: PlacedMember,
    existing: fs.Stats,
    path: Buffer,
  ): Promise<boolean> {
    const copy = this.copyOf(member);
    copy?.assertUnchanged(existing);
    if (existing.size !== member.sizeBytes || !(copy || isReadable(path))) return false;
    return this.writer.matches(member, path);
  }

  /** Sees to it that the additions fit on the disk, and returns those that are to be built. */
  private makeRoom(additions: Addition[]): Addition[] {
    const { file, workspace } = this.verified;
    const members = additions.flatMap(({ member }) => withAllUnder(member));
    const copies = additions.flatMap(
      ({ member, replaced }) => (replaced && this.copyOf(member)) ?? [],
    );
    const receivedBytes = sum(
      members.map((member) => file.origins.bytesFrom(Origin.received, member)),
    );
    const copiedBytes = sum(copies.map((copy) => copy.copiedBytes));
    const free = freeBytes(workspace.path) - members.length * HOLE_BYTES;
    if (withSpare(receivedBytes + copiedBytes) <= free) return additions;
    const { punches } = workspace.fileSystem.holes;
    if (punches) this.writer.consume();
    const patched = chooseToPatch(copies, free - (punches ? 0 : receivedBytes));
    const starts = new Set([...patched].map(({ startBytes }) => startBytes));
    return additions.filter(
      ({ member }) => member.sizeBytes === 0 || !starts.has(member.startBytes),
    );
  }

  /**
   * A folder gets its attributes from whoever gives it its place, since it must be writable to
   * move.
   */
  private async build(
    { member, fullPath }: PlacedMember,
    path: Buffer,
    replaced?: fs.Stats,
  ): Promise<void> {
    await this.slicer.pause();
    if (member.kind === 'link') {
      fs.symlinkSync(member.target, path);
      attempt(() => fs.lutimesSync(path, timeOf(member), timeOf(member)));
    } else if (member.kind === 'folder') {
      fs.mkdirSync(path, creationMode(member) | OWNER_ALL);
      for (const child of member.children) {
        const [inner, innerFull] = [childPath(path, child.name), childPath(fullPath, child.name)];
        await this.build({ member: child, fullPath: innerFull }, inner);
        if (child.kind !== 'folder') continue;
        await Folder.openItself(inner).use(async ({ fd }) =>
          this.attributes.apply(fd, innerFull.toString(), child),
        );
      }
    } else {
      const fd = fs.openSync(path, 'wx', creationMode(replaced?.isFile() ? replaced : member));
      try {
        await this.writer.copy(member, fd);
        this.attributes.apply(fd, fullPath.toString(), member, replaced);
      } finally {
        fs.closeSync(fd);
      }
    }
  }

  /** It is not interrupted, since that would leave a folder that is part old and part new. */
  private async install(steps: UnpackStep[], folder: Folder, folderPath: Buffer): Promise<void> {
    for (const step of steps) {
      if (step.type === 'add') {
        await this.add(step, folder, folderPath);
        continue;
      }
      await Folder.openItself(folder.at(step.member.name)).use(async (inner) => {
        await inner.whileWritable(async () => {
          for (const name of step.extras) await this.remover.remove(inner, step.fullPath, name);
          await this.install(step.steps, inner, step.fullPath);
        });
        setTime(inner.fd, step.member);
      });
    }
    await folder.sync();
  }

  private async add(addition: Addition, folder: Folder, folderPath: Buffer): Promise<void> {
    const { member, replaced } = addition;
    const [path, shown] = [folder.at(member.name), addition.fullPath.toString()];
    const staged = this.staged.get(addition);
    if (!staged) {
      const patch = { copy: this.copyOf(member) as OlderFile, path, shown, attributes: member };
      return patchInPlace(patch, this.verified.file, this.rules.onWarning);
    }
    if (replaced?.isDirectory()) await this.remover.remove(folder, folderPath, member.name);
    if (member.kind !== 'folder')
      return (replaced ? fs.renameSync : moveWithoutReplacing)(staged, path);
    if (replaced) fs.unlinkSync(path);
    await Folder.openItself(staged).use(async ({ fd }) => {
      moveWithoutReplacing(staged, path);
      this.attributes.apply(fd, shown, member);
    });
  }
}
