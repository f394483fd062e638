import { randomBytes } from 'node:crypto';
import { renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Offer } from '../../wire/transfer/offer.js';
import { Folder, lookAt, moveWithoutReplacing, syncFile } from '../disk/folder.js';
import { DATA_NAME } from '../disk/workspace.js';
import { codeOf, refusal, TransferError } from '../errors.js';
import type { Delivery, TransferDestination, Verified } from './destination.js';
import { inherit, obstacleOf, setAttributes, sha256Of, type ReplaceRules } from './existing.js';
import { Unpacking } from './unpack.js';

/** Whatever arrives takes its name only when it is whole, verified and on the disk. */
export class FolderDestination implements TransferDestination {
  readonly workDirectory: string;

  constructor(
    readonly path: string,
    private readonly rules: ReplaceRules,
  ) {
    this.workDirectory = path;
  }

  workKeys(name: string): string[] {
    return [name];
  }

  async admit(
    offer: Offer,
    sha256: Promise<Buffer>,
    signal: AbortSignal,
  ): Promise<Delivery | undefined> {
    // What an archive holds is known only once it is here.
    if (offer.archive) return undefined;
    const path = join(this.path, offer.name.toString());
    const existing = lookAt(Buffer.from(path));
    if (!existing) return undefined;
    if (existing.isFile() && existing.size === offer.sizeBytes) {
      const own = await sha256Of(Buffer.from(path), offer.sizeBytes, signal);
      if (own?.equals(await sha256)) return { paths: [path], alreadyPresent: true };
    }
    const obstacle = obstacleOf(existing, path, this.rules);
    if (obstacle) throw refusal(offer.name, 'exists', obstacle);
    return undefined;
  }

  deliver(verified: Verified, signal: AbortSignal): Promise<Delivery> {
    return Folder.open(this.path).use(async (folder) => {
      if (verified.offer.archive)
        return new Unpacking(verified, this.rules, signal).into(folder, this.path);
      signal.throwIfAborted();
      const path = this.install(verified, folder);
      // The data is on the disk already; this is for its attributes and its name.
      await Promise.all([syncFile(verified.file.fd), folder.sync()]);
      return { paths: [path], alreadyPresent: false };
    });
  }

  close(): void {}

  /** Replacing a symbolic link leaves its target alone. */
  private install({ offer, file, workspace }: Verified, folder: Folder): string {
    const { rules } = this;
    const [from, to] = [workspace.folder.at(DATA_NAME), folder.at(offer.name)];
    const path = join(this.path, offer.name.toString());
    const replaced = rules.overwrite ? lookAt(to) : undefined;
    if (offer.attributes) setAttributes(file.fd, offer.attributes);
    if (replaced) inherit(file.fd, replaced, path, rules);
    try {
      (rules.overwrite ? renameSync : moveWithoutReplacing)(from, to);
      return path;
    } catch (error) {
      const aside = `tufnet-${randomBytes(6).toString('hex')}.received`;
      moveWithoutReplacing(from, folder.at(aside));
      const taken = codeOf(error) === 'EEXIST';
      const cause = taken ? 'appeared during the transfer' : `cannot be written (${codeOf(error)})`;
      const message = `${path} ${cause}; the verified file is kept as ${join(this.path, aside)}`;
      throw new TransferError(taken ? 'exists' : 'failed', message, { cause: error });
    }
  }
}
