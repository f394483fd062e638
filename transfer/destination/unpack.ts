import * as fs from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { syncFileSystem } from '../../kernel/host/files.js';
import { readingAhead } from '../disk/read-ahead.js';
import { writeFully } from '../disk/block-io.js';
import { ChunkReader } from '../disk/chunks.js';
import { childPath, Folder, lookAt, moveWithoutReplacing, removeTree } from '../disk/folder.js';
import { refusal } from '../errors.js';
import { readMembers, type Member } from './archive-reader.js';
import type { Delivery, Verified } from './destination.js';
import {
  inherit,
  obstacleOf,
  setAttributes,
  sha256Of,
  timeOf,
  type ReplaceRules,
} from './existing.js';

const STAGE_NAME = 'stage';

type UnpackStep = { member: Member; shown: string } & (
  | { type: 'merge'; steps: UnpackStep[] }
  | { type: 'add'; replaced: fs.Stats | undefined; staged: Buffer }
);

/**
 * Unpacks an archive in three passes: it compares it with what is there, builds what is new inside
 * the workspace, and renames that into place. So a conflict changes nothing, and since only real
 * folders are entered, no link is ever written through.
 */
export class Unpacking {
  private readonly reader: ChunkReader;
  private readonly stage: Buffer;
  private readonly additions: (UnpackStep & { type: 'add' })[] = [];

  constructor(
    private readonly verified: Verified,
    private readonly rules: ReplaceRules,
    private readonly signal: AbortSignal,
  ) {
    this.reader = new ChunkReader(readingAhead(verified.file.read), signal);
    this.stage = verified.workspace.folder.at(STAGE_NAME);
  }

  async into(folder: Folder, shown: string): Promise<Delivery> {
    const { additions, stage } = this;
    const roots = readMembers(this.verified);
    const steps = await this.plan(roots, folder, shown);
    removeTree(stage);
    fs.mkdirSync(stage);
    try {
      for (const { member, staged, replaced, shown: path } of additions) {
        await this.build(
          member,
          staged,
          (fd) => replaced && inherit(fd, replaced, path, this.rules),
        );
      }
      if (additions.length > 0) await syncFileSystem(folder.fd);
      this.signal.throwIfAborted();
      await this.install(steps, folder);
    } finally {
      removeTree(stage);
    }
    const paths = roots.map(({ name }) => join(shown, name.toString()));
    return { paths, alreadyPresent: additions.length === 0 };
  }

  private async plan(members: Member[], folder: Folder, within: string): Promise<UnpackStep[]> {
    const steps: UnpackStep[] = [];
    for (const member of members) {
      const [path, shown] = [folder.at(member.name), join(within, member.name.toString())];
      const existing = lookAt(path);
      if (existing?.isDirectory() && member.kind === 'folder') {
        const inner = await Folder.openItself(path).use((f) =>
          this.plan(member.children, f, shown),
        );
        if (inner.length > 0) steps.push({ type: 'merge', member, shown, steps: inner });
      } else if (!existing || !(await this.isSame(member, existing, path))) {
        const obstacle = existing && obstacleOf(existing, shown, this.rules);
        if (obstacle) throw refusal(this.verified.offer.name, 'exists', obstacle);
        const staged = childPath(this.stage, String(this.additions.length));
        const step = { type: 'add', member, shown, replaced: existing, staged } as const;
        steps.push(step);
        this.additions.push(step);
      }
    }
    return steps;
  }

  private async isSame(member: Member, existing: fs.Stats, path: Buffer): Promise<boolean> {
    const { kind, startBytes, sizeBytes, target } = member;
    if (kind === 'link') {
      return existing.isSymbolicLink() && fs.readlinkSync(path, 'buffer').equals(target);
    }
    if (kind === 'folder' || !existing.isFile() || existing.size !== sizeBytes) return false;
    const own = await sha256Of(path, sizeBytes, this.signal);
    return own?.equals(await this.reader.sha256(startBytes, startBytes + sizeBytes)) ?? false;
  }

  /** A folder gets its attributes from whoever gives it its place: it must be writable to move. */
  private async build(member: Member, path: Buffer, finish?: (fd: number) => void): Promise<void> {
    const { kind, startBytes, sizeBytes } = member;
    // Reading content lets statuses go out, and a long run of members without any must too.
    if (sizeBytes === 0) await nextTurn();
    if (kind === 'link') {
      fs.symlinkSync(member.target, path);
      return fs.lutimesSync(path, timeOf(member), timeOf(member));
    }
    if (kind === 'folder') {
      fs.mkdirSync(path, 0o700);
      for (const child of member.children) {
        const inner = childPath(path, child.name);
        await this.build(child, inner);
        if (child.kind !== 'folder') continue;
        await Folder.openItself(inner).use(async ({ fd }) => setAttributes(fd, child));
      }
      return;
    }
    const fd = fs.openSync(path, 'wx', 0o600);
    try {
      let position = 0;
      for await (const chunk of this.reader.chunks(startBytes, startBytes + sizeBytes)) {
        writeFully(fd, chunk, position);
        position += chunk.length;
      }
      setAttributes(fd, member);
      finish?.(fd);
    } finally {
      fs.closeSync(fd);
    }
  }

  private async install(steps: UnpackStep[], folder: Folder): Promise<void> {
    for (const step of steps) {
      const { member } = step;
      const path = folder.at(member.name);
      if (step.type === 'merge') {
        await Folder.openItself(path).use((inner) => this.install(step.steps, inner));
      } else if (member.kind !== 'folder') {
        (step.replaced ? fs.renameSync : moveWithoutReplacing)(step.staged, path);
      } else {
        if (step.replaced) fs.unlinkSync(path);
        await Folder.openItself(step.staged).use(async ({ fd }) => {
          moveWithoutReplacing(step.staged, path);
          setAttributes(fd, member);
        });
      }
    }
    await folder.sync();
  }
}
