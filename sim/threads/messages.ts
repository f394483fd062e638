import type { Variant } from '../../scenario/model.js';
import type { Trace } from '../../scenario/results/trace.js';

export interface WorkerSettings {
  strategyFile?: string;
}

export interface WorkerRequest {
  variant: Variant;
  seed: number;
}

export type WorkerReply =
  | { kind: 'progress'; seconds: number }
  | { kind: 'done'; trace: Trace }
  // An error loses its class on the way between threads, and the exit status depends on that.
  | { kind: 'failed'; error: unknown; isUsageError: boolean };
