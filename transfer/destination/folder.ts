import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Offer } from '../../wire/transfer/offer.js';
import { freeBytes } from '../disk/block-io.js';
import { ChunkReader, fileReader } from '../disk/chunks.js';
import { childPath, Folder, lookAt, moveWithoutReplacing, syncFile } from '../disk/folder.js';
import { TimeSlicer } from '../disk/time-slicer.js';
import { DATA_NAME } from '../disk/workspace.js';
import { codeOf, TransferError } from '../errors.js';
import { manifestIn, readTree } from './archive-reader.js';
import { AttributeWriter } from './attributes.js';
import { ContentWriter } from './content-writer.js';
import type { Delivery, Offered, TransferDestination, VerifiedTransfer } from './destination.js';
import { isReadable, OlderFile, openExisting, type OlderCopy } from './older-copy.js';
import { chooseToPatch, patchInPlace } from './patching.js';
import {
  checkReplaceable,
  planChanges,
  refuseToOverwrite,
  type PlacedMember,
  type ReplaceRules,
} from './plan.js';
import { checkSuitability } from './suitability.js';
import { Unpacker } from './unpacker.js';

/** A file deeper than this can be reached only through its open folder, so it is not reused. */
const MAX_PATH_BYTES = 4095;

async function sha256Of(path: Buffer, sizeBytes: number, signal: AbortSignal): Promise<Buffer> {
  const fd = openExisting(path);
  return new ChunkReader(fileReader(fd), signal)
    .sha256(0, sizeBytes)
    .finally(() => fs.closeSync(fd));
}

/** Whatever arrives takes its name only when it is whole, verified and on the disk. */
export class FolderDestination implements TransferDestination {
  readonly workDirectory: string;
  private readonly folderPath: Buffer;

  constructor(
    readonly path: string,
    private readonly rules: ReplaceRules,
  ) {
    this.workDirectory = path;
    this.folderPath = Buffer.from(path.replace(/\/+$/, ''));
  }

  workKeys(name: string): string[] {
    return [name];
  }

  async admit(
    offer: Offer,
    sha256: Promise<Buffer>,
    signal: AbortSignal,
  ): Promise<Delivery | undefined> {
    // An archive is judged by its manifest, which is not here yet.
    if (offer.archive) return undefined;
    const { name, sizeBytes, catalog, attributes } = offer;
    const path = childPath(this.folderPath, name);
    const existing = lookAt(path);
    if (!existing) return undefined;
    // A file that may be replaced, and whose time differs, is better compared part by part.
    const sameTime = Math.abs(existing.mtimeMs - (attributes?.mtimeMs ?? NaN)) < 1;
    const compareWhole = sameTime || !catalog || !this.rules.overwrite || sizeBytes === 0;
    if (compareWhole && existing.isFile() && existing.size === sizeBytes && isReadable(path)) {
      const own = await sha256Of(path, sizeBytes, signal);
      if (own.equals(await sha256)) return this.deliveryOf(offer, true);
    }
    checkReplaceable(name, path, existing, { ...this.rules, delete: false });
    return undefined;
  }

  async findOlderCopies(
    { offer, roots, workspace }: Offered,
    signal: AbortSignal,
  ): Promise<OlderCopy[]> {
    const { name, sizeBytes } = offer;
    const { rules, folderPath } = this;
    checkSuitability(name, roots ?? [{ kind: 'file', name, children: [] }], workspace.fileSystem);
    if (!roots) {
      const path = childPath(folderPath, name);
      const existing = lookAt(path);
      if (sizeBytes === 0 || !existing?.isFile() || !isReadable(path)) return [];
      return [new OlderFile({ startBytes: 0, sizeBytes }, path, existing)];
    }
    const copies: OlderCopy[] = [];
    const keeps = (
      { member, fullPath }: PlacedMember,
      existing: fs.Stats,
      path: Buffer,
    ): boolean => {
      if (!isReadable(path)) return false;
      if (member.sizeBytes > 0 && fullPath.length <= MAX_PATH_BYTES) {
        const refuse = rules.overwrite ? undefined : () => refuseToOverwrite(name, fullPath);
        copies.push(new OlderFile(member, fullPath, existing, refuse));
      }
      // If only the content differs, the comparison will show it.
      return existing.size === member.sizeBytes;
    };
    const context = { name, rules, slicer: new TimeSlicer(signal), keeps };
    await Folder.open(this.path).use((folder) => planChanges(roots, folder, folderPath, context));
    return copies.sort((a, b) => a.startBytes - b.startBytes);
  }

