import type { ReceiverOptions, SenderOptions } from '../tfmcc/endpoint/options.js';
import type { AdmissionRules } from './receive/admission.js';
import type { ReceiverRecord } from './send/audience.js';
import type { FileInfo } from './send/offer.js';

export interface SendFileOptions extends Omit<SenderOptions, 'content' | 'minRate' | 'repair'> {
  /**
   * A fixed rate, in bit/s of whole IP packets, for TUF routers to thin out for each receiver.
   * Left out, TFMCC finds the slowest receiver's rate, up to `maxRate`.
   */
  rate?: number;
  /** What receivers call the file. By default its own name. */
  name?: string;
  /** Go on until at least this many receivers have made themselves known. 1 by default. */
  receivers?: number;
  /** Go on when they have all finished. */
  carousel?: boolean;
  /** Stop after this long, finished or not. */
  durationSeconds?: number;
  /** Holds repair symbols, up to seven times the file. By default $TMPDIR, or else /var/tmp. */
  spoolDirectory?: string;
  /** The file is hashed, and the first packet is about to leave. */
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
  receivers: ReceiverRecord[];
}

export interface SendFileResult extends SendProgress {
  /** The expected number of receivers, and every other that was heard, has the file. */
  complete: boolean;
}

export interface ReceiveFileOptions extends Omit<ReceiverOptions, 'content'>, AdmissionRules {
  /** Give up after this long a silence. By default: never before a file is announced, then 60. */
  timeoutSeconds?: number;
  /** The group is joined and the directory is writable. */
  onListening?: () => void;
  /** A file was announced and accepted. */
  onStart?: (file: FileInfo) => void;
  /** Ten times a second. */
  onProgress?: (progress: ReceiveProgress) => void;
  onWarning?: (message: string) => void;
}

export interface ReceiveProgress extends FileInfo {
  /** From 0 to 1, when only decoding and verifying are left. */
  progress: number;
  /** Of the file's own bytes, over the last five seconds. */
  bitsPerSecond: number;
  secondsLeft: number | undefined;
}

export interface ReceiveFileResult extends FileInfo {
  path: string;
  /** An identical file was there, so nothing was written. */
  alreadyPresent: boolean;
  /** From the first packet until the file was in place. */
  seconds: number;
  usefulSymbols: number;
  /** Repeats, and symbols of blocks that had enough, while others were still short. */
  surplusSymbols: number;
  /** Malformed, unauthenticated or from another sender. */
  ignoredPackets: number;
}
