import type { Writable } from 'node:stream';
import type { ReceiverOptions, SenderOptions } from '../tfmcc/endpoint/options.js';
import type { ReceiverRecord } from './send/host-table.js';
import type { FileInfo } from './figures.js';

export interface SendFileOptions extends Omit<
  SenderOptions,
  'content' | 'minRate' | 'repair' | 'multirate'
> {
  /**
   * `auto`, the default: the fastest receiver's rate, as far as TUF routers protect the others.
   * `tfmcc`: the slowest receiver's. Both keep to `maxRate`. A number is a fixed rate, in bit/s of
   * whole IP packets.
   */
  rate?: number | 'auto' | 'tfmcc';
  /** What receivers call the file or folder. By default its own name, or that of the first. */
  name?: string;
  /** Go on until so many hosts, or those of these names or addresses, are known. 1 by default. */
  receivers?: number | string[];
  /** Encrypt everything with `key`, which by itself only authenticates. */
  encrypt?: boolean;
  /** Keep serving newcomers after all known receivers have finished. */
  carousel?: boolean;
  /** Stop after this long, finished or not. */
  durationSeconds?: number;
  /**
   * Holds a stream, and repair symbols of up to seven times the file. By default $TMPDIR, or else
   * /var/tmp.
   */
  spoolDirectory?: string;
  /** The first packet is about to leave. With this, `onProgress` does not wait for `onStart`. */
  onOffer?: (file: FileInfo) => void;
  /** The file is hashed, which happens while it is sent. */
  onStart?: (file: FileInfo) => void;
  /** Five times a second. */
  onProgress?: (progress: SendProgress) => void;
  /** A receiver has joined, finished, failed or fallen silent. */
  onReceiver?: (receiver: ReceiverRecord) => void;
  onWarning?: (message: string) => void;
}

export interface SendProgress extends FileInfo {
  seconds: number;
  /** IP bytes. */
  sentBytes: number;
  /** The rate allowed at this moment. */
  bitsPerSecond: number;
  tagged: boolean;
  /** Malformed, unauthenticated or meant for another transfer. */
  ignoredPackets: number;
  /** One for each place that the file goes to. */
  receivers: ReceiverRecord[];
  /** The hosts that those are on. */
  hosts: number;
  /** Those of `receivers` in the options that have not been heard. */
  absent: string[];
}

export interface SendFileResult extends SendProgress {
  /** The expected hosts, and every other that was heard, have the file. */
  complete: boolean;
}

export interface ReceiveFileOptions extends Omit<ReceiverOptions, 'content' | 'choose'> {
  /** Where files go: a folder, which is created if it is missing, or a block device. */
  directory?: string;
  /**
   * Takes a single file's bytes once they are verified, in place of `directory`. It is not ended.
   */
  stream?: Writable;
  /** Holds the hidden part for a stream or a device. By default $TMPDIR, or else /var/tmp. */
  spoolDirectory?: string;
  /** Replace what differs and has the same name. A device needs it. */
  overwrite?: boolean;
  /** Remove from a received folder whatever the sender's folder lacks. */
  delete?: boolean;
  /** Refuse a larger transfer. 16 GiB by default. */
  maxBytes?: number;
  /** Take only a transfer of this name. */
  name?: string;
  /** What the sender calls this host. Its host name by default. */
  hostName?: string;
  /**
   * Give up after this long without data. By default: never before a file is announced, then 60.
   */
  timeoutSeconds?: number;
  /** The group is joined and the directory is writable. */
  onListening?: () => void;
  /** Older copies of the offered files are here, and are being compared with the sender's. */
  onCompare?: (file: FileInfo) => void;
  /** An offer was accepted. With this, `onProgress` does not wait for `onStart`. */
  onOffer?: (file: FileInfo & { sender: string }) => void;
  /** The file was accepted, and its SHA-256 is known. */
  onStart?: (file: FileInfo) => void;
  /** Ten times a second. */
  onProgress?: (progress: ReceiveProgress) => void;
  onWarning?: (message: string) => void;
}

export interface ReceiveProgress extends FileInfo {
  /** From 0 to 1, when only decoding and verifying are left. */
  progress: number;
  /** How fast the content's bytes have come over the network, in the last five seconds. */
  bitsPerSecond: number;
  secondsLeft: number | undefined;
}

export interface ReceiveFileResult extends FileInfo {
  /** The first of `paths`. */
  path: string;
  /** Each file and folder that the sender named. */
  paths: string[];
  /** Its address. */
  sender: string;
  /** All of it was there, so nothing was written. */
  alreadyPresent: boolean;
  /** From the first packet until the file was in place. */
  seconds: number;
  /** How many of the content's bytes came over the network in this run. */
  receivedBytes: number;
  /** How many files, links and folders `delete` removed. */
  removed: number;
  usefulSymbols: number;
  /** Repeats, and symbols of blocks that had enough, while others were still short. */
  surplusSymbols: number;
  /** Kept from an earlier run. */
  resumedSymbols: number;
  /** Malformed, unauthenticated or from another sender. */
  ignoredPackets: number;
}
