// `tufnet/sim`: the simulator as a library, and what a strategy of one's own is written against.
export type { NeighborSample } from '../probe/sample.js';
export { loadScenario } from '../scenario/catalogue.js';
export { type LoadOptions, parseScenario } from '../scenario/format/load.js';
export type { Flow, Link, Scenario, Variant } from '../scenario/model.js';
export { writeReport } from '../scenario/report/index.js';
export type { Check, LinkResult, ReceiverResult, Result, Run } from '../scenario/results/result.js';
export { type Averaged, summarize, type Summary } from '../scenario/results/summary.js';
export { formatResult } from '../scenario/results/table.js';
export type { Series, Trace } from '../scenario/results/trace.js';
export { type Runner, type RunOptions, runScenario } from '../scenario/run.js';
export type { LinkView, Signals, Strategy, StrategyFactory } from '../threshold/strategy.js';
export { createSimulator, simulator } from './runner.js';
export { ParallelSimulator, type ParallelSimulatorOptions } from './threads/pool.js';
