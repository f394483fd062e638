import type { Offer } from '../../wire/transfer/offer.js';
import type { PartialFile } from '../disk/partial-file.js';
import type { Workspace } from '../disk/workspace.js';
import type { Member } from './archive-reader.js';
import type { OlderCopy } from './older-copy.js';

export interface Delivery {
  /** The files and folders at the top of what was sent. */
  paths: string[];
  /** All of it was there already, so nothing was written. */
  alreadyPresent: boolean;
  /** How many files, links and folders were deleted because the sender's folder lacks them. */
  removed: number;
}

/** A transfer whose content is yet to come. */
export interface Offered {
  offer: Offer;
  /** The top of an archive's tree. */
  roots: Member[] | undefined;
  workspace: Workspace;
}

/** A transfer whose content is whole, and has passed the check of its SHA-256. */
export interface VerifiedTransfer {
  offer: Offer;
  file: PartialFile;
  workspace: Workspace;
  /** What `findOlderCopies` gave, if it was called. */
  copies: OlderCopy[];
}

/** Where received files go: a folder, a block device or a stream. */
export interface TransferDestination {
  /** For messages, and to tell it from this host's other destinations. */
  readonly path: string;
  /** Holds the workspaces. */
  readonly workDirectory: string;
  /** A device takes the symbols itself, in place of a file in the workspace. */
  readonly deviceFd?: number;
  /** The workspaces that a transfer may use, best first. */
  workKeys(name: string): string[];
  /** Throws if the offer cannot go here, and gives the outcome if it is here already. */
  admit(offer: Offer, sha256: Promise<Buffer>, signal: AbortSignal): Promise<Delivery | undefined>;
  /**
   * What is here in the place of the sender's files, in their order. Throws if one cannot go here.
   */
  findOlderCopies(offered: Offered, signal: AbortSignal): Promise<OlderCopy[]>;
  deliver(verified: VerifiedTransfer, signal: AbortSignal): Promise<Delivery>;
  close(): void;
}
