import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { PACKAGE_ROOT } from '../../config/version.js';
import { spaceBytes, type Codec, type CodecJob, type SpaceUser } from './codec-jobs.js';
import type { CodecReply } from './codec-worker.js';

const WORKER_FILE = join(PACKAGE_ROOT, 'dist', 'transfer', 'coding', 'codec-worker.js');

interface Thread {
  worker: Worker;
  space: Buffer;
}

/**
 * Runs one file's jobs in order on up to `size` workers, so that RaptorQ never holds up a socket.
 */
export class CodecPool implements Codec {
  private readonly threads: Thread[] = [];
  private readonly idle: Thread[] = [];
  private readonly waiting: ((thread: Thread) => void)[] = [];
  private closed = false;

  constructor(private readonly size: number) {}

  /** A job that is unfinished at `close` never settles. */
  async run(job: CodecJob, load?: SpaceUser, unload?: SpaceUser): Promise<boolean> {
    const thread = this.take(job) ?? (await new Promise<Thread>((wake) => this.waiting.push(wake)));
    try {
      load?.(thread.space);
      thread.worker.postMessage(job);
      const [reply] = (await once(thread.worker, 'message')) as [CodecReply];
      if (typeof reply !== 'boolean') throw Object.assign(new Error(reply.message), reply);
      if (reply) unload?.(thread.space);
      return reply;
    } finally {
      const next = this.waiting.shift();
      if (next) next(thread);
      else this.idle.push(thread);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(
      this.threads.map(({ worker }) => worker.removeAllListeners('message').terminate()),
    );
  }

  private take({ layout }: CodecJob): Thread | undefined {
    if (this.closed) return undefined;
    if (this.idle.length > 0 || this.threads.length === this.size) return this.idle.pop();
    const workerData = new SharedArrayBuffer(spaceBytes(layout));
    // The host program's own flags, such as --input-type, can stop a worker from starting.
    const options = { workerData, execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } };
    this.threads.push({ worker: new Worker(WORKER_FILE, options), space: Buffer.from(workerData) });
    return this.threads.at(-1);
  }
}