  deliver(verified: VerifiedTransfer, signal: AbortSignal): Promise<Delivery> {
    const { offer, file, workspace } = verified;
    return Folder.open(this.path).use(async (folder) => {
      if (!offer.archive) return this.deliverFile(verified, folder, signal);
      const { roots } = readTree(offer, manifestIn(file.read, offer.sizeBytes));
      checkSuitability(offer.name, roots, workspace.fileSystem);
      const outcome = await new Unpacker(verified, this.rules, signal).into(
        roots,
        folder,
        this.folderPath,
      );
      return { paths: roots.map(({ name }) => join(this.path, name.toString())), ...outcome };
    });
  }

  close(): void {}

  private deliveryOf({ name }: Offer, alreadyPresent: boolean): Delivery {
    return { paths: [join(this.path, name.toString())], alreadyPresent, removed: 0 };
  }

  private async deliverFile(
    verified: VerifiedTransfer,
    folder: Folder,
    signal: AbortSignal,
  ): Promise<Delivery> {
    const { offer, file, copies, workspace } = verified;
    const delivery = this.deliveryOf(offer, false);
    const [path, shown] = [folder.at(offer.name), delivery.paths[0]];
    const writer = new ContentWriter(file, signal);
    const [copy] = copies;
    const existing = lookAt(path);
    if (existing && copy instanceof OlderFile && copy.matchedBytes > 0) {
      copy.assertUnchanged(existing);
      if (existing.size === offer.sizeBytes && (await writer.matches(copy, path))) {
        return this.deliveryOf(offer, true);
      }
      // Where files have no holes, the partial file has had its whole room from the start.
      const { sparse, punches } = workspace.fileSystem.holes;
      if (sparse && this.rules.overwrite && chooseToPatch(copies, freeBytes(this.path)).size > 0) {
        if (punches) writer.consume();
        const patch = { copy, path, shown, attributes: offer.attributes };
        await patchInPlace(patch, file, this.rules.onWarning);
        return delivery;
      }
    }
    await writer.complete();
    signal.throwIfAborted();
    this.install(verified, folder, shown);
    // The data is on the disk already; this is for its attributes and its name.
    await Promise.all([syncFile(file.fd), folder.sync()]);
    return delivery;
  }

  /** Replacing a symbolic link leaves its target alone. */
  private install(
    { offer, file, workspace }: VerifiedTransfer,
    folder: Folder,
    shown: string,
  ): void {
    const { overwrite, onWarning } = this.rules;
    const [from, to] = [workspace.folder.at(DATA_NAME), folder.at(offer.name)];
    new AttributeWriter(onWarning).apply(
      file.fd,
      shown,
      offer.attributes,
      overwrite ? lookAt(to) : undefined,
    );
    try {
      (overwrite ? fs.renameSync : moveWithoutReplacing)(from, to);
    } catch (error) {
      const aside = `tufnet-${randomBytes(6).toString('hex')}.received`;
      moveWithoutReplacing(from, folder.at(aside));
      const taken = codeOf(error) === 'EEXIST';
      const cause = taken ? 'appeared during the transfer' : `cannot be written (${codeOf(error)})`;
      const message = `${shown} ${cause}; the verified file is kept as ${join(this.path, aside)}`;
      throw new TransferError(taken ? 'exists' : 'failed', message, { cause: error });
    }
  }
}
