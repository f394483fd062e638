import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { PACKAGE_ROOT } from '../../config/version.js';
import type { Codec, CodecJob } from './codec-jobs.js';
import type { CodecReply } from './codec-worker.js';

const WORKER_FILE = join(PACKAGE_ROOT, 'dist', 'transfer', 'coding', 'codec-worker.js');

/** Runs jobs in order on up to `threads` workers, so that RaptorQ never holds up a socket. */
export class CodecPool implements Codec {
  private readonly workers: Worker[] = [];
  private readonly idle: Worker[] = [];
  private readonly waiting: ((worker: Worker) => void)[] = [];
  private closed = false;

  constructor(private readonly threads: number) {}

  /** A job that is unfinished at `close` never settles. */
  async run(job: CodecJob): Promise<boolean> {
    const worker = this.take() ?? (await new Promise<Worker>((wake) => this.waiting.push(wake)));
    worker.postMessage(job);
    const [reply] = (await once(worker, 'message')) as [CodecReply];
    const next = this.waiting.shift();
    if (next) next(worker);
    else this.idle.push(worker);
    if (typeof reply === 'boolean') return reply;
    throw Object.assign(new Error(reply.message), { code: reply.code });
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(this.workers.map((worker) => worker.terminate()));
  }

  private take(): Worker | undefined {
    if (this.closed) return undefined;
    if (this.idle.length > 0 || this.workers.length === this.threads) return this.idle.pop();
    // The host program's own flags, such as --input-type, can stop a worker from starting.
    const options = { execArgv: [], resourceLimits: { maxYoungGenerationSizeMb: 4 } };
    this.workers.push(new Worker(WORKER_FILE, options));
    return this.workers.at(-1);
  }
}
