import { getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../config/errors.js';
import { runCodecJob, type CodecJob } from './codec-jobs.js';
import { codeOf } from '../errors.js';

export type CodecReply = boolean | { message: string; code: unknown };

// On Linux this lowers the calling thread alone, so that packets come first on a busy machine.
setPriority(Math.min(19, getPriority() + 5));

const space = Buffer.from(workerData as SharedArrayBuffer);

parentPort?.on('message', (job: CodecJob) => {
  let reply: CodecReply;
  try {
    reply = runCodecJob(job, space);
  } catch (error) {
    reply = { message: messageOf(error), code: codeOf(error) };
  }
  parentPort?.postMessage(reply);
});
