import { UsageError } from '../../config/errors.js';
import {
  checkRange,
  checkWhole,
  type ReceiverOptions,
  type SenderOptions,
} from '../../tfmcc/endpoint/options.js';
import type { ReceiverStatistics, SenderStatistics } from '../../tfmcc/endpoint/statistics.js';
import { checkHostName, MIN_FILE_PACKET_BYTES } from '../check-options.js';
import { MAX_RECEIVERS } from '../send/host-table.js';
import type { StreamMember } from './protocol/member-table.js';
import { MAX_WINDOW_BYTES, MIN_WINDOW_BYTES } from './protocol/segment-ring.js';
import type { ReliableSettings } from './protocol/sender-protocol.js';

export const MIN_DROP_SECONDS = 2;

export interface ReliableSenderOptions
  extends
    Omit<SenderOptions, 'content' | 'repair' | 'multirate' | 'followSlowest' | 'maxQueueSeconds'>,
    Omit<ReliableSettings, 'messageBytes'> {
  /** Encrypt everything with `key`, which by itself only authenticates. */
  encrypt?: boolean;
  onWarning?: (message: string) => void;
}

export interface ReliableReceiverOptions extends Omit<ReceiverOptions, 'content' | 'choose'> {
  /** What the sender calls this host. Its host name by default. */
  hostName?: string;
  /** Fail when the sender, once heard, is silent for this long. 60 by default. */
  timeoutSeconds?: number;
  /**
   * The output is done with a chunk once it has called back, as a file or socket is. Chunks are then
   * lent to it and not copied, which is faster. A PassThrough, for one, keeps its chunks longer.
   */
  lendChunks?: boolean;
  onWarning?: (message: string) => void;
}

export interface ReliableSenderStatistics extends SenderStatistics {
  reliable: true;
  /** The awaited receivers have gathered. */
  started: boolean;
  /** Of the stream: taken from the input, and sent at least once. */
  readBytes: number;
  sentBytes: number;
  windowBytes: number;
  /** The part of the window that is in use. Near `windowBytes`, the input is being held back. */
  heldBytes: number;
  resentSegments: number;
  /** Repair symbols sent unasked in the higher layer, and on request. */
  layerSymbols: number;
  requestedSymbols: number;
  receiverReports: number;
  receivers: StreamMember[];
  /** Those of `receivers` in the options that have not been heard. */
  absent: string[];
  /** In hexadecimal. Empty until the input has ended. */
  sha256: string;
  /** Every receiver has the whole stream, and has verified it. */
  complete: boolean;
}

export interface ReliableReceiverStatistics extends ReceiverStatistics {
  reliable: true;
  /** The sender has taken this receiver on. */
  joined: boolean;
  /** What the output has taken. */
  deliveredBytes: number;
  /** Segments rebuilt from repair symbols. */
  repairedPackets: number;
  /** The part of the sender's recent packets that did not arrive. */
  lossRatio: number;
  /** In hexadecimal. Empty until it is verified. */
  sha256: string;
  /** The output holds the whole stream, and its SHA-256 is the sender's. */
  complete: boolean;
}

export function checkReliableSender(options: ReliableSenderOptions): void {
  const { receivers } = options;
  checkWhole(
    'receivers',
    Array.isArray(receivers) ? receivers.length : receivers,
    1,
    MAX_RECEIVERS,
  );
  if (Array.isArray(receivers)) receivers.forEach(checkHostName);
  checkRange('windowBytes', options.windowBytes, MIN_WINDOW_BYTES, MAX_WINDOW_BYTES);
  checkRange('dropSeconds', options.dropSeconds, MIN_DROP_SECONDS, Infinity);
  checkRange('repairRatio', options.repairRatio, 0, 1);
  checkRange('packetBytes', options.packetBytes, MIN_FILE_PACKET_BYTES, Infinity);
  if (options.encrypt && !options.key) throw new UsageError('encryption needs a key (--key-file)');
}

export function checkReliableReceiver(options: ReliableReceiverOptions): void {
  if (options.hostName !== undefined) checkHostName(options.hostName);
  checkRange('timeoutSeconds', options.timeoutSeconds, 1, Infinity);
}
