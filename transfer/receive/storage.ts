import * as fs from 'node:fs';
import { formatSize } from '../../config/units.js';
import { allocate } from '../../kernel/host/files.js';
import type { Offer } from '../../wire/transfer/offer.js';
import type { Layout } from '../coding/layout.js';
import { creationMode } from '../destination/attributes.js';
import type { TransferDestination } from '../destination/destination.js';
import { isIdentical } from '../destination/older-copy.js';
import { freeBytes } from '../disk/block-io.js';
import { CHUNK_BYTES } from '../disk/chunks.js';
import { quoteName } from '../disk/file-name.js';
import { storedBytesOf } from '../disk/file-version.js';
import { lookAt, removeTree } from '../disk/folder.js';
import { PartialFile } from '../disk/partial-file.js';
import { ResumeState, type StoredOffer } from '../disk/resume-state.js';
import { Origin } from '../disk/symbol-origins.js';
import { DATA_NAME, Workspace } from '../disk/workspace.js';
import { isDiskFull, refusal } from '../errors.js';
import { bytesNeeded } from './room.js';
import type { Findings } from './survey.js';

/** Until the survey is over, symbols that others asked for may take this part of the free space. */
const EARLY_PART = 1 / 8;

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
  static async clear(destination: TransferDestination, offer: Offer): Promise<void> {
    const [key] = destination.workKeys(offer.name.toString());
    if (Workspace.exists(destination.workDirectory, key)) {
      await Workspace.open(destination.workDirectory, key)?.close(false);
    }
  }

  /** How many bytes may be written before `reserve`. */
  get earlyBytes(): number {
    if (this.ownFd === undefined) return Infinity;
    return this.workspace.fileSystem.holes.sparse ? EARLY_PART * freeBytes(this.workspace.path) : 0;
  }

  async open(
    layout: Layout,
    sha256: Promise<Buffer>,
    onWarning: (message: string) => void,
  ): Promise<PartialFile> {
    const { offer } = this;
    const { deviceFd } = this.destination;
    const state = new ResumeState(this.workspace.stateFd, layout);
    const stored = state.readOffer();
    this.worthKeeping = stored !== undefined;
    const fault = typeof stored === 'object' ? await this.faultOf(stored, sha256) : stored;
    if (fault) onWarning(`starting ${quoteName(offer.name.toString())} again: ${fault}`);
    const fd = stored && !fault ? (deviceFd ?? this.ownFd) : undefined;
    const file = new PartialFile(fd ?? this.start(state), state, layout, deviceFd !== undefined);
    const known = typeof stored === 'object' && !fault ? stored.sha256 : undefined;
    state.writeOffer({ edition: offer.edition, sha256: offer.sha256 ?? known });
    return file;
  }

  /**
   * Refuses the transfer if what it changes does not fit, and takes the room for what is to come.
   */
  reserve(file: PartialFile, findings: Findings): void {
    if (file.isDevice) return;
    const { name, sizeBytes, storedPart } = this.offer;
    const { workDirectory } = this.destination;
    const incoming = [...file.origins.within(0, sizeBytes)].filter(
      ({ origin }) => origin === Origin.received,
    );
    if (incoming.length === 0 && findings.copies.every(isIdentical)) return;
    const takenBytes = storedBytesOf(fs.fstatSync(file.fd));
    const { holes } = this.workspace.fileSystem;
    const needed = bytesNeeded({ offer: this.offer, incoming, takenBytes, ...findings, ...holes });
    const free = freeBytes(workDirectory);
    if (needed > free) {
      const cause = `it needs ${formatSize(needed)}, and ${workDirectory} has ${formatSize(free)} free`;
      throw refusal(name, 'no-space', cause);
    }
    try {
      // Where the sender's files have holes, nobody knows yet which parts need room.
      for (const extent of storedPart === 1 ? incoming : []) {
        if (extent.sizeBytes >= CHUNK_BYTES) allocate(file.fd, extent.startBytes, extent.sizeBytes);
      }
    } catch (error) {
      // Where a file system cannot reserve space, a later write reports a full disk instead.
      if (isDiskFull(error)) throw error;
    }
    fs.ftruncateSync(file.fd, sizeBytes);
  }

  async close(): Promise<void> {
    const { ownFd, workspace } = this;
    if (ownFd !== undefined) fs.closeSync(ownFd);
    const movedOut = ownFd !== undefined && !lookAt(workspace.folder.at(DATA_NAME));
    await workspace.close(this.worthKeeping && !movedOut);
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

  private start(state: ResumeState): number {
    const { deviceFd } = this.destination;
    const { attributes, sizeBytes } = this.offer;
    const path = this.workspace.folder.at(DATA_NAME);
    this.worthKeeping = false;
    state.clear();
    if (deviceFd !== undefined) return deviceFd;
    removeTree(path);
    const fd = (this.ownFd = fs.openSync(path, 'wx+', attributes && creationMode(attributes)));
    // Where files have no holes, this would take the whole room before the need is known.
    if (this.workspace.fileSystem.holes.sparse) fs.ftruncateSync(fd, sizeBytes);
    return fd;
  }
}
