import { messageOf } from '../config/errors.js';
import type { TransferReceiverState } from '../wire/transfer/report.js';
import { quoteName } from './disk/file-name.js';

export type FailureReason = Exclude<TransferReceiverState, 'receiving' | 'done'>;

/** A transfer that was refused or could not finish. The sender is told `reason`. */
export class TransferError extends Error {
  override name = 'TransferError';

  constructor(
    readonly reason: FailureReason,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** The sender fell silent. It may be heard again, so it can be picked once more. */
export class SilenceError extends TransferError {}

export function codeOf(error: unknown): unknown {
  return error instanceof Error && 'code' in error ? error.code : undefined;
}

export function isDiskFull(error: unknown): boolean {
  return ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(String(codeOf(error)));
}

export function refusal(name: Buffer, reason: FailureReason, cause: string): TransferError {
  return new TransferError(reason, `refused ${quoteName(name.toString())}: ${cause}`);
}

/** Names the folder in a file system error, which by itself may give only a system call. */
export function storageError(error: unknown, directory: string): TransferError {
  if (error instanceof TransferError) return error;
  const reason = isDiskFull(error) ? 'no-space' : 'failed';
  return new TransferError(reason, `cannot write in ${directory}: ${messageOf(error)}`, {
    cause: error,
  });
}
