import type { Driver } from './driver.js';
import { NfQueue } from './queue.js';
import { BatchedRawSender } from '../sockets/raw-sender.js';

export const ffiDriver: Driver = {
  openQueue: (options, handler) => new NfQueue(options, handler),
  openSender: (onError, family) => new BatchedRawSender(onError, family),
};
