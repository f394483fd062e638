import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf, UsageError } from '../../config/errors.js';
import { PACKAGE_ROOT } from '../../config/version.js';
import type { Variant } from '../../scenario/model.js';
import type { Trace } from '../../scenario/results/trace.js';
import type { RunContext, Runner } from '../../scenario/run.js';
import { checkLimits } from '../limits.js';
import type { WorkerReply, WorkerRequest, WorkerSettings } from './messages.js';

const WORKER = join(PACKAGE_ROOT, 'dist/sim/threads/worker.js');

export interface ParallelSimulatorOptions extends WorkerSettings {
  /** How many runs go on at once; by default one for each core. */
  threads?: number;
}

/** Simulates several runs at once, each in a thread. The figures are those of `simulator`. */
export class ParallelSimulator implements Runner {
  readonly engine = 'sim';
  readonly concurrency: number;
  readonly preflight = checkLimits;
  private readonly idle: Worker[] = [];

  constructor(private readonly options: ParallelSimulatorOptions = {}) {
    this.concurrency = options.threads ?? availableParallelism();
  }

  async run(variant: Variant, context: RunContext): Promise<Trace> {
    const workerData: WorkerSettings = { strategyFile: this.options.strategyFile };
    const worker = this.idle.pop() ?? new Worker(WORKER, { workerData });
    try {
      const trace = await runIn(worker, variant, context);
      worker.unref();
      this.idle.push(worker);
      return trace;
    } catch (error) {
      await worker.terminate();
      throw error;
    }
  }

  /** Frees the threads. Idle ones do not keep the process alive, so this is only for memory. */
  async close(): Promise<void> {
    await Promise.all(this.idle.splice(0).map((worker) => worker.terminate()));
  }
}

async function runIn(worker: Worker, variant: Variant, context: RunContext): Promise<Trace> {
  const { seed, signal } = context;
  const stop = (): void => void worker.terminate();
  signal.addEventListener('abort', stop);
  try {
    return await new Promise<Trace>((resolve, reject) => {
      worker.on('message', (reply: WorkerReply) => {
        if (reply.kind === 'progress') context.onProgress(reply.seconds);
        else if (reply.kind === 'done') resolve(reply.trace);
        else reject(new (reply.isUsageError ? UsageError : Error)(messageOf(reply.error)));
      });
      worker.on('error', reject);
      worker.on('exit', () => reject(new Error(`the thread that ran ${variant.name} has ended`)));
      worker.ref();
      worker.postMessage({ variant, seed } satisfies WorkerRequest);
    });
  } finally {
    signal.removeEventListener('abort', stop);
    for (const event of ['message', 'error', 'exit']) worker.removeAllListeners(event);
  }
}
