import type { Offer } from '../../wire/transfer/offer.js';
import type { PartialFile } from '../disk/partial-file.js';
import type { Workspace } from '../disk/workspace.js';

export interface Delivery {
  /** The files and folders at the top of what was sent. */
  paths: string[];
  /** All of it was there already, so nothing was written. */
  alreadyPresent: boolean;
}

export interface Verified {
  offer: Offer;
  file: PartialFile;
  workspace: Workspace;
}

/** Where received files go: a folder, a block device or a stream. */
export interface TransferDestination {
  /** For people, and to tell it from this host's other destinations. */
  readonly path: string;
  /** Holds the workspaces. */
  readonly workDirectory: string;
  /** A device takes the symbols itself, in place of a file in the workspace. */
  readonly deviceFd?: number;
  /** The workspaces that a transfer may use, best first. */
  workKeys(name: string): string[];
  /** Throws if the offer cannot go here, and gives the outcome if it is here already. */
  admit(offer: Offer, sha256: Promise<Buffer>, signal: AbortSignal): Promise<Delivery | undefined>;
  deliver(verified: Verified, signal: AbortSignal): Promise<Delivery>;
  close(): void;
}
