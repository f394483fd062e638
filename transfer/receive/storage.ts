import * as fs from 'node:fs';
import { formatSize } from '../../config/units.js';
import { allocate } from '../../kernel/host/files.js';
import type { Offer } from '../../wire/transfer/offer.js';
import type { Layout } from '../coding/layout.js';
import type { TransferDestination } from '../destination/destination.js';
import { freeBytes } from '../disk/block-io.js';
import { quoteName } from '../disk/file-name.js';
import { lookAt, removeTree } from '../disk/folder.js';
import { PartialFile } from '../disk/partial-file.js';
import { ResumeState, type StoredOffer } from '../disk/resume-state.js';
import { DATA_NAME, Workspace } from '../disk/workspace.js';
import { isDiskFull, refusal } from '../errors.js';

/** A transfer's workspace, and the partial file in it: what an earlier run left, if that fits. */
export class Storage {
  readonly workspace: Workspace;
  /** Whether a later run could use what is here. */
  worthKeeping = false;
  private ownFd: number | undefined;

  constructor(
    private readonly destination: TransferDestination,
    private readonly offer: Offer,
  ) {
    for (const key of destination.workKeys(offer.name.toString())) {
      const workspace = Workspace.open(destination.workDirectory, key);
      if (!workspace) continue;
      this.workspace = workspace;
      return;
    }
    throw refusal(offer.name, 'failed', `another receiver is writing it to ${destination.path}`);
  }

  /** Removes what an earlier run left of a file that is no longer needed. */
  static clear(destination: TransferDestination, offer: Offer): void {
    const [key] = destination.workKeys(offer.name.toString());
    if (Workspace.exists(destination.workDirectory, key)) {
      Workspace.open(destination.workDirectory, key)?.close(false);
    }
  }

  async open(
    layout: Layout,
    sha256: Promise<Buffer>,
    onWarning: (message: string) => void,
  ): Promise<PartialFile> {
    const { offer } = this;
    const state = new ResumeState(this.workspace.stateFd, layout);
    const stored = state.readOffer();
    this.worthKeeping = stored !== undefined;
    const fault = typeof stored === 'object' ? await this.faultOf(stored, sha256) : stored;
    if (fault) onWarning(`starting ${quoteName(offer.name.toString())} again: ${fault}`);
    const fd = stored && !fault ? (this.destination.deviceFd ?? this.ownFd) : undefined;
    const file = new PartialFile(fd ?? this.start(state, layout), state, layout);
    const known = typeof stored === 'object' && !fault ? stored.sha256 : undefined;
    state.writeOffer({ edition: offer.edition, sha256: offer.sha256 ?? known });
    return file;
  }

  close(): void {
    if (this.ownFd !== undefined) fs.closeSync(this.ownFd);
    this.workspace.close(this.worthKeeping);
  }

  /** Why what is stored cannot be taken up. If it can, its data is then open. */
  private async faultOf(stored: StoredOffer, sha256: Promise<Buffer>): Promise<string | undefined> {
    const same = stored.edition.equals(this.offer.edition) || stored.sha256?.equals(await sha256);
    if (!same) return 'the file has changed';
    if (this.destination.deviceFd !== undefined) return undefined;
    const path = this.workspace.folder.at(DATA_NAME);
    if (lookAt(path)?.size !== this.offer.sizeBytes) return 'its data is missing';
    this.ownFd = fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NOFOLLOW);
    return undefined;
  }

  private start(state: ResumeState, { sizeBytes }: Layout): number {
    const { deviceFd, workDirectory } = this.destination;
    const path = this.workspace.folder.at(DATA_NAME);
    this.worthKeeping = false;
    state.clear();
    if (deviceFd !== undefined) return deviceFd;
    removeTree(path);
    // An archive's files are copied out of it.
    const needed = (this.offer.archive ? 2 : 1) * sizeBytes + state.overflowAt;
    const free = freeBytes(workDirectory);
    if (needed > free) {
      const cause = `it needs ${formatSize(needed)}, and ${workDirectory} has ${formatSize(free)} free`;
      throw refusal(this.offer.name, 'no-space', cause);
    }
    const fd = (this.ownFd = fs.openSync(path, 'wx+'));
    try {
      if (sizeBytes > 0) allocate(fd, sizeBytes);
    } catch (error) {
      // Where a file system cannot reserve space, a later write reports a full disk instead.
      if (isDiskFull(error)) throw error;
      fs.ftruncateSync(fd, sizeBytes);
    }
    return fd;
  }
}
