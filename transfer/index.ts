/**
 * Reliable multicast of files and folders, at each receiver's own rate. See docs/guide/transfer.md.
 */
export type { TransferReceiverState } from '../wire/transfer/report.js';
export { DEFAULT_MAX_BYTES } from './receive/admission.js';
export type { ReceiverRecord } from './send/host-table.js';
export { TransferError, type FailureReason } from './errors.js';
export { MAX_FILE_BYTES } from './coding/layout.js';
export type { SendSource } from './content/open.js';
export type { FileInfo } from './figures.js';
export type * from './options.js';
export { receiveFile, receiveFiles } from './receive/receive.js';
export { sendFile } from './send/send.js';
export type {
  ReliableReceiverOptions,
  ReliableReceiverStatistics,
  ReliableSenderOptions,
  ReliableSenderStatistics,
} from './reliable/options.js';
export type { StreamMember } from './reliable/protocol/member-table.js';
export { ReliableReceiver } from './reliable/receiver.js';
export { ReliableSender } from './reliable/sender.js';
export { StreamRepairDecoder } from './repair/decoder.js';
export { StreamRepairEncoder } from './repair/encoder.js';
