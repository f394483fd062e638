import type { Benchmark } from '../benchmark.js';
import { daemon } from './daemon.js';
import { filter } from './filter.js';
import { flows } from './flows.js';
import { interfaces } from './interfaces.js';
import { LINK_BENCHMARKS } from './links.js';
import { shortFlows, soak } from './memory.js';
import { neighbors } from './neighbors.js';
import { SIM_BENCHMARKS } from './sim.js';
import { sizeRules } from './size-rules.js';
import { tagger } from './tagger.js';
import { TFMCC_BENCHMARKS } from './tfmcc.js';
import { TRANSFER_BENCHMARKS } from './transfer.js';
import { segments, trees } from './trees.js';
import { VIDEO_BENCHMARKS } from './video.js';

export const BENCHMARKS: Benchmark[] = [
  filter,
  flows,
  tagger,
  sizeRules,
  daemon,
  interfaces,
  shortFlows,
  soak,
  ...TFMCC_BENCHMARKS,
  ...TRANSFER_BENCHMARKS,
  ...VIDEO_BENCHMARKS,
  ...SIM_BENCHMARKS,
  trees,
  segments,
  neighbors,
  ...LINK_BENCHMARKS,
];
