import { parentPort, workerData } from 'node:worker_threads';
import { UsageError } from '../../config/errors.js';
import { loadStrategy } from '../../daemon/strategy-module.js';
import { createSimulator } from '../runner.js';
import type { WorkerReply, WorkerRequest, WorkerSettings } from './messages.js';

const { strategyFile } = workerData as WorkerSettings;
const reply = (message: WorkerReply): void => parentPort?.postMessage(message);

async function simulate({ variant, seed }: WorkerRequest): Promise<void> {
  try {
    const simulator = createSimulator(strategyFile ? await loadStrategy(strategyFile) : undefined);
    const trace = await simulator.run(variant, {
      seed,
      // A run is called off by ending its thread.
      signal: new AbortController().signal,
      onProgress: (seconds) => reply({ kind: 'progress', seconds }),
    });
    reply({ kind: 'done', trace });
  } catch (error) {
    reply({ kind: 'failed', error, isUsageError: error instanceof UsageError });
  }
}

parentPort?.on('message', (request: WorkerRequest) => void simulate(request));
